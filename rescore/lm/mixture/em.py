"""Splitting text into topics by EM: Takahashi et al., figures 1 and 2.

    E   P(z | s, hw) ∝ P(w | h, z) P(z | s)                          equation 8
    M   P(w | h, z) ∝ Σ P(z | s, hw) over the occurrences of hw      equation 9
        P(z | s) ∝ Σ P(z | s, hw) over the tokens of s               equation 10

Each order is trained in turn, upward (type A) or downward (type B), and starts from the
responsibilities with which the last one ended. The unit s is a sentence or a document.

The M-step is not smoothed, so it overfits. We stop an order as soon as its smoothed model
gets no better at predicting the second half of each held-out unit from the first. A token too near
the start of its sentence to end an N-gram of the order in training takes its unit's P(z | s).
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.arrays import Array
from rescore.lm.mixture.weights import JEFFREYS, infer_weights
from rescore.lm.training.corpus import START
from rescore.lm.training.counting import NONE, NgramIndex
from rescore.lm.training.smoothing import smooth

log = logging.getLogger(__name__)

_MOST_STEPS = 30
_UNCHECKED_STEPS = 10  # for unigrams, if there is no held-out text; the other orders then take none
_LEAST_GAIN = 5e-4  # nats a token
_LABEL_SMOOTHING = 0.2  # of the starting clusters


class Expected(NamedTuple):
    """What an E-step gives. All are float32.

    Attributes:
        counts: Of shape (N-grams + 1, topics). Row 0 takes the tokens that end no N-gram.
        totals: Of shape (units, topics).
        likelihood: Each token's probability.
    """

    counts: Array
    totals: Array
    likelihood: Array


@dataclass(frozen=True, eq=False)
class Split:
    """Every token's responsibilities, held as the two factors of equation 8.

    Attributes:
        bounds: Where each unit's tokens start, and the end.
        shares: P(z | s), of shape (units, topics).
        rows: Each token's row of `probability`.
        probability: P(w | h, z), of shape (rows, topics).
    """

    bounds: Array
    shares: Array
    rows: Array
    probability: Array

    @classmethod
    def of_labels(
        cls, bounds: Array, labels: Array, topics: int, smoothing: float = _LABEL_SMOOTHING
    ) -> Split:
        """A unit has its label's topic, but for a share `smoothing` that all topics get equally."""
        shares = (np.eye(topics) * (1 - smoothing) + smoothing / topics).astype(np.float32)[labels]
        return cls(bounds, shares, np.zeros(bounds[-1], np.int32), np.ones((1, topics), np.float32))

    def expect(self, ending: Array, size: int) -> Expected:
        """Count into a level of `size` N-grams, given the one that ends at each token, or NONE."""
        counts, totals, likelihood = _core.expect_topics(
            self.bounds, self.shares, self.rows, self.probability, ending + 1, size + 1
        )
        return Expected(counts.reshape(size + 1, -1), totals.reshape(self.shares.shape), likelihood)

    def responsibilities(self) -> Iterator[Array]:
        """For each topic in turn, P(z | s, hw) of every token."""
        scale = 1 / self.expect(np.full(len(self.rows), NONE, np.int32), 0).likelihood
        for shares, probability in zip(self.shares.T, self.probability.T, strict=True):
            joint = np.repeat(shares, np.diff(self.bounds))
            joint *= probability.copy().take(self.rows)
            joint *= scale
            yield np.minimum(joint, 1, out=joint)


def steps(
    split: Split, index: NgramIndex, n: int, ending: Array
) -> Iterator[tuple[Split, Expected]]:
    """The EM on level `n`, without end: each split with its E-step, from the one given onward."""
    from scipy.sparse import csr_array

    level = index.levels[n]
    context = np.append(0, level.context[:] + 1)
    starts = np.searchsorted(context, np.arange(context[-1] + 2))
    by_context = csr_array((np.ones(len(context), np.float32), np.arange(len(context)), starts))
    while True:
        expected = split.expect(ending, len(level))
        yield split, expected
        probability = np.maximum(by_context @ expected.counts, 1e-30).take(context, axis=0)
        np.divide(expected.counts, probability, out=probability)
        probability[0] = 1
        shares = expected.totals / np.maximum(expected.totals.sum(axis=1, keepdims=True), 1e-30)
        split = Split(split.bounds, shares, ending + 1, probability)


class Validation:
    """Held-out units. `ids` holds their sentences, and `bounds` counts the predicted tokens."""

    def __init__(self, index: NgramIndex, ids: Array, bounds: Array) -> None:
        self._chosen = index.in_contexts(index.find(ids))  # no other rows need smoothing
        self._index = index.subset(self._chosen)
        self._found, self._predicted, self._bounds = self._index.find(ids), ids != START, bounds

    def score(self, counts: Sequence[Array]) -> float:
        """The mean log probability under Witten-Bell models of each level's `Expected.counts`."""
        index = replace(self._index, levels=self._index.levels[: len(counts)])
        needed = [level[1:][rows].T for level, rows in zip(counts, self._chosen, strict=False)]
        models = (
            smooth(index, [column.astype(float) for column in topic], "witten-bell")
            for topic in zip(*needed, strict=True)
        )
        columns = [model.of_tokens(self._found[: len(counts)])[self._predicted] for model in models]
        probability, prior = np.stack(columns, axis=1), np.full(len(columns), JEFFREYS)
        halves = (np.array_split(probability[a:b], 2) for a, b in pairwise(self._bounds))
        later = [second @ infer_weights(first, prior) for first, second in halves]
        return float(np.log(np.concatenate(later) + 1e-99).mean())


def train_orders(
    split: Split,
    index: NgramIndex,
    tokens: Sequence[Array],
    validation: Validation | None,
    upward: bool,
) -> Iterator[tuple[Split, dict[int, Array]]]:
    """Train each level in turn. Yields the responsibilities, and each finished level's counts.

    Args:
        tokens: For each level, the N-gram that ends at each token of the split.
    """
    done: dict[int, Array] = {}
    for n in range(len(tokens))[:: 1 if upward else -1]:
        most = _MOST_STEPS if validation else 0 if n else _UNCHECKED_STEPS
        best = -np.inf
        for step, (tried, expected) in enumerate(
            islice(steps(split, index, n, tokens[n]), most + 1)
        ):
            if validation:
                lower = [
                    done[m] if upward else tried.expect(tokens[m], len(index.levels[m])).counts
                    for m in range(n)
                ]
                score = validation.score([*lower, expected.counts])
                log.info("%d-grams, step %d: held-out perplexity %.2f", n + 1, step, np.exp(-score))
                if score < best + _LEAST_GAIN:
                    break
                best = score
            split, done[n] = tried, expected.counts
        yield split, done
