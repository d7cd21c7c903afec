"""Writing files that appear whole or not at all."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from rescore.errors import RescoreError
from rescore.text.reading import PathLike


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
    suffix = Path(path).suffix
    # A device or a pipe, such as /dev/null, must be written to and not replaced.
    in_place = os.path.exists(path) and not os.path.isfile(path)
    final = Path(path) if in_place else Path(os.path.realpath(path))
    temporary = final if in_place else final.with_name(f".{final.name[:60]}.{os.urandom(4).hex()}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            yield _compressed(stack.enter_context(open(temporary, "wb")), suffix, stack)
        if not in_place:
            os.replace(temporary, final)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RescoreError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        if not in_place:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def write_text(path: PathLike, encoding: str = "utf-8") -> Iterator[TextIO]:
    """`write_binary` for text, with LF line ends."""
    with write_binary(path) as raw:
        text = io.TextIOWrapper(raw, encoding, newline="\n", write_through=True)
        try:
            yield text
        finally:
            text.detach()
