"""Detected boundaries against true ones: Table 7 of Terao et al., and F1.

Matching is one to one, and a true pause counts over its whole span. A detection is one instant,
the middle of its span, so that a long one cannot reach for a match.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prosody.boundaries import DETECTED, Boundary, distances

_SLACK = 1e-6  # times are decimals: 0.74 - 0.70 must count as 40 ms


@dataclass(frozen=True)
class Detections:
    """Counts, which add up over utterances. A rate is 0 if there is nothing to divide by."""

    true: int = 0
    hits: int = 0
    insertions: int = 0

    def __add__(self, other: Detections) -> Detections:
        return Detections(
            self.true + other.true, self.hits + other.hits, self.insertions + other.insertions
        )

    @property
    def recall(self) -> float:
        return self.hits / max(self.true, 1)

    @property
    def insertion_rate(self) -> float:
        """Insertions as a share of the true boundaries, as the paper counts them."""
        return self.insertions / max(self.true, 1)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(self.true + self.hits + self.insertions, 1)


def match(true: Sequence[Boundary], found: Sequence[Boundary], tolerance: float) -> list[bool]:
    """For each found boundary, whether it has a partner in a largest one-to-one matching."""
    order = sorted(range(len(found)), key=lambda index: found[index].time)
    times = np.array([found[index].time for index in order])
    matched, reach = [False] * len(found), tolerance + _SLACK
    # Serving the span that ends first with the earliest point that is left is optimal.
    for boundary in sorted(true, key=lambda boundary: boundary.end):
        first, last = np.searchsorted(times, [boundary.start - reach, boundary.end + reach])
        if free := [index for index in order[first:last] if not matched[index]]:
            matched[free[0]] = True
    return matched


def count_detections(
    true: Sequence[Boundary], found: Sequence[Boundary], tolerance: float, *, pauses: bool = True
) -> Detections:
    """Score one utterance. Without `pauses`, true pauses and detections at them are left out."""
    found = [boundary for boundary in found if boundary.posterior >= DETECTED]
    if not pauses:
        away = distances([b for b in true if b.is_pause], np.array([b.time for b in found]))
        found = [b for b, gap in zip(found, away, strict=True) if gap > tolerance + _SLACK]
        true = [boundary for boundary in true if not boundary.is_pause]
    hits = sum(match(true, found, tolerance))
    return Detections(len(true), hits, len(found) - hits)
