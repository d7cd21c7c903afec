"""Samples in memory: mixing channels, changing the rate, and 16-bit PCM."""

from __future__ import annotations

import io
import wave
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prosody.errors import AudioError

Samples = NDArray[np.float32]

RATE = 16000
MIN_RATE, MAX_RATE = 2000, 768000

_LOUDEST = 1e10  # floats are sometimes saved on the scale of 32-bit integers; none go beyond
_MIXED = 64  # samples for which the mixer decides at once
_CANCELLED = 0.2  # the sum of unrelated channels has the sum of their powers; this share is left


def _as_floats(samples: ArrayLike) -> Samples:
    array = np.asarray(samples)
    if array.dtype.kind not in "if" or array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise AudioError(
            "samples must be floats or signed integers of shape (time) or (time, channel), "
            f"not {array.dtype} of shape {array.shape}"
        )
    if array.dtype.kind == "i":
        array = array.astype(np.float32) / -float(np.iinfo(array.dtype).min)
    if not np.abs(array).max(initial=0) <= _LOUDEST:
        raise AudioError("the audio holds samples that are NaN, infinite or absurdly large")
    return np.asarray(array, np.float32)


class _Mixer:
    """The mean of a stream's channels, or one of them where they have so far cancelled out.

    That happens when a microphone or a cable is wired with the opposite polarity.
    """

    def __init__(self) -> None:
        self._held: Samples | None = None
        self._energy: NDArray[np.float64] | float = 0.0  # of each channel, and of their sum

    def push(self, samples: Samples, last: bool) -> Samples:
        held, self._held = self._held, None
        if samples.ndim == 1 or samples.shape[1] == 1:
            mono = np.ascontiguousarray(samples.reshape(-1))
            return mono if held is None else np.concatenate([self.push(held, True), mono])
        if held is not None and held.shape[1] != samples.shape[1]:
            raise AudioError("the number of channels changes within the stream")
        rows = samples.T if held is None else np.concatenate([held.T, samples.T], axis=1)
        count, length = rows.shape
        if not last:
            length -= length % _MIXED
            self._held = rows[:, length:].T.copy()
        frames = np.zeros((count + 1, -(-length // _MIXED), _MIXED), np.float32)
        frames.reshape(count + 1, -1)[:count, :length] = rows[:, :length]
        frames[count] = frames[:count].sum(axis=0)
        energy = np.square(frames).sum(axis=2).astype(np.float64)
        energy[:, :1] += self._energy
        energy = energy.cumsum(axis=1)
        self._energy = energy[:, -1:] if length else self._energy
        mixed = frames[count] / count
        lost = np.flatnonzero(energy[count] < _CANCELLED * energy[:count].sum(axis=0))
        loud = energy[:count, lost] >= energy[:count, lost].max(axis=0) / 4
        mixed[lost] = frames[loud.argmax(axis=0), lost]
        return np.asarray(mixed.reshape(-1)[:length], np.float32)


def to_mono(samples: ArrayLike) -> Samples:
    """Mono float32 from an array of (time) or (time, channel). Integers are scaled to ±1."""
    return _Mixer().push(_as_floats(samples), last=True)


def channel_index(name: str, count: int, *, strict: bool = False) -> int:
    """The column of a channel that is named A, B, ... or 1, 2, ..., or left or right.

    Unless `strict`, a mono file takes any name: corpora that split a call in two keep the names.
    """
    key = str(name).strip().upper()
    key = {"LEFT": "1", "RIGHT": "2"}.get(key, key)
    index = int(key) - 1 if key.isdecimal() else ord(key) - ord("A") if len(key) == 1 else -1
    if (strict or count > 1) and not 0 <= index < count:
        raise AudioError(f"there is no channel {name}: it has {count}, named 1, 2... or A, B...")
    return index if count > 1 else 0


def to_pcm16(samples: Samples) -> bytes:
    """Little-endian 16-bit PCM, clipped at full scale."""
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes()


def wav_bytes(samples: Samples, rate: int = RATE) -> bytes:
    """The contents of a mono 16-bit WAV file with the plain 44-byte header."""
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(to_pcm16(samples))
    return buffer.getvalue()


class Resampler:
    """Mixes a stream and changes its rate. The samples do not depend on how the stream is cut.

    Output comes in bursts: up to 0.12 s is held back from 8 kHz, and 0.05 s from 44.1 or 48 kHz.
    """

    def __init__(self, source_rate: int, rate: int = RATE) -> None:
        for value in (source_rate, rate):
            if not MIN_RATE <= value <= MAX_RATE:
                raise AudioError(f"a rate of {value} Hz is outside {MIN_RATE} to {MAX_RATE} Hz")
        self._mixer, self._stream = _Mixer(), None
        if source_rate != rate:
            import soxr

            self._stream = soxr.ResampleStream(source_rate, rate, 1)

    def push(self, samples: ArrayLike, *, last: bool = False) -> Samples:
        """Take samples as `to_mono` does and return those that are ready; with `last`, all."""
        mono = self._mixer.push(_as_floats(samples), last)
        return mono if self._stream is None else self._stream.resample_chunk(mono, last=last)

    def finish(self) -> Samples:
        """End the stream and return what was held back."""
        return self.push(np.empty(0, np.float32), last=True)


class Block(NamedTuple):
    """Samples of shape (time, channel), and their rate. Both may change within a file."""

    samples: Samples
    rate: int


def resampled(blocks: Iterable[Block], rate: int, channel: str | None) -> Iterator[Samples]:
    """One channel of the blocks, or their mix, at one rate."""
    for (source, count), alike in groupby(blocks, lambda b: (b.rate, b.samples.shape[1])):
        resampler = Resampler(source, rate)
        column = slice(None) if channel is None else channel_index(channel, count)
        for block in alike:
            yield resampler.push(block.samples[:, column])
        if len(rest := resampler.finish()):
            yield rest
