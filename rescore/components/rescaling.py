"""Unigram rescaling (Gildea and Hofmann 1999), which is Takahashi et al.'s equation 1:

    P(w | h, topic) ∝ P(w | topic) / P(w) · P(w | h)

The column is the log of the ratio, so it corrects whichever language model stands beside it, and
its weight is the ratio's power. The ratio comes from the similarity of a word's vector to those of
the words around it, or as in the paper from a mixture of the topics' unigrams. Offline those words
include the utterance's own, but with vectors a word does not count toward its own score.

The sum over the vocabulary that makes this a probability is the cost that the paper points out.
Choosing between paths can do without it, so it is only taken when asked for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from rescore.arrays import Array
from rescore.components.base import Evidence, Heard
from rescore.components.context_memory import ContextMemoryComponent, Digest, Memory
from rescore.errors import RescoreError, unknown
from rescore.lattice import Floats, Ints, Lattice
from rescore.lm.mixture.lsa import affinities
from rescore.lm.mixture.model import MixtureModel
from rescore.lm.mixture.rescaled import Rescaled
from rescore.lm.mixture.weights import JEFFREYS, infer_weights
from rescore.lm.ngram.word_map import WordMapper
from rescore.search.scorer import ArcScorer, Scorer, States
from rescore.tokens import Token

_FLOOR = 0.3  # a topic's least ratio: a word that it lacks may still be said
_LEAST_COUNT = 0.002


class Rescaling(ContextMemoryComponent):
    """Raises the words that are related to those in the context, even if it lacks them.

    Args:
        model: A file from `rescore mixture train`; in Python also a loaded model.
        mode: "offline" counts the whole recording, this utterance included, and "causal" only
            the earlier utterances.
        source: "vectors" or "topics". By default vectors, which a mixture made from text has.
        half_life: The distance, in words, at which a word counts half.
        normalise: Be a whole language model: the mixture with its static weights, rescaled so
            that it sums to 1. This is slow, and meant for perplexities.
        word_map, ignore_case: As for `Ngram`.
    """

    includes_itself = True
    tunable: ClassVar[Mapping[str, Sequence[float]]] = {"half_life": (20, 60, 200)}

    def __init__(
        self,
        model: Path | MixtureModel,
        *,
        mode: Literal["offline", "causal"] = "offline",
        source: Literal["vectors", "topics"] | None = None,
        half_life: float = 20,
        normalise: bool = False,
        word_map: Path | None = None,
        ignore_case: bool = False,
    ) -> None:
        super().__init__(mode, half_life)
        if source not in (None, "vectors", "topics"):
            raise RescoreError(unknown("source", source, ("vectors", "topics")))
        self.model = model if isinstance(model, MixtureModel) else MixtureModel.load(model)
        self.mapper = WordMapper(self.model.ngrams, word_map, ignore_case=ignore_case)
        if source == "vectors" and self.model.vectors is None:
            raise RescoreError("a mixture made from models has no vectors: use source: topics")
        self._vectors = None if source == "topics" else self.model.vectors
        self.language_model = normalise

    @property
    def words(self) -> tuple[str, ...]:
        return self.model.ngrams.words

    def knows(self, token: Token) -> bool:
        return self.mapper.id(token) >= 0

    def _knows_each(self, tokens: Sequence[Token]) -> ArrayLike:
        return self.mapper.ids(tokens) >= 0

    def digest(self, heard: Heard) -> Digest:
        ids = self.mapper.ids(list(heard.words))
        return Digest(ids[ids >= 0], np.fromiter(heard.words.values(), np.float64)[ids >= 0])

    def _of_topics(self, ids: Ints) -> Floats:
        """Each topic's ratio for some words."""
        frequency = self.model.frequency[ids].astype(np.float64) + 1e-12
        return np.asarray(
            _FLOOR + (1 - _FLOOR) * frequency / (frequency @ self.model.weights)[:, None]
        )

    def _by_topics(self, near: Digest, ids: Ints) -> Floats:
        prior = JEFFREYS * len(self.model.names) * self.model.weights
        return np.log(
            self._of_topics(ids) @ infer_weights(self._of_topics(near.rows), prior, near.counts)
        )

    def _by_vectors(self, vectors: Array, near: Digest, own: Digest | None, ids: Ints) -> Floats:
        words, which = np.unique(near.rows, return_inverse=True)
        counts, mine = np.zeros(len(words)), np.zeros(len(vectors))
        np.add.at(counts, which, near.counts)
        if own is not None:
            np.add.at(mine, own.rows, own.counts)
        return affinities(vectors[words], counts, vectors[ids], mine[ids])

    def log_ratios(self, context: Memory | None, ids: Ints) -> Floats:
        """ln P(w | topic) / P(w) for some words of the model."""
        if context is None or (near := self.recall(context, _LEAST_COUNT)) is None:
            return np.zeros(len(ids))
        if self._vectors is not None:
            return self._by_vectors(self._vectors, near, context.own, ids)
        return np.where(ids == self.model.ngrams.unknown_id, 0.0, self._by_topics(near, ids))

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        if context is None and not self.language_model:
            return ArcScorer(np.zeros(lattice.n_arcs))
        ids = self.mapper.ids(lattice.tokens)
        ids[ids < 0] = self.model.ngrams.unknown_id
        if self.language_model:
            ratios = np.exp(self.log_ratios(context, np.arange(len(self.words), dtype=np.int32)))
            return _NormalisedScorer(Rescaled(self.model, ratios), ids.take(lattice.label))
        return ArcScorer(self.log_ratios(context, ids).take(lattice.label) * lattice.is_word)


class _NormalisedScorer(Scorer):
    tokens_only = True

    def __init__(self, model: Rescaled, words: Ints) -> None:
        self._model, self._words = model, words

    def start(self) -> int:
        return self._model.ngrams.start_state

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        return self._model.advance(states, self._words[arcs])

    def finish(self, states: States) -> Floats:
        ends = np.full(len(states), self._model.ngrams.end_id, np.int32)
        return self._model.advance(states, ends)[1]
