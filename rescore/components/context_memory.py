"""What the mixture, the cache and rescaling share: decayed counts from the rest of the recording.

A word that is d words away counts 1 / (1 + (√2 - 1) d / half_life)². That is half at the half-life,
with a longer tail than an exponential's, as topics have. Nothing is kept beyond MAX_DISTANCE, so a
context does not grow with the recording.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.arrays import Array
from rescore.components.base import Component, Heard
from rescore.errors import RescoreError, unknown
from rescore.lattice import Floats

MAX_DISTANCE = 2000  # words
_HALF_LIVES = 30  # at this distance a word counts for half a percent


class Digest(NamedTuple):
    """What a component keeps of an utterance: rows, and the expected count of each."""

    rows: Array
    counts: Floats


class Memory(NamedTuple):
    """Utterances around the one to be scored, each with the distance to its middle, in words.

    `own` is the one among them that is the utterance itself, if it is there.
    """

    digests: tuple[Digest, ...] = ()
    distances: Floats = np.zeros(0)
    own: Digest | None = None


def require_positive(**options: float) -> None:
    for name, value in options.items():
        if not 0 < value < math.inf:
            raise RescoreError(f"{name} must be a number above 0, not {value}")


class ContextMemoryComponent(Component):
    """A component whose context is a `Memory`.

    Attributes:
        includes_itself: Whether, offline, an utterance's own first pass is in its context.
    """

    includes_itself = False
    modes: tuple[str, ...] = ("offline", "causal")

    def __init__(self, mode: str, half_life: float) -> None:
        if mode not in self.modes:
            raise RescoreError(unknown("mode", mode, self.modes))
        if not half_life > 0:
            raise RescoreError(f"half_life must be a number of words above 0, not {half_life}")
        self.reach = "recording" if mode == "offline" else "past"
        self._half_life = half_life
        self._span = min(_HALF_LIVES * half_life, MAX_DISTANCE)

    @abstractmethod
    def digest(self, heard: Heard) -> Digest:
        """What to keep of an utterance."""

    def update(self, context: Memory | None, heard: Heard) -> Memory | None:
        if not heard.pairs:
            return context
        old, length = context or Memory(), len(heard.best) + 1
        first = np.count_nonzero(old.distances + length > self._span)
        return Memory(
            (*old.digests[first:], self.digest(heard)),
            np.append(old.distances[first:] + length, length / 2),
        )

    def survey(self, recording: Sequence[Heard]) -> Sequence[Memory]:
        digests = [self.digest(heard) for heard in recording]
        lengths = np.array([len(heard.best) + 1 for heard in recording])
        ends = np.cumsum(lengths)
        middles, memories = ends - lengths / 2, []
        for i, (start, end) in enumerate(zip(ends - lengths, ends, strict=True)):
            first = min(np.searchsorted(middles, start - self._span), max(i - 1, 0))
            last = max(np.searchsorted(middles, end + self._span, "right"), i + 2)
            near = [j for j in range(first, min(last, len(ends))) if j != i or self.includes_itself]
            distances = np.maximum(start - middles[near], middles[near] - end).clip(0)
            own = digests[i] if self.includes_itself else None
            memories.append(Memory(tuple(digests[j] for j in near), distances, own))
        return memories

    def recall(self, context: Memory | None, least: float = 0.0) -> Digest | None:
        """The rows whose decayed count is above `least`, or None if there are none."""
        if context is None or not context.digests:
            return None
        rows, counts = zip(*context.digests, strict=True)
        decay = (1 + (math.sqrt(2) - 1) * context.distances / self._half_life) ** -2
        decayed = np.concatenate(counts) * np.repeat(decay, list(map(len, counts)))
        kept = np.flatnonzero(decayed > least)
        return Digest(np.concatenate(rows).take(kept, axis=0), decayed[kept]) if len(kept) else None
