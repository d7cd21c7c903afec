"""Reading a text file in any common compression, encoding and line ending, as a stream."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import chain
from typing import Any, cast

from rescore.errors import InputError
from rescore.io import encodings, limits

PathLike = str | os.PathLike[str]

_BLOCK = 1 << 20
_STEP = 1 << 16
_ZIP = b"PK\x03\x04"
# xopen would trust a file's name over its content, and is not worth importing for a plain file.
_COMPRESSED = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh.(1A|\x17r))|(?P<xz>\xfd7zXZ)|(?P<zst>\x28\xb5\x2f\xfd)"
)


@cache
def _has_isal() -> bool:
    return find_spec("isal") is not None


@contextmanager
def _decompressed(raw: io.BufferedReader, format: str, path: PathLike) -> Iterator[Any]:
    stream: Any
    if format == "gz" and _has_isal():
        # What xopen would choose. Lattices come in gzip, and its 12 ms of imports are 3% of a run.
        stream = import_module("isal.igzip").IGzipFile(fileobj=raw, mode="rb")
    else:
        from xopen import xopen

        stream = xopen(raw, "rb", threads=0, format=format)
    try:
        # Callers take a BufferedReader for the plain file, which they may map.
        with stream.detach() if isinstance(stream, io.BufferedReader) else stream as unpacked:
            yield unpacked
    except EOFError:
        raise InputError(path, "the compressed file is cut off") from None
    except Exception as error:
        # Each of xopen's back ends has an error class of its own.
        if not re.search("zlib|isal|lzma|zstd", f"{type(error)}", re.IGNORECASE):
            raise
        raise InputError(path, f"the compressed file is damaged ({error})") from None


@contextmanager
def open_binary(path: PathLike) -> Iterator[io.BufferedIOBase]:
    """Open a file, or `-`, undoing the compression that its first bytes (not its name) show.

    The bytes are not touched otherwise, and `peek` works. A fault in reading or unpacking within
    the block becomes an InputError.
    """
    try:
        with ExitStack() as stack:
            if os.fspath(path) == "-":
                raw = cast(io.BufferedReader, sys.stdin.buffer)
            else:
                raw = stack.enter_context(open(path, "rb"))
            if magic := _COMPRESSED.match(raw.peek(6)):
                yield stack.enter_context(_decompressed(raw, str(magic.lastgroup), path))
            else:
                yield raw
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None


def read_chunks(path: PathLike, first: int = _BLOCK) -> Generator[bytes, None, None]:
    """Yield a file's unpacked bytes as they are: about `first` of them, then a megabyte a time."""
    with open_binary(path) as stream:
        if (head := stream.read1(min(first, _STEP))).startswith(_ZIP):
            cure = "unpack it first (gzip, bzip2, xz and zstd are read)"
            raise InputError(path, f"this is a zip archive: {cure}")
        # A pipe is passed on as it arrives, so that a running decoder can be followed.
        regular = os.fspath(path) != "-" and os.path.isfile(path)
        parts, size, wanted = [head], len(head), first
        while True:
            if parts and (size >= wanted or not regular):
                yield b"".join(parts)
                parts, size, wanted = [], 0, _BLOCK
            try:
                part = stream.read1(_STEP)
            except EOFError:  # what came before the cut is good
                yield b"".join(parts)
                raise
            if not part:
                yield b"".join(parts)
                return
            parts.append(part)
            size += len(part)


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Regroup chunks so that each ends at a line's end, with LF for CRLF and CR."""
    waiting: list[bytes] = []
    size, after_cr = 0, False
    for chunk in chunks:
        if after_cr and chunk.startswith(b"\n"):
            chunk = chunk[1:]
        after_cr = chunk.endswith(b"\r")
        if b"\r" in chunk:
            # CR CR LF is what a second conversion to Windows's line ends leaves.
            chunk = chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if cut := chunk.rfind(b"\n") + 1:
            yield b"".join((*waiting, memoryview(chunk)[:cut])) if size else chunk[:cut]
            waiting, size = [], 0
        waiting.append(chunk[cut:])
        size += len(chunk) - cut
        if size > limits.MAX_LINE_BYTES:
            raise OverflowError
    if size:
        yield b"".join(waiting)


