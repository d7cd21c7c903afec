"""Locks between processes. The system drops one when its holder ends, however it ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(path: Path, seconds: float = 600) -> Iterator[bool]:
    """Hold a lock file, which exists only meanwhile. A forked child does not inherit the lock.

    Gives False where the file cannot be made or locked: the block then runs unlocked.

    Raises:
        TimeoutError: If another holds it for so many seconds.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(seconds)
    except (Timeout, RuntimeError):  # the latter if this very thread holds it
        raise TimeoutError(0, "another process holds it") from None
    except OSError:
        pass
    try:
        yield lock.is_locked
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
