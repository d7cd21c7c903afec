"""A shard: some recordings of the development set, and all the work on their lattices.

The lattices stay here. Configs and vectors come in, and sums and counts go out, so a shard can
live in another process or on another machine. It composes through the pipeline that `run` uses.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from rescore import _core
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, Entry, Place, first_choice
from rescore.lattice import ACOUSTIC, Floats, Lattice, Weights
from rescore.metrics.metric import Metric
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.oov_check import check_oov_rate
from rescore.pipeline.recording import Outcome, ends_the_run, score_recording
from rescore.pipeline.rescorer import Rescorer, Scored, Wanted
from rescore.pipeline.utterances import Utterance
from rescore.result import Hypothesis
from rescore.search.compose import prune
from rescore.search.mbr import consensus
from rescore.search.oracle import objective
from rescore.search.paths import best_path
from rescore.search.union import merged
from rescore.source import Source
from rescore.text.tags import without_events
from rescore.tuning.component_cache import ComponentCache
from rescore.tuning.confidences import marked_words
from rescore.tuning.parameters import ParameterLayout, reweighted

Measure = Literal["neg_log_posterior", "risk", "covariance"]
Units = tuple[str, ...]

_INEXACT = (
    "the oracle paths may not all have been found, so the fit is approximate: check that the "
    "references are the right ones, or cut the recordings"
)


@dataclass(frozen=True)
class DevRecording:
    """Utterances that share context, in order.

    Attributes:
        scored: For each utterance, whether it has a reference. If not, it only gives context.
        folds: For each utterance, the part of the set that it is held out with.
    """

    utterances: Sequence[Utterance]
    scored: Sequence[bool]
    folds: Sequence[int]


def entry_of(utterance: Utterance, text: str = "") -> Entry:
    """An utterance as the references know it."""
    place = Place(*utterance.segment) if utterance.segment else Place(utterance.recording)
    speaker = {"speaker": utterance.speaker} if utterance.speaker else {}
    return Entry(utterance.source.id, text, place, columns=speaker)


class Row(NamedTuple):
    """What is known of an utterance that takes part. Lengths and errors are in units."""

    id: str
    recording: str
    fold: int
    length: int
    first_pass: int | None
    said: str
    heard: str


class ShardSummary(NamedTuple):
    """A shard's answer to `compose`. `layout` is None if none of its lattices has a path.

    `heard` has the best path of each utterance with a reference, which is empty if it failed.
    """

    layout: ParameterLayout | None
    heard: list[Entry]
    failed: dict[str, str]
    warnings: list[str]
    has_lm_scores: bool


class ShardErrors(NamedTuple):
    """Each utterance's errors, and for each word its confidence's terms and whether it is right."""

    errors: list[int]
    words: list[Floats]
    warnings: list[str]


class _Held:
    """A source that is read or decoded once, and aligned once."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._loaded: Lattice | Exception | None = None
        self._aligned: dict[Units, Lattice | None] = {}

    def source(self) -> Source:
        return replace(self._source, loader=self.load, align=self.align)

    def load(self) -> Lattice:
        if self._loaded is None:
            try:
                self._loaded = self._source.load()
            except Exception as error:
                if ends_the_run(error):
                    raise
                self._loaded = error
        if isinstance(self._loaded, Exception):
            raise self._loaded
        return self._loaded

    def align(self, given: Sequence[str]) -> Lattice | None:
        words = tuple(given)
        if words not in self._aligned:
            try:
                self._aligned[words] = self._source.align(words) if self._source.align else None
            except Exception as error:
                if ends_the_run(error):
                    raise
                self._aligned[words] = None
        return self._aligned[words]


@dataclass
class _Case:
    """One utterance as it was last composed. `with_reference` has its forced alignment too."""

    outcome: Outcome
    scored: Scored
    text: str
    fold: int
    said: Content = ""
    reference: Units = ()
    trial: _core.LatticeObjective | None = None
    with_reference: _core.LatticeObjective | None = None


