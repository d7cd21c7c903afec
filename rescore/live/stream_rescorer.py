"""A live stream's segments, through the same step as a causal offline run."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from decoder_bridge.base import Decoded
from rescore.components.hotwords import Hotwords
from rescore.decoding.decoders import to_lattice
from rescore.evidence import Evidence
from rescore.lattice import Word
from rescore.live.hotwords import favouring
from rescore.pipeline.model_fit import FitCheck
from rescore.pipeline.oov_check import ENOUGH_ARCS, UnknownWords
from rescore.pipeline.recording import CausalLoop, load, result_of
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.utterances import Utterance
from rescore.result import Result, Slot
from rescore.source import Source
from rescore.written.results import Writing


class StreamRescorer:
    """The state of one stream: its models, its own hot words, and its context."""

    def __init__(self, rescorer: Rescorer, name: str, encoding: str | None, nbest: int) -> None:
        self.name, self._encoding = name, encoding
        self._wanted = Wanted(nbest=nbest, confidences=True)
        self._hotwords: Hotwords | None = None
        self.use(rescorer)

    def use(self, rescorer: Rescorer) -> None:
        """Take these models, with no context."""
        self._shared = rescorer
        self._loop = CausalLoop(rescorer, rescorer.output_beam(self._wanted))
        self._unknown: UnknownWords | None = UnknownWords()
        self._writing = Writing()
        self.favour(self._hotwords)
        self._fit = FitCheck(rescorer)

    def favour(self, hotwords: Hotwords | None) -> None:
        """Replace the stream's hot words, and keep its context."""
        self.rescorer = self._loop.rescorer = favouring(self._shared, hotwords)
        self._hotwords = hotwords

    def rescore(self, id: str, decoded: Decoded, evidence: Evidence) -> Result:
        """The next segment's result, with its times moved on by `evidence.start`.

        If it fails, its `error` is the bare cause.
        """
        source = Source(id, self.name, partial(to_lattice, decoded, id, self._encoding))
        utterance = Utterance(source, self.name, evidence)
        outcome = self._loop.step(load(self.rescorer, utterance, go_on=True))
        result = result_of(self.rescorer, outcome, self._wanted)
        if result.error is not None:
            return replace(result, error=result.error.removeprefix(f"{id}: "))
        warnings = (*result.warnings, *self._mismatches(result))
        if misfit := self._fit.add(result):
            warnings += (misfit,)
        result = replace(result, offset=evidence.start, warnings=warnings)
        if self.rescorer.config.written:
            result = self._writing.live(result)
        return _moved(replace(result, offset=0.0), evidence.start)

    def _mismatches(self, result: Result) -> list[str]:
        """Offline, a model that lacks most words stops the run. Live, it is said once."""
        if self._unknown is None:
            return []
        self._unknown.add(result)
        if self._unknown.arcs < ENOUGH_ARCS:
            return []
        shares, self._unknown = self._unknown.shares(), None
        return [
            f"the model '{name}' lacks {share:.0%} of the decoder's words: "
            "their case, language and word units must agree"
            for name, share in shares.items()
            if share > self.rescorer.config.max_unknown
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
        spoken=result.spoken and later(result.spoken),
        network=later(result.network),
        nbest=tuple(replace(each, words=later(each.words)) for each in result.nbest),
        first_pass=result.first_pass and later(result.first_pass),
    )
