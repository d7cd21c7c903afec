"""Where live audio comes from: a file played at real speed, a pipe, or a microphone.

Each source ends early, and cleanly, once `stopped` returns True.
"""

from __future__ import annotations

import os
import struct
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prosody import audio
from rescore.errors import InputError, RescoreError, import_extra
from rescore.live.backlog import Backlog
from rescore.live.events import Gap

Stopped = Callable[[], bool]

BACKLOG_SECONDS = 30
_CHUNK = 0.05
_MAX_HEADER = 1 << 20
_OTHER_FORMATS = (b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04", b"FORM", b"NIST", b".snd", b"RF64")
_SAMPLE_TYPES = {(1, 8): "u1", (1, 16): "<i2", (1, 24): "V3", (1, 32): "<i4", (3, 32): "<f4"}


class Source(NamedTuple):
    """Chunks of samples and their rate. Nothing is recorded or played until they are asked for."""

    rate: int
    chunks: Iterator[NDArray[Any] | Gap]


class _Layout(NamedTuple):
    rate: int
    channels: int
    type: str = "<i2"
    size: int | None = None  # of all the samples, in bytes


def from_file(path: Path, rate: int, speed: float, stopped: Stopped) -> Source:
    """Play a file at `speed` times real time. 0 is as fast as it is taken."""
    audio.duration(path)  # refuses a bad file before a decoder is started

    def chunks() -> Iterator[NDArray[Any]]:
        size, played, began = round(_CHUNK * rate), 0, time.monotonic()
        for block in audio.audio_blocks(path, rate):
            for at in range(0, len(block), size):
                played += len(chunk := block[at : at + size])
                if speed:
                    time.sleep(max(0, began + played / rate / speed - time.monotonic()))
                if stopped():
                    return
                yield chunk

    return Source(rate, chunks())


def from_pipe(descriptor: int, name: str, rate: int, channels: int, stopped: Stopped) -> Source:
    """Read WAV, or else raw little-endian 16-bit samples of the given rate and channels.

    A thread empties the pipe, so that a recorder is not held up while a segment is decoded.
    """
    backlog = Backlog(BACKLOG_SECONDS * 2 * rate * channels)

    def receive() -> None:
        try:
            while data := os.read(descriptor, 1 << 14):
                backlog.put(data)
        except OSError as error:
            backlog.lose(Gap(0.0, f"{name}: {error.strerror}"))
        backlog.end()

    threading.Thread(target=receive, daemon=True).start()
    items, head = backlog.drain(stopped), b""
    while (found := _layout(head, name, _Layout(rate, channels))) is None:
        if not isinstance(item := next(items, None), bytes):
            if head.startswith(b"RIFF") and not stopped():
                raise InputError(name, "the WAV header is cut off")
            return Source(rate, iter([item] if item else []))
        head += item
    layout, start = found
    return Source(layout.rate, _frames(chain([head[start:]], items), layout))


def _layout(head: bytes, name: str, raw: _Layout) -> tuple[_Layout, int] | None:
    """How the samples are laid out and where they begin, or None if more must be read."""
    if len(head) < 12:
        return None
    if head.startswith(_OTHER_FORMATS):
        raise InputError(name, "a pipe takes WAV or raw 16-bit samples: give this one as a file")
    if not head.startswith(b"RIFF"):
        return raw, 0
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
        raise InputError(name, "on a pipe, WAV must hold PCM of 8 to 32 bits, or 32-bit floats")
    return _Layout(rate, channels, kind)


def _frames(items: Iterable[bytes | Gap], layout: _Layout) -> Iterator[NDArray[Any] | Gap]:
    """Arrays of (time, channel), from bytes that may be divided within a sample."""
    width, rest, left = np.dtype(layout.type).itemsize * layout.channels, b"", layout.size
    for item in items:
        if isinstance(item, Gap):
            yield item
            continue
        data = rest + item[:left]
        left = None if left is None else max(0, left - len(item))
        whole = len(data) - len(data) % width
        samples, rest = np.frombuffer(data[:whole], layout.type), data[whole:]
        if layout.type == "u1":
            samples = (samples ^ 0x80).view(np.int8)
        elif layout.type == "V3":
            samples = np.pad(samples.view(np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
        yield samples.reshape(-1, layout.channels)


def from_microphone(device: str | None, stopped: Stopped) -> Source:
    """Record from an input device, given by its number or a part of its name."""
    advice = "or pipe in a recorder: arecord -f S16_LE -r 16000 | rescore live -"
    try:
        sounddevice = import_extra("sounddevice", "live")
    except OSError:
        raise RescoreError(f"the microphone needs PortAudio: install it, {advice}") from None
    chosen = int(device) if device and device.isdecimal() else device
    backlog: Backlog

    def receive(data: Any, frames: int, _: object, status: Any) -> None:
        if status.input_overflow:
            backlog.lose(Gap(0.0, "the sound device dropped some audio"))
        backlog.offer(bytes(data), frames / rate)

    try:
        rate = int(sounddevice.query_devices(chosen, "input")["default_samplerate"])
        backlog = Backlog(BACKLOG_SECONDS * 2 * rate)
        stream = sounddevice.RawInputStream(
            rate, round(_CHUNK * rate), chosen, 1, "int16", callback=receive
        )
    except (ValueError, sounddevice.PortAudioError) as error:
        raise RescoreError(f"no microphone ({error}): choose one with --device, {advice}") from None

    def chunks() -> Iterator[NDArray[Any] | Gap]:
        with stream:
            items = backlog.drain(lambda: stopped() or not stream.active)
            yield from _frames(items, _Layout(rate, 1))
            if not stopped():
                yield Gap(0.0, "the microphone stopped")

    return Source(rate, chunks())