class Shard:
    """Some recordings. Every answer is about their lattices as `compose` last left them.

    Args:
        checks_words: Refuse a model that lacks most of these lattices' words, as `run` does.
    """

    def __init__(
        self,
        recordings: Sequence[DevRecording],
        models: ComponentCache,
        metric: Metric,
        checks_words: bool = False,
    ) -> None:
        self._recordings = [
            replace(
                r, utterances=[replace(u, source=_Held(u.source).source()) for u in r.utterances]
            )
            for r in recordings
        ]
        self._models = models
        self._metric, self._normaliser = metric, metric.normaliser
        self._checks_words = checks_words
        self._cases: list[_Case] = []

    def compose(
        self, config: Config, lattice_beam: float | None, fixed: Sequence[str]
    ) -> ShardSummary:
        """Score the lattices, and hold the paths within `lattice_beam` of the best."""
        rescorer = self._models.rescorer(config)
        self._cases = []
        failed: dict[str, str] = {}
        heard: list[Entry] = []
        for recording in self._recordings:
            outcomes = list(score_recording(rescorer, recording.utterances, lattice_beam))
            failed |= {o.utterance.source.id: o.error for o in outcomes if o.error}
            heard += (entry_of(o.utterance) for o in outcomes if o.error)
            self._cases += self._cases_of(recording, outcomes, rescorer, lattice_beam)
        if self._checks_words:
            pairs = ((case.outcome.lattice, case.scored) for case in self._cases)
            results = (rescorer.decode(a, b, Wanted()) for a, b in pairs if a)
            next(check_oov_rate(results, config.max_unknown), None)
        layout = None
        if first := next((case for case in self._cases if case.scored.lattice.n_arcs), None):
            layout = ParameterLayout.of(
                rescorer, first.scored.weights, fixed, first.outcome.lattice
            )
        warnings = [text for case in self._cases for text in case.scored.warnings]
        columns = {name for case in self._cases for name in case.scored.lattice.columns}
        has_lm = bool(layout and (layout.language_models & columns or layout.priors))
        heard += (entry_of(case.outcome.utterance, case.text) for case in self._cases)
        return ShardSummary(layout, heard, failed, warnings, has_lm)

    def assign(self, references: Mapping[str, Content]) -> list[Row]:
        """Keep the utterances that have one of these references."""
        self._cases = [c for c in self._cases if c.outcome.utterance.source.id in references]
        for case in self._cases:
            case.said = references[case.outcome.utterance.source.id]
            case.reference = self._metric.reading(case.said, case.text)
        return list(map(self._row, self._cases))

    def _row(self, case: _Case) -> Row:
        utterance, errors = case.outcome.utterance, None
        if case.outcome.lattice and (words := case.outcome.lattice.first_pass) is not None:
            errors = self._count(case, Hypothesis(words=words))
        texts = " ".join(first_choice(case.said)), case.text
        place = utterance.source.id, utterance.group, case.fold
        return Row(*place, len(case.reference), errors, *texts)

    def source_errors(self) -> list[list[tuple[str, int]]]:
        """For each utterance, its fused sources' names and errors."""
        return [
            [
                (said.name, self._count(case, Hypothesis(words=said.words)))
                for said in getattr(case.outcome.lattice, "sources", ())
            ]
            for case in self._cases
        ]

    def _count(self, case: _Case, path: Hypothesis) -> int:
        return sum(step.kind != "hit" for step in self._metric.align(case.said, path.text))

    def _cases_of(
        self,
        recording: DevRecording,
        outcomes: list[Outcome],
        rescorer: Rescorer,
        lattice_beam: float | None,
    ) -> Iterator[_Case]:
        # Where context flows forward, the pipeline keeps the whole beam.
        wide = rescorer.has_context and not any(c.unbounded for c in rescorer.components.values())
        for outcome, is_scored, fold in zip(
            outcomes, recording.scored, recording.folds, strict=True
        ):
            if (scored := outcome.scored) is None or not is_scored:
                continue
            if wide and lattice_beam is not None and scored.lattice.n_arcs:
                layout = ParameterLayout.of(rescorer, scored.weights, ())
                beam = lattice_beam * max(layout.lm_scale(layout.weights), 1.0)
                scored = replace(scored, lattice=prune(scored.lattice, scored.weights, beam))
            text = best_path(scored.lattice, scored.weights).text
            yield _Case(outcome._replace(scored=None), scored, text, fold)

    def prepare(self, layout: ParameterLayout) -> tuple[int, list[str]]:
        """Align each lattice with its reference. Returns the oracle's errors, and warnings."""
        self._layout = layout
        for case in self._cases:
            reference, units = self._word_by_word(case)
            case.trial = _trial(case.scored, reference, layout, units)
        warnings = [_INEXACT for trial in self._trials() if not trial.is_exact]
        return sum(trial.oracle_errors for trial in self._trials()), warnings

    def _word_by_word(self, case: _Case) -> tuple[Units, Callable[[str], Units]]:
        """The reference as arcs can match it, and the units of an arc's word.

        Fused sources write numbers in their own ways, which a normaliser can equate only in whole
        phrases. So both sides are then spelt out.
        """
        normaliser = self._normaliser
        is_fused = hasattr(case.outcome.lattice, "sources") and normaliser.unit == "word"
        if not (is_fused and normaliser.name in ("en-full", "whisper") and type(case.said) is str):
            return case.reference, _word_units(normaliser)
        units = _spoken_units(normaliser)
        return tuple(chain.from_iterable(map(units, without_events(case.said).split()))), units

    def merge_references(self, config: Config, layout: ParameterLayout) -> tuple[int, int]:
        """Add its forced alignment to each lattice that lacks its reference.

        Returns how many lacked it, and to how many of them it could be added.
        """
        rescorer, lacking, added = self._models.rescorer(config), 0, 0
        for case, trial in zip(self._cases, self._trials(), strict=True):
            if not (trial.oracle_errors and case.scored.lattice.n_arcs):
                continue
            lacking += 1
            align = case.outcome.utterance.source.align
            words = first_choice(case.said)
            if align and (path := _scored_alignment(rescorer, case.outcome, align(words))):
                both = replace(case.scored, lattice=merged(case.scored.lattice, path))
                case.with_reference = _trial(both, case.reference, layout, self._normaliser.units)
                added += 1
        return lacking, added

    def _trials(self) -> list[_core.LatticeObjective]:
        return [case.trial for case in self._cases if case.trial]

    def total(self, measure: Measure, vector: Floats, without: int | None) -> Floats:
        """The sum of one of `native/objective.h`'s measures, over all folds but `without`."""
        total = np.zeros(len(vector) ** 2 if measure == "covariance" else len(vector) + 1)
        for case in self._cases:
            if case.fold != without:
                trial = (measure == "neg_log_posterior" and case.with_reference) or case.trial
                total += getattr(trial, measure)(vector)
        return total

    def errors(self, vectors: Sequence[Floats]) -> list[int]:
        """The errors of each best path, under the vector of its fold."""
        pairs = zip(self._cases, self._trials(), strict=True)
        return [
            trial.errors(vectors[case.fold])
            if self._metric.counts_by_word(case.said)
            else self._count(case, self._best(case, vectors[case.fold]))
            for case, trial in pairs
        ]

    def _best(self, case: _Case, vector: Floats) -> Hypothesis:
        lattice = case.scored.lattice
        scores = self._layout.features(lattice, case.scored.weights) @ vector
        return best_path(replace(lattice, columns={ACOUSTIC: scores}), Weights())

    def decode(self, weights: Mapping[str, float], scale: float, mbr: bool) -> ShardErrors:
        """Read off the transcripts with their confidences, as the pipeline does."""
        answer = ShardErrors([], [], [])
        for case in self._cases:
            lattice, own = case.scored.lattice, reweighted(case.scored.weights, weights)
            chosen = consensus(lattice, own, scale, mbr=mbr)
            words = chosen.words
            answer.warnings.extend(chosen.warnings)
            answer.errors.append(self._count(case, Hypothesis(words=words)))
            answer.words.append(marked_words(words, *self._word_by_word(case)))
        return answer


