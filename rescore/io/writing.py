"""Writing files that appear whole or not at all."""

from __future__ import annotations

import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from rescore.errors import RescoreError
from rescore.io.locking import lock, open_own
from rescore.io.reading import PathLike


def _compressed(raw: BinaryIO, suffix: str, stack: ExitStack) -> BinaryIO:
    if suffix == ".gz":
        import gzip

        # No name or time in the header, so that equal contents give equal files.
        return cast(BinaryIO, stack.enter_context(gzip.GzipFile("", "wb", 6, raw, mtime=0)))
    if suffix == ".bz2":
        import bz2

        return cast(BinaryIO, stack.enter_context(bz2.BZ2File(raw, "wb")))
    if suffix == ".xz":
        import lzma

        return cast(BinaryIO, stack.enter_context(lzma.LZMAFile(raw, "wb", preset=2)))
    return raw


def hidden_beside(path: Path, suffix: str) -> Path:
    """The name of a file of ours that goes with this one. It is the same in every run."""
    name = os.fsencode(path.name)
    short = path.name if len(name) < 200 else f"{path.name[:40]}.{zlib.crc32(name):08x}"
    return path.parent / f".{short}.{suffix}"


def _remove_abandoned(path: Path) -> None:
    with suppress(OSError), open(open_own(path), "rb") as file:
        if lock(file.fileno(), path):
            path.unlink()


def _claim(final: Path) -> tuple[Path, int]:
    """A new temporary file, open and locked. It takes the place of one that a killed run left."""
    for number in count():
        path = hidden_beside(final, f"partial{number or ''}")
        _remove_abandoned(path)
        with suppress(FileExistsError):
            descriptor = open_own(path, os.O_CREAT | os.O_EXCL)
            if lock(descriptor, path) is not False:
                return path, descriptor
            os.close(descriptor)
    raise AssertionError


@contextmanager
def _replacing(final: Path) -> Iterator[BinaryIO]:
    final.parent.mkdir(parents=True, exist_ok=True)
    temporary, held = _claim(final)
    with ExitStack() as stack:
        # Closing shows a network disk's errors, so it comes first; a twin keeps the lock.
        if sys.platform != "win32":
            stack.callback(os.close, os.dup(held))
        try:
            with open(held, "wb") as file:
                yield file
            os.replace(temporary, final)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise


@contextmanager
def write_binary(path: PathLike) -> Iterator[BinaryIO]:
    """Write a file under a temporary name, and rename it once the block ends without an error.

    `.gz`, `.bz2` and `.xz` are compressed, missing folders are made, and `-` is standard output.
    """
    if os.fspath(path) == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    # A device or a pipe, such as /dev/null, must be written to and not replaced.
    in_place = os.path.exists(path) and not os.path.isfile(path)
    try:
        with ExitStack() as stack:
            if in_place:
                raw: BinaryIO = stack.enter_context(open(path, "wb"))
            else:
                raw = stack.enter_context(_replacing(Path(os.path.realpath(path))))
            yield _compressed(raw, Path(path).suffix, stack)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RescoreError(f"{path}: cannot be written: {error.strerror or error}") from error


@contextmanager
def write_text(path: PathLike, encoding: str = "utf-8") -> Iterator[TextIO]:
    """`write_binary` for text, with LF line ends."""
    with write_binary(path) as raw:
        text = io.TextIOWrapper(raw, encoding, newline="\n", write_through=True)
        try:
            yield text
        finally:
            text.detach()
