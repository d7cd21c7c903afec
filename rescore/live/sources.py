"""Where live audio comes from: a file played at real speed, a pipe, or a microphone.

Each source ends early, and cleanly, once `stopped` returns True.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prosody import audio
from prosody.audio.streams import stream_blocks
from prosody.errors import AudioError
from rescore.errors import InputError, RescoreError, import_extra
from rescore.live.backlog import Backlog
from rescore.live.events import Gap
from rescore.live.pcm import NotPcm, Unpacker

Stopped = Callable[[], bool]

BACKLOG_SECONDS = 30
_CHUNK = 0.05


class AudioStream(NamedTuple):
    """Chunks of samples and their rate. Nothing is recorded or played until they are asked for."""

    rate: int
    chunks: Iterator[NDArray[Any] | Gap]


def from_file(
    path: Path, rate: int, speed: float, stopped: Stopped, channel: str | None = None
) -> AudioStream:
    """Play a file at `speed` times real time. 0 is as fast as it is taken."""
    if channel is not None:
        audio.channel_index(channel, audio.channel_count(path), strict=True)
    blocks = audio.audio_blocks(path, rate, channel=channel)
    first = list(islice(blocks, 1))  # refuses a bad file before a decoder is started

    def chunks() -> Iterator[NDArray[Any]]:
        size, played, began = round(_CHUNK * rate), 0, time.monotonic()
        for block in chain(first, blocks):
            for at in range(0, len(block), size):
                played += len(chunk := block[at : at + size])
                if speed:
                    time.sleep(max(0, began + played / rate / speed - time.monotonic()))
                if stopped():
                    return
                yield chunk

    return AudioStream(rate, _until_damage(chunks()))


def _until_damage(chunks: Iterator[NDArray[Any]]) -> Iterator[NDArray[Any] | Gap]:
    """What was said before a fault in the file is still worth its transcript."""
    try:
        yield from chunks
    except AudioError as error:
        yield Gap(0.0, f"the rest cannot be read: {error}")


def from_pipe(
    descriptor: int,
    name: str,
    rate: int,
    channels: int,
    stopped: Stopped,
    channel: str | None = None,
) -> AudioStream:
    """Read any audio or video, or else raw little-endian 16-bit samples of this rate and channels.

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
    items = backlog.drain(stopped)
    unpacker = Unpacker(name, rate, channels, past_end=True)

    def unpacked(item: bytes | Gap) -> NDArray[Any] | Gap:
        if isinstance(item, Gap):
            return item
        samples = unpacker.push(item)
        if channel is None or unpacker.head is not None:
            return samples
        return samples[:, audio.channel_index(channel, samples.shape[1], strict=True)]

    chunks = map(unpacked, items)
    try:
        for chunk in chunks:  # as far as the end of the header, which gives the rate
            if unpacker.head is None:
                return AudioStream(unpacker.rate, chain([chunk], chunks))
            if isinstance(chunk, Gap):
                return AudioStream(rate, iter([chunk]))
    except NotPcm:
        pieces = chain([unpacker.head or b""], (x for x in items if isinstance(x, bytes)))
        decoded = stream_blocks(pieces, name, rate, channel)
        return AudioStream(rate, _until_damage(chain(list(islice(decoded, 1)), decoded)))
    if (unpacker.head or b"").startswith(b"RIFF") and not stopped():
        raise InputError(name, "the WAV header is cut off")
    return AudioStream(rate, iter([]))


def from_microphone(device: str | None, stopped: Stopped) -> AudioStream:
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
            yield from (x if isinstance(x, Gap) else np.frombuffer(x, np.int16) for x in items)
            if not stopped():
                yield Gap(0.0, "the microphone stopped")

    return AudioStream(rate, chunks())
