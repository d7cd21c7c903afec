"""The mixture component: topic N-grams, weighted by what is being talked about.

Takahashi et al. infer the weights from each path's own last words, so that a wrong path selects
the topic that suits it, and word errors do not fall. Our other modes infer them once for each
utterance, from the posterior-weighted word pairs of the other utterances. All paths then share the
weights, and the search stays exact.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from rescore import _core
from rescore.components.base import Evidence, Heard
from rescore.components.context_memory import (
    MAX_DISTANCE,
    ContextMemoryComponent,
    Digest,
    require_positive,
)
from rescore.errors import RescoreError
from rescore.lattice import ACOUSTIC, Floats, Ints, Lattice
from rescore.lm.mixture.model import MixtureModel, checked
from rescore.lm.mixture.weights import JEFFREYS, infer_weights
from rescore.lm.ngram.word_map import WordMapper
from rescore.search.scorer import NativeScorer, Scorer, States
from rescore.tokens import Token

Mode = Literal["offline", "causal", "static", "paper"]

_LEAST_COUNT = 0.02  # less probable pairs cost more time than they are worth
_NEVER = 1e-99


class Mixture(ContextMemoryComponent):
    """Scores words with a mixture. An unknown word is scored and remembered as `<unk>`.

    Args:
        model: A file from `rescore mixture train`; in Python also a loaded model.
        mode: Where the weights come from: all the recording's other utterances ("offline"), the
            earlier ones ("causal"), the file ("static"), or each path's last words ("paper").
        prior: The Dirichlet prior's pseudo-count for each topic, on average. The paper
            shares it equally, and the other modes as the static weights do.
        half_life: The distance, in words, at which a word counts half.
        window: The paper's L: how many of a path's last words are used.
        word_map, ignore_case: As for `Ngram`.
    """

    language_model = True
    modes = get_args(Mode)
    tunable: ClassVar[Mapping[str, Sequence[float]]] = {"half_life": (100, 300, 1000)}

    def __init__(
        self,
        model: Path | MixtureModel,
        *,
        mode: Mode = "offline",
        prior: float = JEFFREYS,
        half_life: float = 300,
        window: int = 10,
        word_map: Path | None = None,
        ignore_case: bool = False,
    ) -> None:
        if not 1 <= window <= MAX_DISTANCE:
            raise RescoreError(f"window must be from 1 to {MAX_DISTANCE} words, not {window}")
        require_positive(prior=prior)
        super().__init__(mode, half_life)
        if mode == "static":
            self.reach = "utterance"
        self.unbounded = mode == "paper"
        self.model = model if isinstance(model, MixtureModel) else MixtureModel.load(model)
        self.mapper = WordMapper(self.model.ngrams, word_map, ignore_case=ignore_case)
        topics = len(self.model.names)
        self._prior = prior * (np.ones(topics) if self.unbounded else topics * self.model.weights)
        self._window = window

    @property
    def words(self) -> tuple[str, ...]:
        return self.model.ngrams.words

    def knows(self, token: Token) -> bool:
        return self.mapper.id(token) >= 0

    def _knows_each(self, tokens: Sequence[Token]) -> ArrayLike:
        return self.mapper.ids(tokens) >= 0

    def ids(self, tokens: Sequence[Token]) -> Ints:
        """Each token's word number, which is that of `<unk>` for an unknown one."""
        ids = self.mapper.ids(tokens)
        ids[ids < 0] = self.model.ngrams.unknown_id
        return ids

    def digest(self, heard: Heard) -> Digest:
        """Each topic's probability of each pair's second word after its first."""
        counts = np.fromiter(heard.pairs.values(), np.float64, len(heard.pairs))
        likely = counts > _LEAST_COUNT
        tokens = [*chain.from_iterable(compress(heard.pairs, likely.tolist()))]
        before, after = self.ids(tokens).reshape(-1, 2).T
        # A topic's probability of <unk> depends on its size, not on its subject.
        known = after != self.model.ngrams.unknown_id
        before = before[known]
        states = self.model.ngrams.advance(np.zeros(len(before), np.int64), before)[0]
        return Digest(self.model.advance(states, after[known])[1], counts[likely][known])

    def update(self, context: Any, heard: Heard) -> Any:
        if self.reach == "utterance":
            return None
        if not self.unbounded:
            return super().update(context, heard)
        if not heard.pairs:
            return context
        ngrams = self.model.ngrams
        ids = np.array([ngrams.start_id, *self.ids(heard.best), ngrams.end_id], np.int32)
        rows = [self.model.of_text(ids)]
        return np.concatenate(rows if context is None else [context, *rows])[-self._window :]

    def survey(self, recording: Sequence[Heard]) -> Sequence[Any]:
        return super().survey(recording) if self.reach == "recording" else [None] * len(recording)

    def weights(self, context: Any) -> Floats:
        """The topics' weights at the start of an utterance."""
        if self.unbounded:
            empty = np.zeros((0, len(self._prior)))
            return infer_weights(empty if context is None else context, self._prior)
        if (counted := self.recall(context, _LEAST_COUNT)) is None:
            return self.model.weights
        return infer_weights(counted.rows, self._prior, counted.counts)

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        model, ngrams = self.model, self.model.ngrams
        ids, weights = self.ids(lattice.tokens), self.weights(context)
        scorer: Scorer
        if self.unbounded:
            scorer = _PathScorer(model, ids.take(lattice.label), self._prior, self._window, context)
            if lattice.origin is not None and lattice.columns.keys() <= {ACOUSTIC}:
                scorer.warnings = (
                    "no LM chose the sentences that the paper's mode reorders: add an ngram "
                    "component, with a weight of 0 if it should count for nothing else",
                )
        else:
            core = _core.MixtureScorer(
                model.table, weights, lattice.label, ids, ngrams.start_state, ngrams.end_id
            )
            unigrams = np.log(checked(model.probability.take(ids, axis=0)) @ weights + _NEVER)
            scorer = NativeScorer(core, unigrams.take(lattice.label))
        scorer.details = {"topics": dict(zip(model.names, weights.round(4).tolist(), strict=True))}
        return scorer


