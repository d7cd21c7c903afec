"""Decoding compressed audio or video while it arrives, as from a pipe."""

from __future__ import annotations

import logging
import struct
import tempfile
from collections.abc import Iterator
from itertools import chain

from prosody.audio.ffmpeg import decoded_blocks
from prosody.audio.samples import Samples, resampled
from prosody.errors import AudioError

log = logging.getLogger(__name__)

_BLOCK_SECONDS = 0.05
_PROBE = {"analyzeduration": "200000"}  # microseconds; the default would hold back five seconds


class _Reader:
    """Pieces of bytes as a file that cannot seek."""

    name = "stream"

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = filter(None, pieces), b""

    def read(self, size: int) -> bytes:
        data = self._rest or next(self._pieces, b"")
        self._rest = data[size:]
        return data[:size]


def _index_comes_last(head: bytearray, pieces: Iterator[bytes]) -> bool:
    """Whether this is an MP4 file with its data before its index. Extends `head` to find out."""
    at = 0
    while at < 1 << 20:
        while len(head) < at + 8:
            if (piece := next(pieces, None)) is None:
                return False
            head += piece
        size, kind = struct.unpack_from(">I4s", head, at)
        if kind not in (b"ftyp", b"free", b"skip", b"wide", b"uuid") or size < 8:
            return bool(kind == b"mdat")
        at += size
    return False


def stream_blocks(
    pieces: Iterator[bytes], name: str, rate: int, channel: str | None = None
) -> Iterator[Samples]:
    """Mono samples, as soon as their bytes have come. Most MP4 files must come whole first."""

    def warn(cause: str) -> None:
        log.warning("%s: %s", name, cause)

    try:
        if _index_comes_last(head := bytearray(), pieces):
            with tempfile.TemporaryFile() as copy:
                copy.writelines(chain([head], pieces))
                copy.seek(0)
                yield from resampled(decoded_blocks(copy, warn, _BLOCK_SECONDS), rate, channel)
        else:
            reader = _Reader(chain([bytes(head)], pieces))
            blocks = decoded_blocks(reader, warn, _BLOCK_SECONDS, **_PROBE)
            yield from resampled(blocks, rate, channel)
    except (AudioError, OSError) as error:
        raise AudioError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
