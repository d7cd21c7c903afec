"""θ: how often a boundary lies between words of two classes (Terao et al., section 2.4).

The paper's share of counts is 0/0 for an unseen pair. We add `_PRIOR_COUNT` junctions at the rate
that coarser classes predict: θ = (across + a θ_coarser) / (all + a). A class has three levels
(any word, its top level, itself), and a pair's prediction adds the log odds that refining each
side alone gives.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np

from rescore.lattice import Floats, Ints
from rescore.lm.boundary.classes import NO_CLASS, top_of

# For a class and the next word's class: the junctions inside a phrase, and across a boundary.
Counts = Mapping[str, Mapping[str, tuple[float, float]]]

MAX_CLASSES = 1000
_PRIOR_COUNT = 4.0
_LEAST_RATE = 0.005


def class_names(counts: Counts) -> list[str]:
    """The classes of some counts, their top levels, and first of all `NO_CLASS`."""
    names = {NO_CLASS, *counts, *(name for row in counts.values() for name in row)}
    return sorted(names | set(map(top_of, names)))


class Rates:
    """θ for every pair of classes. A class that was not counted has its top level's rates.

    Attributes:
        matrix: θ by `index` of the first word's class, then of the second's.
    """

    def __init__(self, counts: Counts) -> None:
        names = class_names(counts)
        self._numbers = {name: number for number, name in enumerate(names)}
        table = np.zeros((2, len(names), len(names)))
        for before, row in counts.items():
            for after, pair in row.items():
                table[:, self._numbers[before], self._numbers[after]] = pair
        tops = np.array([top_of(name) for name in names])
        groups = [np.ones(table.shape[1:]), 1.0 * (tops[:, None] == tops), np.eye(len(names))]
        self.matrix = np.clip(_smoothed(table, groups), _LEAST_RATE, 1 - _LEAST_RATE)

    def index(self, names: Iterable[str]) -> Ints:
        number = self._numbers.get
        return np.array([number(name) or number(top_of(name), 0) for name in names], np.int32)


def _smoothed(table: Floats, groups: list[Floats]) -> Floats:
    """`groups[level][i, j]` is 1 if classes i and j are the same at that level."""
    odds = np.zeros((len(groups), len(groups), *table.shape[1:]))
    for left, right in product(range(len(groups)), repeat=2):
        if left and right:
            guess = odds[left - 1, right] + odds[left, right - 1] - odds[left - 1, right - 1]
        else:
            guess = odds[max(left - 1, 0), max(right - 1, 0)]
        inside, across = groups[left] @ table @ groups[right]
        share = 1 / (1 + np.exp(-guess.clip(-20, 20)))
        odds[left, right] = np.log(
            (across + _PRIOR_COUNT * share) / (inside + _PRIOR_COUNT * (1 - share))
        )
    return np.asarray(1 / (1 + np.exp(-odds[-1, -1])))
