"""What a file really holds, where its header may be wrong about that.

A recorder that is killed, or that writes to a pipe, leaves a wrong length. Files joined by `cat`
have the header of the first. libsndfile believes these headers, and FFmpeg some of them.
"""

from __future__ import annotations

import re
import struct
from itertools import pairwise
from typing import BinaryIO, NamedTuple

_UNKNOWN_SIZE = 0x7FFF0000  # a WAV writer that cannot know the size gives this or more
_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_SEARCHED = 1 << 22
_OLD_TAG = 128  # bytes of ID3 version 1
_MAX_CHUNKS = 1000
# How a stream begins. Ogg has such a page for each track, all before any other page.
_FLAC = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_OGG = re.compile(rb"OggS\0\x02\0{8}")
_MP3 = re.compile(rb"ID3[\2-\4]\0\0[\0-\x7f]{4}[A-Z]{2}[A-Z0-9]")
_STARTS = {b"fLa": _FLAC, b"Ogg": _OGG, b"ID3": _MP3}


class Part(NamedTuple):
    """The bytes of one whole stream. With `to_end`, they are all samples, whatever it says."""

    start: int
    end: int
    to_end: bool = False


def parts_of(file: BinaryIO) -> tuple[list[Part], str | None]:
    """The streams that a file holds one after another, and what is wrong with it, if anything."""
    size = file.seek(0, 2)
    if _is_wav(file, 0):
        parts: list[Part] = []
        fault = None
        while (start := parts[-1].end if parts else 0) < size:
            part, wrong = _wav_part(file, start, size)
            parts.append(part)
            fault = fault or wrong
        return parts, fault
    starts = [0]
    if pattern := _STARTS.get(_read(file, 0, 3)):
        for at in range(0, size, _SEARCHED):
            found = (match.start() for match in pattern.finditer(_read(file, at, _SEARCHED + 16)))
            starts += [at + offset for offset in found if at + offset and offset < _SEARCHED]
    if pattern is _OGG:
        starts = [0, *(b for a, b in pairwise(starts) if a + _page_size(file, a) != b)]
    elif pattern is _MP3:  # one file may have a second tag, before its frames or after them
        starts = [0, *(b for a, b in pairwise(starts) if _tag_end(file, a) < b)]
        starts = [at for at in starts if not at or _tag_end(file, at) + _OLD_TAG < size]
    return [Part(*span) for span in pairwise([*starts, size])], None


def _read(file: BinaryIO, at: int, size: int) -> bytes:
    file.seek(at)
    return file.read(size)


def _page_size(file: BinaryIO, at: int) -> int:
    count = sum(_read(file, at + 26, 1))
    return 27 + count + sum(file.read(count))


def _tag_end(file: BinaryIO, at: int) -> int:
    return at + 10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(_read(file, at + 6, 4)))


def _is_wav(file: BinaryIO, at: int) -> bool:
    head = _read(file, at, 12)
    return head[:4] + head[8:] == b"RIFFWAVE"


def _wav_part(file: BinaryIO, start: int, size: int) -> tuple[Part, str | None]:
    at, data, per_second = start + 12, None, 0
    whole = Part(start, size)
    for _ in range(_MAX_CHUNKS):
        head = _read(file, at, 20)
        if data and _is_wav(file, at):
            return Part(start, at), None
        if len(head) < 8 or (data and head.startswith((b"ID3", b"TAG"))):
            break
        name, length = struct.unpack_from("<4sI", head)
        if data and not (_CHUNK_NAME.fullmatch(name) and at + 8 + length <= size):
            if size - at < max(64, per_second // 10):  # padding, or a tag that is cut off
                break
            stated, held = data[1] / per_second, (size - data[0]) / per_second
            fault = f"its header gives {stated:.1f} s, but it holds {held:.1f} s: all are read"
            return Part(start, size, to_end=True), fault
        if name == b"fmt " and len(head) == 20:
            (per_second,) = struct.unpack_from("<I", head, 16)
        elif name == b"data" and per_second and not data:
            data, left = (at + 8, length), size - at - 8
            if length >= _UNKNOWN_SIZE and length != left:
                return Part(start, size, to_end=left > length), None
            if length > left:
                held, stated = left / per_second, length / per_second
                return whole, f"it is cut short: it holds {held:.1f} s of {stated:.1f} s"
        at += 8 + length
        # A chunk of odd length is followed by a zero byte, which some writers leave out.
        at += length % 2 and not _CHUNK_NAME.fullmatch(_read(file, at, 4))
    return whole, None
