"""Cutting a stream of audio at its pauses, the same way live and offline.

A frame is loud if its energy in the speech band stands clear of the noise, which is taken from
the quietest frames of the last seconds. So neither the recording's level nor a steady hum
matters. Any sound will open a segment: better to decode a cough than to lose a word. The pause
that closes a segment shrinks as the segment grows, so a long one is cut at a short breath, and
only at the limit within a word. No decision looks ahead or depends on how the stream is chunked.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder_bridge.base import Samples
from rescore.errors import RescoreError

PAUSE = 0.5
LONGEST = 20.0  # what Julius is built to take

_FRAME = 0.02
_BAND = (150, 4000)
_MEMORY = 400  # frames from which noise and speech levels are judged
_ONSET = 4  # loud frames in a row that open a segment
_LOOK_BACK = 50  # frames that are judged again as the levels become known
_MARGIN = 15  # quiet frames kept at each end
_LOUDEST_ROOM = 55.0  # dB; a steady sound above this is left for the decoder to judge
_ABOVE_NOISE, _BELOW_SPEECH, _FAINTEST = 7.0, 38.0, 10.0  # dB; 0 is one step of 16-bit audio


class Piece(NamedTuple):
    """The next samples of a segment. `start` is the first one's number in the stream."""

    start: int
    samples: Samples
    last: bool


def _frame_levels(frames: Samples) -> NDArray[np.float64]:
    """Each frame's power in the speech band, in dB."""
    size, band = frames.shape[1], slice(*(math.ceil(hertz * _FRAME) for hertz in _BAND))
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(size))
    power = (np.abs(spectra[:, band]) ** 2).sum(axis=1) / (3 / 16 * size**2)
    return np.asarray(10 * np.log10(power + 1))


def is_silent(samples: Samples, rate: int) -> bool:
    """Whether an utterance is digital silence, or a second or more of faint and steady noise.

    A decoder normalises the level, and so would find words in either.
    """
    size = round(_FRAME * rate)
    frames = samples[: len(samples) - len(samples) % size].reshape(-1, size)
    parts = (_frame_levels(frames[at : at + 500]) for at in range(0, len(frames), 500))
    levels = np.concatenate([np.zeros(0), *parts])
    if len(levels) < _ONSET:
        return not samples.any()
    held = float(np.lib.stride_tricks.sliding_window_view(levels, _ONSET).min(axis=1).max())
    steady = held <= min(np.percentile(levels, 5) + _ABOVE_NOISE, _LOUDEST_ROOM)
    return bool(held <= _FAINTEST or (steady and len(samples) >= rate))


class _Levels:
    """The recent frames' levels, and the threshold that they suggest."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque()
        self._sorted: list[float] = []

    def threshold(self, level: float) -> float:
        """Take in one more frame."""
        self._recent.append(level)
        insort(self._sorted, level)
        if len(self._recent) > _MEMORY:
            del self._sorted[bisect_left(self._sorted, self._recent.popleft())]
        edge = len(self._sorted) // 20
        noise, speech = self._sorted[edge], self._sorted[-1 - edge]
        above = max(_ABOVE_NOISE, (speech - noise) / 4)
        return max(noise + above, speech - _BELOW_SPEECH, _FAINTEST)


class Endpointer:
    """Takes 16-bit samples in chunks of any size, and gives the pieces of segments.

    Args:
        pause: The seconds of quiet that end a segment.
    """

    def __init__(self, rate: int, pause: float = PAUSE) -> None:
        if not 0.05 <= pause <= 5:
            raise RescoreError(f"a pause must be 0.05 to 5 seconds, not {pause:g}")
        self._size = round(_FRAME * rate)
        self._pause = pause / _FRAME
        self._levels = _Levels()
        self._rest: Samples = np.zeros(0, np.int16)
        # Frames that are not given out yet: a pause inside a segment, or what precedes the next.
        self._held: list[Samples] = []
        self._held_levels: list[float] = []
        self._position = 0  # of the first held frame
        self._opened: int | None = None

    def push(self, samples: Samples) -> Iterator[Piece]:
        """Yield the pieces that these samples settle. Read them all before pushing more."""
        joined = np.concatenate((self._rest, samples))
        whole = len(joined) - len(joined) % self._size
        frames, self._rest = joined[:whole].reshape(-1, self._size), joined[whole:]
        if not whole:
            return
        for frame, level in zip(frames, _frame_levels(frames).tolist(), strict=True):
            threshold = self._levels.threshold(level)
            self._held.append(frame)
            self._held_levels.append(level)
            piece = self._wait(threshold) if self._opened is None else self._go_on(threshold)
            if piece:
                yield piece

    def finish(self) -> Iterator[Piece]:
        """End the stream, and with it the segment that is open."""
        if self._opened is not None:
            self._held.append(self._rest)
            yield self._give(_MARGIN, last=True)

    def _wait(self, threshold: float) -> Piece | None:
        self._drop(max(0, len(self._held) - _LOOK_BACK - _MARGIN))
        if max(self._held_levels) <= threshold:
            return None
        loud = bytes([level > threshold for level in self._held_levels])
        if (onset := loud.find(b"\1" * _ONSET)) < 0:
            return None
        first = loud.find(1, max(0, onset - _MARGIN))  # a plosive can come before the run
        dropped = max(0, first - _MARGIN)
        self._drop(dropped)
        self._opened = self._position
        return self._give(loud.rfind(1) + 1 - dropped)

    def _go_on(self, threshold: float) -> Piece | None:
        assert self._opened is not None
        quiet = len(self._held)
        room = 1 - (self._position + quiet - self._opened) / round(LONGEST / _FRAME)
        if self._held_levels[-1] > threshold:
            return self._give(quiet, last=room <= 0)
        if quiet >= self._pause * min(1, 2 * room):
            return self._give(min(_MARGIN, math.ceil(0.6 * quiet)), last=True)
        return None

    def _give(self, count: int, *, last: bool = False) -> Piece:
        piece = Piece(self._position * self._size, np.concatenate(self._held[:count]), last)
        self._drop(count)
        if last:
            self._opened = None
        return piece

    def _drop(self, count: int) -> None:
        del self._held[:count], self._held_levels[:count]
        self._position += count