def _scored_alignment(
    rescorer: Rescorer, outcome: Outcome, alignment: Lattice | None
) -> Lattice | None:
    """An alignment with the components' columns, or None if they cannot score it.

    It is scored in the same context as the lattice was, so that its scores compare with the other
    paths' (Emori et al., section 4). Components cannot score it when they rely on LM scores that
    only the decoder's own lattices hold.
    """
    if alignment is None or not any(c.language_model for c in rescorer.components.values()):
        return None
    try:
        return rescorer.score(alignment, outcome.utterance.evidence, outcome.contexts or {}).lattice
    except RescoreError:
        return None


@cache
def _word_units(normaliser: Normaliser) -> Callable[[str], Units]:
    return lru_cache(1 << 16)(normaliser.units)


@cache
def _spoken_units(normaliser: Normaliser) -> Callable[[str], Units]:
    from rescore.text.english.aloud import english_words

    @lru_cache(1 << 16)
    def units(word: str) -> Units:
        said = english_words(word) if re.search(r"[\d%&]", word) else [word]
        return tuple(chain.from_iterable(map(normaliser.units, said)))

    return units


def _trial(
    scored: Scored, reference: Units, layout: ParameterLayout, units: Callable[[str], Units]
) -> _core.LatticeObjective:
    features = layout.features(scored.lattice, scored.weights)
    return objective(scored.lattice, reference, units, scored.weights, features)
