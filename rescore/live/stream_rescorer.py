"""Rescoring a stream's lattices in turn, each with the context of those before it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from decoder_bridge.base import Decoded
from rescore.components.base import Evidence
from rescore.decoding.decoders import to_lattice
from rescore.lattice import Word
from rescore.pipeline.oov_check import UnknownWords
from rescore.pipeline.rescorer import Contexts, Rescorer, Wanted
from rescore.result import Result, Slot

_ENOUGH_ARCS = 200  # to judge a model's vocabulary by


class Turns:
    """The state of one stream: how many segments it has had, and what they said."""

    def __init__(self, rescorer: Rescorer, name: str, encoding: str | None, nbest: int) -> None:
        self._rescorer, self._name, self._encoding = rescorer, name, encoding
        self._wanted = Wanted(nbest=nbest, confidences=True)
        self._contexts: Contexts = {}
        self._unknown: UnknownWords | None = UnknownWords()
        self._number = 1

    @property
    def id(self) -> str:
        """That of the segment being spoken."""
        return f"{self._name}-{self._number:04}"

    def advance(self) -> None:
        self._number += 1

    def rescore(self, decoded: Decoded, evidence: Evidence) -> Result:
        """The present segment's result, with its times moved on by `evidence.start`."""
        lattice = to_lattice(decoded, self.id, self._encoding)
        result, self._contexts = self._rescorer.step(
            lattice, evidence, self._contexts, self._wanted
        )
        warnings = (*result.warnings, *self._mismatches(result))
        result = replace(result, recording=self._name, offset=0.0, warnings=warnings)
        return _moved(result, evidence.start)

    def _mismatches(self, result: Result) -> list[str]:
        """Offline, a model that lacks most words stops the run. Live, it is said once."""
        if self._unknown is None:
            return []
        self._unknown.add(result)
        if self._unknown.arcs < _ENOUGH_ARCS:
            return []
        shares, self._unknown = self._unknown.shares(), None
        return [
            f"the model '{name}' lacks {share:.0%} of the decoder's words: "
            "their case, language and word units must agree"
            for name, share in shares.items()
            if share > self._rescorer.config.max_unknown
        ]


def _moved(result: Result, seconds: float) -> Result:
    def later(items: tuple[Word, ...] | tuple[Slot, ...]) -> tuple[Any, ...]:
        return tuple(
            item
            if item.start is None or item.end is None
            else item._replace(start=item.start + seconds, end=item.end + seconds)
            for item in items
        )

    return replace(
        result,
        words=later(result.words),
        network=later(result.network),
        nbest=tuple(replace(each, words=later(each.words)) for each in result.nbest),
        first_pass=result.first_pass and later(result.first_pass),
    )