class _History(NamedTuple):
    state: int  # of the N-gram table
    window: Floats  # each topic's probability of the last words
    weights: Floats


class _PathScorer(Scorer):
    """The paper's form. A state is a whole history, and may reach into the last utterance."""

    tokens_only = True

    def __init__(
        self, model: MixtureModel, words: Ints, prior: Floats, length: int, window: Floats | None
    ) -> None:
        self._model, self._words, self._prior, self._length = model, words, prior, length
        self._histories: list[_History] = []
        self._numbers: dict[tuple[int, int], int] = {}
        self._add(model.ngrams.start_state, np.zeros((0, len(prior))) if window is None else window)

    def _add(self, state: int, window: Floats) -> int:
        self._histories.append(_History(state, window, infer_weights(window, self._prior)))
        return len(self._histories) - 1

    def _step(self, states: States, words: Ints) -> tuple[States, Floats, Floats]:
        histories = [self._histories[state] for state in states.tolist()]
        following, rows = self._model.advance([history.state for history in histories], words)
        weights = np.reshape([history.weights for history in histories], rows.shape)
        return following, rows, np.log((rows * weights).sum(axis=1) + _NEVER)

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        words = self._words[arcs]
        following, rows, scores = self._step(states, words)
        keys = list(zip(states.tolist(), words.tolist(), strict=True))
        for key, state, row in zip(keys, following.tolist(), rows, strict=True):
            if key not in self._numbers:
                window = np.concatenate([self._histories[key[0]].window, row[None]])
                self._numbers[key] = self._add(state, window[-self._length :])
        return np.array([self._numbers[key] for key in keys], np.int64), scores

    def finish(self, states: States) -> Floats:
        return self._step(states, np.full(len(states), self._model.ngrams.end_id, np.int32))[2]
