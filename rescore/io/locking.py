"""Telling a file that is in use from one that a killed process left behind.

The system drops a lock when its holder ends, however it ends.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def lock(descriptor: int, path: Path) -> bool | None:
    """Whether an open file is now ours alone and still has this name. None: no locks here."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(descriptor), os.lstat(path))
    except (BlockingIOError, PermissionError, FileNotFoundError):
        return False
    except OSError:
        return None


def open_own(path: Path, flags: int = 0) -> int:
    """Open a file of ours to read and write. A link in its place is not followed."""
    flags |= getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
    return os.open(path, os.O_RDWR | flags, 0o666)


def acquire(path: Path, seconds: float) -> int:
    """Open or make a file, and lock it.

    Raises:
        TimeoutError: If another process holds it for so many seconds.
    """
    deadline = time.monotonic() + seconds
    while lock(descriptor := open_own(path, os.O_CREAT), path) is False:
        os.close(descriptor)
        if time.monotonic() > deadline:
            raise TimeoutError(0, "another process holds it")
        time.sleep(0.02)
    return descriptor


@contextmanager
def taking_turns(path: Path) -> Iterator[None]:
    """Keep out other processes that name this file, which exists only meanwhile."""
    descriptor = acquire(path, 600)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
