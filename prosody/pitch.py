"""F0, voicing and energy every 10 ms, from a stream.

Candidates are the peaks of a normalised cross-correlation, as in Talkin's RAPT, between two 26 ms
windows of the signal below 1.4 kHz. A Viterbi search picks among them and "unvoiced", with the
costs of Boersma's method: for low octaves, for jumps and for changes of voicing. To stream, we
depart from both: a frame is decided a fixed number of frames later, silence is judged against
the loudest frame so far, and a cost for falling far below the speaker's recent range holds off
the halved F0 that only a longer view would otherwise cure. (The same cost upward would lock the
tracker onto half the F0 of a higher voice that speaks next.)

Before the first word, the loudest frame so far may be mains hum. So a frame also counts as
unvoiced if it is faint, hardly above the background, and at a frequency of the mains.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from prosody import _native
from prosody.audio import RATE, Resampler, Samples
from prosody.errors import ProsodyError, optional
from prosody.framing import HOP, REACH, STEP, Framer, in_blocks, windows

Values = NDArray[np.float32]
Method = Literal["correlation", "pyin"]

FLOOR, CEILING = 50.0, 600.0
SILENT_DB = -100.0

_LAG = 10  # frames between hearing a frame and deciding it
_COSTS = {"low_octave": 0.025, "jump": 0.7, "onset": 0.3, "outlier": 0.15}
_VOICING = 0.51  # the correlation that a loud frame needs to count as voiced
_QUIET_DB = 22.0  # further below the loudest frame than this, a frame needs more
_QUIET_SLOPE = 0.05  # ... by this much for each dB
_HISS = 0.35  # ... and by up to this much if its power lies high, as a fricative's does
_FADE_DB = 0.01  # by which the loudest frame is forgotten, for each frame
_LEAST_LOUDEST_DB = -40.0
_MAINS = np.array([50, 60, 100, 120], np.float32)  # Hz, and the buzz of a rectifier
_MAINS_TOLERANCE = 0.03
_LOUDEST_HUM_DB, _ABOVE_BACKGROUND_DB = -27.0, 6.0
_BACKGROUND_FRAMES = 300  # whose quietest is the background


@dataclass(frozen=True, eq=False)
class Pitch:
    """Consecutive frames, 10 ms apart.

    Attributes:
        f0: In Hz; 0 where unvoiced.
        voicing: How periodic the frame is, from 0 to 1.
        energy: Its power in dB, where a full-scale square wave is 0; at least -100.
        first: The number of the first frame within its stream.
    """

    f0: Values
    voicing: Values
    energy: Values
    first: int = 0

    def __len__(self) -> int:
        return len(self.f0)

    @property
    def times(self) -> NDArray[np.float64]:
        """Each frame's centre, in seconds from the start of the stream."""
        return (self.first + np.arange(len(self), dtype=np.float64)) * STEP

    @classmethod
    def join(cls, parts: Sequence[Pitch]) -> Pitch:
        """One or more consecutive parts as one."""
        columns = zip(*((part.f0, part.voicing, part.energy) for part in parts), strict=True)
        f0, voicing, energy = map(np.concatenate, columns)
        return cls(f0, voicing, energy, parts[0].first)


def _hiss(frames: Samples) -> Values:
    """The power of the first difference over that of the signal: 0.15 at 1 kHz, 2 at 4 kHz."""
    return np.asarray(np.square(np.diff(frames)).mean(axis=1) / (frames.var(axis=1) + 1e-12))


class _Hum:
    """Finds the frames of mains hum. Their F0 comes some frames after their energy."""

    _BEFORE = _BACKGROUND_FRAMES + 2

    def __init__(self) -> None:
        self._levels = np.full(self._BEFORE, SILENT_DB, np.float32)

    def push(self, energy: Values, f0: Values) -> NDArray[np.intp]:
        """The indices of the hum in `f0`."""
        levels = np.concatenate([self._levels, energy])
        self._levels = levels[len(f0) :]
        faint = np.flatnonzero((f0 > 0) & (levels[self._BEFORE :][: len(f0)] < _LOUDEST_HUM_DB))
        found = faint[(np.abs(f0[faint, None] / _MAINS - 1) < _MAINS_TOLERANCE).any(axis=1)]
        if not len(found):
            return found
        # Digital silence is no background, nor are the frames that overlap its end.
        lowest = np.minimum.reduce([levels[3:], levels[2:-1], levels[1:-2], levels[:-3]])
        heard = np.where(lowest > SILENT_DB + 5, levels[3:], np.inf)
        background = sliding_window_view(heard, _BACKGROUND_FRAMES)[found].min(axis=1)
        return np.asarray(found[levels[found + self._BEFORE] < background + _ABOVE_BACKGROUND_DB])


