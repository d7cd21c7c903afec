"""Unigram rescaling (Gildea and Hofmann 1999), which is Takahashi et al.'s equation 1:

    P(w | h, topic) ∝ P(w | topic) / P(w) · P(w | h)

The column is the log of the ratio, so it corrects whichever language model stands beside it, and
its weight is the ratio's power. P(w | topic) comes from the training passages that are nearest to
what was heard, or as in the paper from a mixture of the topics' unigrams.

The sum over the vocabulary that makes this a probability is the cost that the paper complains of.
Choosing between paths can do without it, so it is only taken when asked for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from rescore.components.base import Evidence, Heard
from rescore.components.listener import Digest, Listener, Memory, require_positive
from rescore.errors import RescoreError, unknown
from rescore.lattice import Floats, Ints, Lattice
from rescore.lm.mixture.model import MixtureModel
from rescore.lm.mixture.rescaled import Rescaled
from rescore.lm.mixture.weights import JEFFREYS, infer_weights
from rescore.lm.word_map import WordMapper
from rescore.search.scorer import ArcScorer, Scorer, States
from rescore.vocabulary import Token

_FLOOR = 0.3  # the least ratio: a word that the topic lacks may still be said
_LEAST_COUNT = 0.002


class Rescaling(Listener):
    """Raises the words that go with what was heard, whether or not they were heard themselves.

    Args:
        model: A file from `rescore mixture train`; in Python also a loaded model.
        mode: "offline" hears the whole recording, this utterance included, and "causal" only
            the earlier utterances.
        source: "passages" or "topics". By default passages, which a mixture made from text has.
        neighbours: About how many passages are drawn on.
        half_life: The distance, in words, at which a word counts half.
        normalise: Be a whole language model: the mixture with its static weights, rescaled so
            that it sums to 1. This is slow, and meant for perplexities.
        word_map, ignore_case: As for `Ngram`.
    """

    hears_itself = True
    tunable: ClassVar[Mapping[str, Sequence[float]]] = {
        "half_life": (25, 50, 100, 200),
        "neighbours": (250, 500, 1000),
    }

    def __init__(
        self,
        model: Path | MixtureModel,
        *,
        mode: Literal["offline", "causal"] = "offline",
        source: Literal["passages", "topics"] | None = None,
        neighbours: float = 500,
        half_life: float = 50,
        normalise: bool = False,
        word_map: Path | None = None,
        ignore_case: bool = False,
    ) -> None:
        super().__init__(mode, half_life)
        require_positive(neighbours=neighbours)
        if source not in (None, "passages", "topics"):
            raise RescoreError(unknown("source", source, ("passages", "topics")))
        self.model = model if isinstance(model, MixtureModel) else MixtureModel.load(model)
        self.mapper = WordMapper(self.model.ngrams, word_map, ignore_case=ignore_case)
        if source == "passages" and not self.model.passages:
            raise RescoreError("a mixture made from models has no passages: use source: topics")
        self._passages = None if source == "topics" else self.model.passages
        self._neighbours = neighbours
        self.language_model = normalise

    @property
    def words(self) -> tuple[str, ...]:
        return self.model.ngrams.words

    def knows(self, token: Token) -> bool:
        return self.mapper.id(token) >= 0

    def digest(self, heard: Heard) -> Digest:
        ids = self.mapper.ids(list(heard.words))
        return Digest(ids[ids >= 0], np.fromiter(heard.words.values(), np.float64)[ids >= 0])

    def _of_topics(self, ids: Ints) -> Floats:
        """Each topic's ratio for some words."""
        frequency = self.model.frequency[ids].astype(np.float64) + 1e-12
        return np.asarray(frequency / (frequency @ self.model.weights)[:, None])

    def ratios(self, context: Memory | None, ids: Ints) -> Floats:
        """P(w | topic) / P(w) for some words of the model."""
        if (heard := self.recall(context, _LEAST_COUNT)) is None:
            return np.ones(len(ids))
        if self._passages:
            ratios = self._passages.ratios(heard.rows, heard.counts, self._neighbours, ids)
        else:
            prior = JEFFREYS * len(self.model.names) * self.model.weights
            floored = _FLOOR + (1 - _FLOOR) * self._of_topics(heard.rows)
            ratios = self._of_topics(ids) @ infer_weights(floored, prior, heard.counts)
        ratios[(ids == self.model.ngrams.unknown_id) | (ids == self.model.ngrams.end_id)] = 1
        return _FLOOR + (1 - _FLOOR) * ratios

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        if context is None and not self.language_model:
            return ArcScorer(np.zeros(lattice.n_arcs))
        ids = self.mapper.ids(lattice.tokens)
        ids[ids < 0] = self.model.ngrams.unknown_id
        if self.language_model:
            ratios = self.ratios(context, np.arange(len(self.words), dtype=np.int32))
            return _NormalisedScorer(Rescaled(self.model, ratios), ids.take(lattice.label))
        return ArcScorer(np.log(self.ratios(context, ids)).take(lattice.label) * lattice.is_word)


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
