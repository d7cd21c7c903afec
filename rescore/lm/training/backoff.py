"""A back-off model laid over an N-gram index, and the two ways to make one sum to 1.

`estimate` starts from masses, as a smoother gives them. In a context h with total mass T, the
N-grams that are kept have u(w|h) = own mass / T, and g(h) = 1 - sum u is left for the order below:

    interpolated   P(w|h) = u(w|h) + g(h) P(w|h')
    backed off     P(w|h) = u(w|h) if kept, else g(h) P(w|h') / (1 - sum over kept of P(v|h'))

Unigrams are always interpolated with the uniform distribution, so every word has a probability.
`renormalise` starts from the probabilities of the kept N-grams, and finds the back-off weights.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rescore.arrays import Array
from rescore.lm.training.corpus import START
from rescore.lm.training.counting import NONE, NgramIndex
from rescore.lm.training.external_memory import Collector, Column

Masses = Callable[[int, slice], tuple[Array, Array]]
"""For some rows of a level: the mass that each keeps, and the mass it frees for the order below."""

_NOTHING_LEFT = 1e-9  # below this, 1 - sum P is rounding error: the context has seen every word
_NEVER = 1e-99  # ARPA's -99


@dataclass(frozen=True, eq=False)
class Estimate:
    """Probabilities (not logs) for every row of an index.

    Attributes:
        probability: For each level, float64 P(word | context), backed off if the row is not kept.
        backoff: For each level but the last, each row's float64 back-off weight as a context.
        kept: For each level, bool: the rows that a model file holds. Every unigram is kept, and
            so are the context and the suffix of whatever is kept.
    """

    index: NgramIndex
    probability: Sequence[Column]
    backoff: Sequence[Column]
    kept: Sequence[Column]

    def sizes(self) -> tuple[int, ...]:
        """The number of kept N-grams of each order."""
        slabs = self.index.space.slabs
        return tuple(
            sum(int(np.count_nonzero(kept[rows])) for rows in slabs(len(kept)))
            for kept in self.kept
        )

    def of_tokens(self, found: list[Array]) -> Array:
        """The probability of each token of a text, given `index.find` of it."""
        result = self.probability[0].take(found[0])
        for n in range(1, len(self.probability)):
            context = np.append(NONE, found[n - 1][:-1])
            known, seen = context != NONE, found[n] != NONE
            result[known] *= self.backoff[n - 1].take(context[known])
            result[seen] = self.probability[n].take(found[n][seen])
        return result

    def entries(self, n: int) -> Iterator[tuple[Array, Array, Array | None]]:
        """Level `n`'s kept N-grams in slabs: word ids, and float32 ln probability and back-off."""
        for slab in self.index.space.slabs(len(self.kept[n])):
            rows = np.flatnonzero(self.kept[n][slab]) + slab.start
            backoff = _log(self.backoff[n].take(rows)) if n < len(self.backoff) else None
            yield self.index.ngrams(n, rows), _log(self.probability[n].take(rows)), backoff


def _log(values: Array) -> Array:
    return np.log(np.maximum(values, _NEVER)).astype(np.float32)


@dataclass(frozen=True)
class _Slab:
    """Some whole contexts of level `n`, with what the order below says of their N-grams."""

    n: int
    rows: slice
    context: Array  # from 0
    contexts: int
    lower: Array
    kept: Array

    def total(self, values: Array) -> Array:
        return np.bincount(self.context, values, self.contexts).astype(np.float64, copy=False)

    def unseen_share(self, seen: Array) -> Array:
        return 1 - self.total(self.lower * seen)


def _solve(
    index: NgramIndex, kept: Sequence[Column] | None, solve: Callable[[_Slab], tuple[Array, Array]]
) -> Estimate:
    """Work upward from the unigrams. `solve` gives a slab's probabilities and back-off weights."""
    kept = kept or [np.broadcast_to(True, len(level)) for level in index.levels]
    below: Column = np.array([1 / (len(index.words) - 1)])
    probabilities, backoffs = [], []
    for n, level in enumerate(index.levels):
        probability, backoff = (Collector(index.space, np.float64) for _ in range(2))
        for rows, contexts in index.families(n):
            lower = below.take(level.suffix[rows])
            if n == 0:
                lower[START] = 0
            context = np.subtract(level.context[rows], contexts.start, dtype=np.intp)
            size = contexts.stop - contexts.start
            values, weights = solve(_Slab(n, rows, context, size, lower, kept[n][rows]))
            probability.add(values)
            backoff.add(weights)
        below = probability.finish()
        probabilities.append(below)
        backoffs.append(backoff.finish())
    return Estimate(index, probabilities, backoffs[1:], kept)


def estimate(
    index: NgramIndex,
    masses: Masses,
    *,
    interpolate: bool = True,
    kept: Sequence[Column] | None = None,
) -> Estimate:
    """Turn masses into a model. An N-gram that is not `kept` frees all its mass."""

    def solve(slab: _Slab) -> tuple[Array, Array]:
        own, freed = masses(slab.n, slab.rows)
        left = slab.total(freed + own * ~slab.kept)
        # A context that frees nothing (an empty one, or in Katz's method one with only large
        # counts) is given one more count, for the words that it has not seen.
        left[left <= 0] = 1
        own = own * slab.kept
        total = slab.total(own) + left
        own = own / total.take(slab.context)
        weight = left / total
        lower = slab.lower
        if slab.n and not interpolate:
            unseen = slab.unseen_share(own > 0)
            backs_off = unseen > _NOTHING_LEFT
            weight[backs_off] /= unseen[backs_off]
            lower = np.where((own > 0) & backs_off.take(slab.context), 0, lower)
        own += weight.take(slab.context) * lower
        return own, weight

    return _solve(index, kept, solve)


def renormalise(
    index: NgramIndex, probability: Callable[[int, slice], Array], kept: Sequence[Column]
) -> Estimate:
    """The model in which the kept N-grams have the given probabilities and the rest back off."""

    def solve(slab: _Slab) -> tuple[Array, Array]:
        values = probability(slab.n, slab.rows)
        left = np.maximum(1 - slab.total(values * slab.kept), _NEVER)
        unseen = slab.unseen_share(slab.kept)
        weight = np.divide(left, unseen, out=np.ones(slab.contexts), where=unseen > _NOTHING_LEFT)
        return np.where(slab.kept, values, weight.take(slab.context) * slab.lower), weight

    return _solve(index, kept, solve)