class _Correlation:
    delay = _LAG * STEP + REACH / RATE

    def __init__(self, floor: float, ceiling: float) -> None:
        self._search = _native.Tracker(floor, ceiling, _LAG, **_COSTS)
        self._frames = 0
        self._loudest = -math.inf
        self._hum = _Hum()

    def push(self, samples: Samples, stretch: Samples, energy: Values, last: bool) -> Values:
        faded = _FADE_DB * (self._frames + np.arange(len(energy)))
        loudest = np.maximum.accumulate(np.append(self._loudest, energy + faded))
        self._frames, self._loudest = self._frames + len(energy), loudest[-1]
        below = np.maximum(loudest[1:] - faded, _LEAST_LOUDEST_DB) - energy
        unvoiced = _VOICING + _QUIET_SLOPE * np.maximum(below - _QUIET_DB, 0)
        unvoiced += _HISS * np.clip(_hiss(windows(stretch)) - 0.3, 0, 1)
        decided = self._search.push(stretch, unvoiced.astype(np.float32), last)
        frames = np.frombuffer(decided, np.float32).reshape(-1, 2).copy()
        frames[self._hum.push(energy, frames[:, 0])] = 0
        return frames


class _Pyin:
    delay = math.inf  # librosa decodes the whole signal at once

    def __init__(self, floor: float, ceiling: float) -> None:
        self._pyin = optional("librosa", "pyin").pyin
        self._range = {"fmin": floor, "fmax": ceiling}
        self._heard: list[Samples] = []

    def push(self, samples: Samples, stretch: Samples, energy: Values, last: bool) -> Values:
        self._heard.append(samples.copy())
        if not last or not len(signal := np.concatenate(self._heard)):
            return np.empty((0, 2), np.float32)
        f0, _, voicing = self._pyin(
            signal, **self._range, sr=RATE, frame_length=1024, hop_length=HOP, fill_na=0.0
        )
        return np.column_stack([f0, voicing]).astype(np.float32)[: -(-len(signal) // HOP)]


class PitchTracker:
    """Samples in, frames out. The frames are the same for any chunking of the samples.

    Attributes:
        delay: A frame is given out once this many seconds after its centre have been pushed
            (at a rate other than 16 kHz, add the `Resampler`'s). `pyin` gives all at the end.
    """

    def __init__(
        self,
        rate: int = RATE,
        *,
        method: Method = "correlation",
        floor: float = FLOOR,
        ceiling: float = CEILING,
    ) -> None:
        if not 40 <= floor < ceiling <= 1000:
            raise ProsodyError(f"{floor:g} to {ceiling:g} Hz is not a range within 40 to 1000 Hz")
        if method not in ("correlation", "pyin"):
            raise ProsodyError(f"the pitch trackers are correlation and pyin, not {method!r}")
        self._resampler, self._framer = Resampler(rate), Framer()
        self._method = _Pyin(floor, ceiling) if method == "pyin" else _Correlation(floor, ceiling)
        self._energy = np.empty(0, np.float32)
        self._given, self._ended = 0, False
        self.delay = self._method.delay

    def push(self, samples: ArrayLike, *, last: bool = False) -> Pitch:
        """Take samples, (time) or (time, channel), and return the frames that are now decided."""
        if self._ended:
            raise ProsodyError("this stream has ended: start a new one")
        mono = self._resampler.push(samples, last=last)
        stretch = self._framer.push(mono, last=last)
        energy = 10 * np.log10(windows(stretch).var(axis=1) + np.float32(10 ** (SILENT_DB / 10)))
        f0, voicing = self._method.push(mono, stretch, energy, last).T
        energy = np.concatenate([self._energy, energy])
        frames = Pitch(f0.copy(), voicing.copy(), energy[: len(f0)], self._given)
        self._energy, self._given, self._ended = energy[len(f0) :], self._given + len(f0), last
        return frames

    def finish(self) -> Pitch:
        """End the stream and return the remaining frames."""
        return self.push(np.empty(0, np.float32), last=True)

    def run(self, blocks: Iterable[ArrayLike]) -> Pitch:
        """All the frames of a whole stream, such as `audio_blocks` gives."""
        return Pitch.join([*map(self.push, blocks), self.finish()])


def track_pitch(samples: ArrayLike, rate: int = RATE, *, method: Method = "correlation") -> Pitch:
    """The frames of a whole recording."""
    return PitchTracker(rate, method=method).run(in_blocks(samples))
