"""Reading a text file in any common compression, encoding and line ending, as a stream."""

from __future__ import annotations

import codecs
import io
import lzma
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import cast

from rescore.errors import InputError
from rescore.text import encodings

PathLike = str | os.PathLike[str]

_BLOCK = 1 << 20
MAX_LINE_BYTES = 64 << 20


@contextmanager
def open_binary(path: PathLike) -> Iterator[io.BufferedIOBase]:
    """Open a file, or `-`, undoing gzip, bzip2 or xz as its first bytes (not its name) say.

    A fault in reading or unpacking within the block becomes an InputError.
    """
    try:
        with ExitStack() as stack:
            if os.fspath(path) == "-":
                raw = cast(io.BufferedReader, sys.stdin.buffer)
            else:
                raw = stack.enter_context(open(path, "rb"))
            magic = raw.peek(6)[:6]
            if magic.startswith(b"\x1f\x8b"):
                import gzip

                yield stack.enter_context(gzip.GzipFile(fileobj=raw, mode="rb"))
            elif magic.startswith(b"BZh") and magic[4:6] in (b"1A", b"\x17r"):
                import bz2

                yield stack.enter_context(bz2.BZ2File(raw))
            elif magic == b"\xfd7zXZ\0":
                yield stack.enter_context(lzma.LZMAFile(raw))
            else:
                yield raw
    except EOFError:
        raise InputError(path, "the compressed file is cut off") from None
    except (zlib.error, lzma.LZMAError) as error:
        raise InputError(path, f"the compressed file is damaged ({error})") from None
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None


def _raw_blocks(path: PathLike) -> Iterator[bytes]:
    with open_binary(path) as stream:
        # A pipe is passed on as it arrives, so that a running decoder can be followed.
        read = stream.read if os.path.isfile(path) else stream.read1
        while block := read(_BLOCK):
            yield block


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Regroup blocks so that each ends at a line's end, with LF for CRLF and CR."""
    rest, after_cr = b"", False
    for block in blocks:
        if after_cr and block.startswith(b"\n"):
            block = block[1:]
        after_cr = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        cut = block.rfind(b"\n") + 1
        if cut:
            yield rest + block[:cut]
            rest = b""
        rest += block[cut:]
        if len(rest) > MAX_LINE_BYTES:
            raise OverflowError
    if rest:
        yield rest + b"\n"


def read_blocks(path: PathLike, encoding: str | None = None) -> Iterator[bytes]:
    """Yield a text file as blocks of whole lines in valid UTF-8, each line ending in LF.

    With no `encoding`, a byte order mark decides, or else the first text that is not ASCII.
    Decoding is strict: no byte is ever replaced or dropped.
    """
    blocks = _raw_blocks(path)
    head = next(blocks, b"")
    name = encodings.from_bom(head) or (encoding and encodings.codec_name(encoding))

    def rejoined(first: bytes) -> Iterator[bytes]:
        yield first
        yield from blocks

    if name == "utf-8-sig":
        name, head = "utf-8", head.removeprefix(codecs.BOM_UTF8)
    stream = rejoined(head)
    if name and name.startswith(("utf-16", "utf-32", "iso2022")):
        stream, name = (text.encode() for text in codecs.iterdecode(stream, name)), "utf-8"
    line = 1
    try:
        for block in _whole_lines(stream):
            if not block.isascii():
                name = name or encodings.guess(block) or "utf-8"
                text = block.decode(name)
                block = block if name == "utf-8" else text.encode()
            yield block
            line += block.count(b"\n")
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        raise InputError(path, encodings.explain(error, name or "utf-8"), line) from None
    except OverflowError:
        cause = f"this line is longer than the limit of {MAX_LINE_BYTES >> 20} MB"
        raise InputError(path, cause, line) from None


def read_lines(path: PathLike, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield each line's number, from 1, and its text without the line end."""
    number = 1
    for block in read_blocks(path, encoding):
        lines = block.decode().split("\n")[:-1]
        yield from enumerate(lines, number)
        number += len(lines)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The whole of a small text file."""
    return b"".join(read_blocks(path, encoding)).decode()
