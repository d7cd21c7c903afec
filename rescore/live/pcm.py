"""Samples from bytes that arrive in pieces: WAV, or else raw little-endian 16-bit."""

from __future__ import annotations

import logging
import re
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prosody.audio.signatures import format_of
from rescore.errors import InputError

log = logging.getLogger(__name__)

_MAX_HEADER = 1 << 20
_CHUNK = re.compile(rb"\0?(?:[A-Za-z_][ -~]{3}...\0|ID3|TAG)", re.DOTALL)
_SAMPLE_TYPES = {(1, 8): "u1", (1, 16): "<i2", (1, 24): "V3", (1, 32): "<i4", (3, 32): "<f4"}


class NotPcm(InputError):
    """A stream that needs a decoder. `Unpacker.head` holds all that has come of it."""


class _Layout(NamedTuple):
    rate: int
    channels: int
    type: str = "<i2"
    size: int | None = None  # of the samples still to come, in bytes


class Unpacker:
    """Takes a stream divided anywhere, within its header or within a sample.

    Args:
        name: The stream's, for errors.
        rate, channels: Those of raw samples. A WAV header gives its own.
        past_end: Take what follows the end that a WAV header states as samples, unless it is tags.

    Attributes:
        head: The bytes so far, until they settle the layout; then None.
        surplus: How many bytes have come after the end that a WAV header states.
    """

    def __init__(self, name: str, rate: int, channels: int, *, past_end: bool = False) -> None:
        self._name, self._layout, self._rest = name, _Layout(rate, channels), b""
        self.head: bytes | None = b""
        self.surplus = 0
        self._after: bytes | None = b"" if past_end else None  # until it is told from tags

    @property
    def rate(self) -> int:
        return self._layout.rate

    def push(self, data: bytes) -> NDArray[Any]:
        """The samples that are now complete, of shape (time, channel)."""
        if self.head is not None:
            self.head, data = self.head + data, b""
            if found := _layout(self.head, self._name, self._layout):
                self._layout, data, self.head = found[0], self.head[found[1] :], None
        _, channels, kind, left = self._layout
        if left is not None:
            self.surplus += max(0, len(data) - left)
            self._layout = self._layout._replace(size=max(0, left - len(data)))
            if self._after is not None and len(after := self._after + data[left:]) < 9:
                self._after = after
            elif self._after is not None:
                self._after = None
                if not _CHUNK.match(after):
                    log.warning("%s: it goes on past the length in its WAV header", self._name)
                    data, left = data[:left] + after, None
                    self._layout = self._layout._replace(size=None)
        data = self._rest + data[:left]
        whole = len(data) - len(data) % (np.dtype(kind).itemsize * channels)
        samples: NDArray[Any] = np.frombuffer(data[:whole], kind)
        self._rest = data[whole:]
        if kind == "u1":
            samples = (samples ^ 0x80).view(np.int8)
        elif kind == "V3":
            samples = np.pad(samples.view(np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
        if samples.dtype == np.int32:  # a session would doubt the scale of faint ones
            samples = samples.astype(np.float32) / np.float32(1 << 31)
        return samples.reshape(-1, channels)


def _layout(head: bytes, name: str, raw: _Layout) -> tuple[_Layout, int] | None:
    """How the samples are laid out and where they begin, or None if more must be read."""
    if (kind := format_of(head)) is None:
        return None
    if not kind:
        return raw, 0
    if kind != "WAV":
        cure = "convert it: ffmpeg -i FILE -ac 1 -ar 16000 OUT.wav"
        raise NotPcm(name, f"this is {kind}, but only WAV or raw 16-bit samples are taken; {cure}")
    at, layout = 12, None
    while at + 8 <= len(head):
        tag, size = struct.unpack_from("<4sI", head, at)
        if tag == b"data" and layout:
            # A recorder cannot know the size, and writes none or the largest.
            return layout._replace(size=size if 0 < size < 0x7FFF0000 else None), at + 8
        if tag == b"data" or at + size > _MAX_HEADER:
            raise InputError(name, "the WAV header is damaged")
        if tag == b"fmt " and at + 8 + size <= len(head):
            layout = _wav_layout(head[at + 8 : at + 8 + size].ljust(26, b"\0"), name)
        at += 8 + size + size % 2
    return None


def _wav_layout(fields: bytes, name: str) -> _Layout:
    coding, channels, rate, bits, subformat = struct.unpack_from("<HHI6xH8xH", fields)
    kind = _SAMPLE_TYPES.get((subformat if coding == 0xFFFE else coding, bits))
    if kind is None or not channels:
        raise NotPcm(name, "in a stream, WAV must hold PCM of 8 to 32 bits, or 32-bit floats")
    return _Layout(rate, channels, kind)
