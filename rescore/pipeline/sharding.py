"""Cutting a set into parts of whole recordings, for machines that do not talk to each other."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rescore.errors import RescoreError
from rescore.pipeline.utterances import UtteranceResolver
from rescore.source import Source

ShardSpec = tuple[int, int]  # part K, from 1, of N


def check_shard(shard: ShardSpec | None) -> None:
    if shard is not None and not 1 <= shard[0] <= shard[1]:
        raise RescoreError(
            f"--shard K/N counts K from 1 to N, so there is no {shard[0]}/{shard[1]}"
        )


class RecordingIndex:
    """Which utterances of a listing have the same recording. It holds a few numbers for each."""

    def __init__(self, recordings: Iterable[str]) -> None:
        hashes = np.fromiter(map(hash, recordings), np.int64)
        _, self._first, self._recording, self._sizes = np.unique(hashes, True, True, True)

    @classmethod
    def of(cls, sources: Iterable[Source], resolver: UtteranceResolver) -> RecordingIndex:
        return cls(map(resolver.group, sources))

    @property
    def all_alone(self) -> bool:
        """Whether there are several utterances, and no two shard a recording."""
        return len(self._sizes) == len(self._recording) > 1

    def sizes(self) -> NDArray[np.intp]:
        """For each utterance, the number that its recording has."""
        return self._sizes[self._recording]

    def within(self, shard: ShardSpec) -> NDArray[np.bool_]:
        """For each utterance, whether it is in this part.

        The parts follow one another and have about as many utterances each: a recording goes
        where its middle falls.
        """
        order = np.argsort(self._first)
        middles = np.empty(len(order))
        middles[order] = np.cumsum(self._sizes[order]) - self._sizes[order] / 2
        parts = np.floor(middles * shard[1] / max(len(self._recording), 1))
        chosen: NDArray[np.bool_] = parts[self._recording] == shard[0] - 1
        return chosen
