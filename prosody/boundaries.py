"""Accent-phrase boundaries: as a list of times, and as a posterior over time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from prosody.framing import STEP
from prosody.pitch import Values

NEAR, WIDE = 0.04, 0.1  # seconds: the two tolerances of Terao et al.
DETECTED = 0.5
USUAL_PRIOR = 0.2  # about the share of read speech that is near a boundary or in a pause

_LEAST_PEAK = 0.05
_PEAK_GAP = 13  # frames; a phrase is hardly ever shorter
_LEAST_PAUSE, _LEAST_SPEECH = 5, 12  # frames


class Boundary(NamedTuple):
    """A boundary between two phrases. A pause has a span, in seconds; others have start == end."""

    start: float
    end: float
    posterior: float = 1.0

    @property
    def time(self) -> float:
        return (self.start + self.end) / 2

    @property
    def is_pause(self) -> bool:
        return self.end > self.start


def distances(boundaries: Sequence[Boundary], times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Seconds from each time to the nearest boundary: 0 within a pause, infinite with none."""
    spans = np.array([(-np.inf, -np.inf), *sorted(b[:2] for b in boundaries), (np.inf, np.inf)])
    following = np.searchsorted(spans[:, 0], times, "right")
    since = times - np.maximum.accumulate(spans[:, 1])[following - 1]
    return np.asarray(np.maximum(np.minimum(since, spans[following, 0] - times), 0))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Probabilities for consecutive frames, 10 ms apart.

    Attributes:
        near: That the frame is within 40 ms of a phrase's edge, or outside all phrases.
        wide: That a peak of `near` at this frame is within 100 ms of a boundary.
        silence: That the frame is outside all phrases.
        prior: The mean of `near` in training, between the first phrase and the last.
        first: The number of the first frame within its stream.
    """

    near: Values
    wide: Values
    silence: Values
    prior: float
    first: int = 0

    def __len__(self) -> int:
        return len(self.near)

    @property
    def times(self) -> NDArray[np.float64]:
        """Each frame's centre, in seconds from the start of the stream."""
        return (self.first + np.arange(len(self), dtype=np.float64)) * STEP

    @classmethod
    def join(cls, parts: Sequence[Posterior]) -> Posterior:
        """One or more consecutive parts as one."""
        columns = zip(*((part.near, part.wide, part.silence) for part in parts), strict=True)
        near, wide, silence = map(np.concatenate, columns)
        return cls(near, wide, silence, parts[0].prior, parts[0].first)

    def speech(self) -> slice:
        """The frames from the first speech to the last. Clicks and breaths do not count."""
        long = [(a, b) for a, b in runs(self.silence < 0.5) if b - a >= _LEAST_SPEECH]
        return slice(long[0][0], long[-1][1]) if long else slice(0, 0)

    def peaks(self) -> list[Boundary]:
        """One boundary for each pause and each peak within the speech, in order of time.

        Those with a posterior of `DETECTED` or more count as detected.
        """
        speech = self.speech()
        if speech.start == speech.stop:
            return []
        near, wide, times = self.near[speech], self.wide[speech], self.times[speech].round(3)
        free = np.zeros(len(near), np.bool_)
        free[_PEAK_GAP:-_PEAK_GAP] = True
        found = []
        for a, b in _pauses(self.silence[speech] >= 0.5):
            found.append(Boundary(float(times[a]), float(times[b]), float(wide[a:b].max())))
            free[max(a - _PEAK_GAP, 0) : b + _PEAK_GAP] = False
        smooth = np.convolve(near, np.hanning(7) / 3, "same")
        highest = sliding_window_view(np.pad(smooth, _PEAK_GAP), 2 * _PEAK_GAP + 1).max(axis=1)
        for at in np.flatnonzero(free & (smooth == highest) & (wide >= _LEAST_PEAK)):
            if free[at]:  # a flat top is one peak
                found.append(Boundary(float(times[at]), float(times[at]), float(wide[at])))
                free[at : at + _PEAK_GAP + 1] = False
        return sorted(found)


def runs(marked: NDArray[np.bool_]) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    spans: list[list[int]] = edges.reshape(-1, 2).tolist()
    return spans


def _pauses(silent: NDArray[np.bool_]) -> list[list[int]]:
    """Runs of silence, joined across sounds that are too short to be speech."""
    pauses: list[list[int]] = []
    for a, b in runs(silent):
        if pauses and a - pauses[-1][1] < _LEAST_SPEECH:
            pauses[-1][1] = b
        else:
            pauses.append([a, b])
    return [[a, b] for a, b in pauses if b - a >= _LEAST_PAUSE]