class RawText:
    """A text file as blocks of whole lines that are not yet decoded, for files that mix encodings.

    Line ends become LF, and the last line lacks one if it does in the file. UTF-16, UTF-32 and
    ISO-2022-JP become UTF-8, so that ASCII can be searched for in any block.

    Attributes:
        encoding: That of the blocks, if it was given or the file announces it.
        head: The first bytes, unpacked but otherwise as they are, to tell a binary format by.
    """

    def __init__(
        self,
        path: PathLike,
        encoding: str | None = None,
        first: int = _BLOCK,
        *,
        flag: str = encodings.FLAG,
    ) -> None:
        """Open the file and read its `first` bytes. Messages name `flag` for the encoding."""
        self.encoding = encodings.codec_name(encoding) if encoding else None
        self._path = path
        self._file = read_chunks(path, first)
        self.head = head = next(self._file, b"")
        if stated := encodings.announced(head):
            self.encoding = stated
            encodings.notice(path, stated, None)
        elif b"\x1b" in head and head.isascii() and not encoding:  # ISO-2022-JP has seven bits
            name = encodings.guess(head, path, flag)
            self.encoding = None if name == "utf-8" else name
        self._chunks: Iterable[bytes] = chain([head.removeprefix(codecs.BOM_UTF8)], self._file)
        self._stored = self.encoding or "utf-8"
        if self._stored.startswith(("utf-16", "utf-32", "iso2022")):
            self._chunks = (text.encode() for text in codecs.iterdecode(self._chunks, self._stored))
            self.encoding = "utf-8"

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from _whole_lines(self._chunks)
        except UnicodeError as error:
            raise InputError(self._path, f"this is not valid {self._stored}: {error}") from None
        except OverflowError:
            cause = f"a line is longer than the limit of {limits.MAX_LINE_BYTES >> 20} MB"
            raise InputError(self._path, cause) from None

    def binary(self) -> Iterator[bytes]:
        """In place of the lines: the whole file in chunks, with no line end or byte changed."""
        return chain([self.head], self._file)

    def close(self) -> None:
        """Close the file before its end is reached."""
        self._file.close()


def decode(
    data: bytes, encoding: str | None, path: PathLike, line: int = 1, flag: str = encodings.FLAG
) -> str:
    """Decode a piece of a file that starts at `line`, strictly, detecting a missing encoding."""
    name = encoding or "utf-8"
    try:
        return data.decode(name)
    except UnicodeDecodeError as error:
        if not encoding:
            return decode(data, encodings.guess(data, path, flag), path, line, flag)
        line += data.count(b"\n", 0, error.start)
        raise InputError(path, encodings.explain(error, name, flag), line) from None


def joined(blocks: Iterable[bytes], path: PathLike) -> bytes:
    """All the blocks in one, unless they pass the limit on what is held whole."""
    rest = iter(blocks)
    kept = io.BytesIO(next(rest, b""))  # which copies nothing unless a second block comes
    size = kept.seek(0, io.SEEK_END)
    for block in chain([b""], rest):
        size += kept.write(block)
        if size > limits.MAX_TEXT_BYTES:
            raise InputError(
                path, f"the text is over the limit of {limits.MAX_TEXT_BYTES >> 20} MB"
            )
    return kept.getvalue()


def _count_lines(block: bytes) -> int:
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))  # faster than bytes.count


def read_blocks(
    path: PathLike, encoding: str | None = None, *, flag: str = encodings.FLAG
) -> Iterator[bytes]:
    """Yield a text file as blocks of whole lines in valid UTF-8, each line ending in LF.

    A byte order mark decides the encoding, or else `encoding`, or else the first text that is not
    ASCII. Messages name `flag` as the way to give one.
    Decoding is strict: no byte is ever replaced or dropped.
    """
    raw = RawText(path, encoding, flag=flag)
    name, line = raw.encoding, 1
    for block in raw:
        block = block if block.endswith(b"\n") else block + b"\n"
        if not block.isascii():
            name = name or encodings.guess(block, path, flag)
            text = decode(block, name, path, line, flag)
            if "\ufeff" in text:  # files that were joined leave their marks at the start of lines
                block = f"\n{text}".replace("\n\ufeff", "\n")[1:].encode()
            elif name != "utf-8":
                block = text.encode()
        yield block
        line += _count_lines(block)


def read_lines(
    path: PathLike, encoding: str | None = None, *, flag: str = encodings.FLAG
) -> Iterator[tuple[int, str]]:
    """Yield each line's number, from 1, and its text without the line end."""
    number = 1
    for block in read_blocks(path, encoding, flag=flag):
        lines = block.decode().split("\n")[:-1]
        yield from enumerate(lines, number)
        number += len(lines)


def read_text(path: PathLike, encoding: str | None = None, *, flag: str = encodings.FLAG) -> str:
    """The whole of a small text file."""
    return joined(read_blocks(path, encoding, flag=flag), path).decode()
