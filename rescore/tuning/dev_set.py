"""The development set, seen as one function of the weights.

How it is cut into shards depends on the data alone, and their sums are added in their order.
So the result is the same to the last bit, however many workers there are.
"""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Entry
from rescore.lattice import Floats
from rescore.metrics.bootstrap import Comparison, paired_bootstrap
from rescore.metrics.diagnostics import check, mistakes
from rescore.metrics.references import References
from rescore.parallel.actors import Actors
from rescore.pipeline.utterances import Utterance, UtteranceResolver, in_time_order
from rescore.source import Source
from rescore.tuning.component_cache import ComponentCache
from rescore.tuning.parameters import ParameterLayout
from rescore.tuning.shard import DevRecording, Measure, Row, Shard, entry_of

log = logging.getLogger(__name__)

Counts = NDArray[np.int64]

FOLDS = 5
LATTICE_BEAM = 5.0  # in natural logs of LM probability: paths further behind weigh too little
LEAST_BLOCKS = 10
_SHARD_SIZE = 16  # utterances, at least


def _recordings(
    sources: Sequence[Source], references: References, config: Config, context: bool
) -> Iterator[DevRecording]:
    utterances = list(map(UtteranceResolver(config).place, sources))
    scored = set(chain.from_iterable(references.groups(map(entry_of, utterances))))
    if scored and (missing := len(sources) - len(scored)):
        log.warning("%d of %d utterances have no reference", missing, len(sources))
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        if context or utterance.source.id in scored:
            groups.setdefault(utterance.group, []).append(utterance)
    usable = [group for group in groups.values() if any(u.source.id in scored for u in group)]
    for number, group in enumerate(map(in_time_order, usable)):
        # With too few recordings to hold out, stretches of each are.
        few, n = len(usable) < FOLDS, len(group)
        folds = [(number + few * (i * FOLDS // n)) % FOLDS for i in range(n)]
        yield DevRecording(group, [u.source.id in scored for u in group], folds)


def make_shards(
    sources: Sequence[Source],
    references: References,
    config: Config,
    models: ComponentCache,
) -> list[Callable[[ComponentCache], Shard]]:
    """Makers of shards of whole recordings. Utterances with no reference only give context."""
    if not sources:
        raise RescoreError("there are no lattices to tune on")
    for id, count in Counter(source.id for source in sources).most_common(1):
        if count > 1:
            raise RescoreError(f"{count} lattices have the id {id!r}, and would share a reference")
    context = models.rescorer(config).has_context
    recordings = list(_recordings(sources, references, config, context))
    if not recordings:
        raise RescoreError(
            f"no lattice has the id of a reference: the first lattice is {sources[0].id!r}, "
            f"and the first reference is {next(iter(references.transcripts), None)!r}"
        )
    if context and len(recordings) > 1 and all(len(r.utterances) == 1 for r in recordings):
        log.warning(
            "no two utterances share a recording, so no context can be tuned: "
            "group them with --recordings, --utt2spk or --segments"
        )
    batches: list[list[DevRecording]] = [[]]
    for recording in recordings:
        if sum(len(each.utterances) for each in batches[-1]) >= _SHARD_SIZE:
            batches.append([])
        batches[-1].append(recording)
    return [
        partial(Shard, batch, metric=references.metric, checks_words=batch is batches[0])
        for batch in batches
    ]


class DevSet:
    """All the shards, as they were last composed.

    Attributes:
        config: What they were composed with.
        rows: The utterances that take part, in the order of every array of counts.
        failed: Why each of the others does not.
        costly: Set if a component of unbounded history makes each composition slow.
    """

    config: Config
    layout: ParameterLayout
    rows: list[Row]
    failed: dict[str, str]

    def __init__(
        self, shards: Actors[Shard], references: References, fixed: Sequence[str] = ()
    ) -> None:
        self._references = references
        self._is_checked = False
        self._shards = shards
        self._fixed = tuple(fixed)
        self.costly = self.has_lm_scores = False
        self._told: set[str] = set()
        self._oracle: int | None = None

    def compose(self, config: Config, lattice_beam: float | None = LATTICE_BEAM) -> None:
        """Score every lattice, and keep the paths within `lattice_beam`. None is the beam."""
        step = partial(Shard.compose, config=config, lattice_beam=lattice_beam, fixed=self._fixed)
        answers = self._shards.change(step, anew=True)
        self.config, self._oracle = config, None
        self.failed = {id: cause for answer in answers for id, cause in answer.failed.items()}
        layout = next((answer.layout for answer in answers if answer.layout), None)
        if layout is None:
            cause = next(iter(self.failed.values()), "all the lattices are empty")
            raise RescoreError(f"there is nothing to tune on: {cause}")
        self.rows = self._assign([entry for answer in answers for entry in answer.heard])
        if not self.lengths.any():
            raise RescoreError("there is nothing to tune on: the references have no words")
        self.layout = layout
        self.has_lm_scores = any(answer.has_lm_scores for answer in answers)
        for cause in (cause for cause in self.failed.values() if cause not in self._told):
            log.error("%s", cause)
        self._told.update(self.failed.values())
        self._warn(text for answer in answers for text in answer.warnings)

    def _assign(self, heard: list[Entry]) -> list[Row]:
        """Give the shards their references. A recording's is cut by the best paths, each time."""
        references = self._references
        if not references.is_timed:  # a failed utterance's words would be charged to its neighbours
            groups = (ids for ids in references.groups(heard) if self.failed.keys() & ids)
            lost = set(chain.from_iterable(groups))
            heard = [entry for entry in heard if entry.id not in lost]
        heard = [entry for entry in heard if entry.id not in self.failed]
        shares = references.share_out(heard)
        if not shares:
            cause = next(iter(self.failed.values()), "no utterance lies where the STM is scored")
            raise RescoreError(f"there is nothing to tune on: {cause}")
        if not self._is_checked and (scores := references.score(heard)).total.total:
            self._is_checked = True
            check(scores, "these references cannot be tuned to")
            for warning in mistakes(scores):
                log.warning("%s", warning)
        answers = self._shards.change(partial(Shard.assign, references=shares))
        return list(chain.from_iterable(answers))

    def _warn(self, texts: Iterable[str]) -> None:
        """Give each warning once, with the number of utterances that it is about."""
        for text, count in Counter(texts).items():
            if text not in self._told:
                self._told.add(text)
                log.warning("%d of %d utterances: %s", count, len(self.rows), text)

    @property
    def lengths(self) -> Counts:
        return np.array([row.length for row in self.rows], np.int64)

    @property
    def first_pass_rate(self) -> float | None:
        errors = [row.first_pass for row in self.rows]
        return None if None in errors else self.rate(np.array(errors))

    def source_errors(self) -> list[tuple[str, Counts]]:
        """Each fused source's name, and the errors of its first choices."""
        rows = list(chain.from_iterable(self._shards.ask(Shard.source_errors)))
        names = [name for name, _ in max(rows, key=len)]
        counts = [
            [errors for _, errors in row] if len(row) == len(names) else [each.length] * len(names)
            for row, each in zip(rows, self.rows, strict=True)
        ]
        return list(zip(names, np.array(counts, np.int64).T, strict=True))

    def rate(self, errors: Counts) -> float:
        return float(errors.sum() / self.lengths.sum())

    def by_fold(self, errors: Counts) -> Counts:
        return np.bincount([row.fold for row in self.rows], errors, FOLDS).astype(np.int64)

    def compare(self, before: Counts, after: Counts) -> Comparison:
        """The paired bootstrap over recordings or, if they are too few for that, utterances."""
        names = [row.recording for row in self.rows]
        groups = names if len(set(names)) >= LEAST_BLOCKS else None
        return paired_bootstrap(before, after, self.lengths, groups=groups)

    def oracle_errors(self) -> int:
        """The fewest errors that the held paths allow. The first call sets them up for the rest."""
        if self._oracle is None:
            answers = self._shards.change(partial(Shard.prepare, layout=self.layout))
            self._oracle = sum(errors for errors, _ in answers)
            self._warn(text for _, texts in answers for text in texts)
        return self._oracle

    def merge_references(self) -> tuple[int, int]:
        """How many lattices lack their reference, and how many now have its forced alignment."""
        self.oracle_errors()
        counts = self._shards.change(
            partial(Shard.merge_references, config=self.config, layout=self.layout)
        )
        return sum(lacking for lacking, _ in counts), sum(added for _, added in counts)

    def _total(self, measure: Measure, vector: Floats, without: int | None) -> Floats:
        self.oracle_errors()
        vector = np.ascontiguousarray(vector, np.float64)
        first, *rest = self._shards.ask(
            partial(Shard.total, measure=measure, vector=vector, without=without)
        )
        return sum(rest, first)

    def neg_log_posterior(self, vector: Floats, without: int | None = None) -> tuple[float, Floats]:
        """Minus the log posterior of the references, and its gradient. `without` is a fold."""
        total = self._total("neg_log_posterior", vector, without)
        return float(total[0]), total[1:]

    def risk(self, vector: Floats, without: int | None = None) -> tuple[float, Floats]:
        """The expected errors, and their gradient."""
        total = self._total("risk", vector, without)
        return float(total[0]), total[1:]

    def covariance(self, vector: Floats, without: int | None = None) -> Floats:
        """How the features vary between the paths of a lattice, summed over the lattices."""
        return self._total("covariance", vector, without).reshape(len(vector), len(vector))

    def errors(self, *vectors: Floats) -> Counts:
        """Each best path's errors, under one vector or under one for each fold."""
        self.oracle_errors()
        by_fold = vectors * FOLDS if len(vectors) == 1 else vectors
        answers = self._shards.ask(partial(Shard.errors, vectors=by_fold))
        return np.fromiter(chain.from_iterable(answers), np.int64)

    def decode(
        self, weights: Mapping[str, float], scale: float, mbr: bool
    ) -> tuple[Counts, Floats]:
        """Each transcript's errors, and the rows of `marked_words` for all their words."""
        answers = self._shards.ask(partial(Shard.decode, weights=weights, scale=scale, mbr=mbr))
        self._warn(text for answer in answers for text in answer.warnings)
        errors = np.array([count for answer in answers for count in answer.errors], np.int64)
        return errors, np.concatenate([rows for answer in answers for rows in answer.words])
