"""Kneser-Ney smoothing of occurrences that are only probable (Zhang and Chiang 2014).

Each occurrence of an N-gram belongs to a topic with some probability, so its count c is random.
Every quantity of modified Kneser-Ney is replaced by its mean: the counts of counts are sums of
P(c = r), and an N-gram frees D_1 P(c = 1) + D_2 P(c = 2) + D_3+ P(c > 2). One order down, it is
an occurrence of its suffix with probability P(c > 0). Probabilities of 0 and 1 give plain
Kneser-Ney.
"""

from __future__ import annotations

import numpy as np

from rescore import _core
from rescore.arrays import Array
from rescore.lm.training.backoff import Masses
from rescore.lm.training.counting import NONE, NgramIndex
from rescore.lm.training.smoothing import SAFE_DISCOUNTS, kneser_ney_discounts


def expected_masses(index: NgramIndex, tokens: list[Array], chances: Array) -> Masses:
    """The masses for `estimate`.

    Args:
        tokens: For each level, the row of the N-gram that ends at each predicted token, or NONE.
        chances: float32: the probability that each token counts.
    """
    found: list[tuple[Array, Array]] = []
    rows, weights = np.zeros(0, np.int32), np.zeros(0, np.float32)
    waiting = np.ones(len(chances), bool)
    for level, ending in zip(index.levels[::-1], tokens[::-1], strict=True):
        longest = waiting & (ending != NONE)
        waiting &= ~longest
        rows, weights = np.append(rows, ending[longest]), np.append(weights, chances[longest])
        own, freed, seen = _discounted(_core.count_chances(rows, weights, len(level)))
        found.insert(0, (own, freed))
        present = np.flatnonzero(seen)
        rows, weights = level.suffix.take(present), seen.take(present)
    return lambda n, slab: (found[n][0][slab].astype(float), found[n][1][slab].astype(float))


def _discounted(table: Array) -> tuple[Array, Array, Array]:
    """From `count_chances`: the mass that each N-gram keeps, that it frees, and P(c > 0)."""
    table = table.reshape(-1, 6)
    taken = kneser_ney_discounts(np.einsum("ij->j", table, dtype=np.float64))
    _, one, two, more = map(float, SAFE_DISCOUNTS if taken is None else taken)
    seen, mean = 1 - table[:, 0], table[:, 5]
    freed = more * seen + (one - more) * table[:, 1] + (two - more) * table[:, 2]
    freed = freed.clip(0, mean)  # against rounding, when a chance is near 0
    return mean - freed, freed, seen
