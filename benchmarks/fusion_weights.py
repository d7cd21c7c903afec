"""Fits the rows of `rescore/candidates/fusion/shipped.py` on the development sets, and prints them.

One row serves many sets and any number of sources, so its weights are those of each kind of source,
which `rescore tune` does not know. They are fitted on N-best lists. Run it again after pasting them
in, as the lists depend on the weights.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.fusion_sets import Set
from rescore import Lattice, Rescorer, Wanted
from rescore.candidates.fusion.shipped import SHARED, Shipped
from rescore.lattice import Floats

SIZE = 150  # sentences in a list
COST = 1.0  # of an error, in natural logs, for the sentences that the fit aims at


class Lists(NamedTuple):
    """Sentences with their features and errors. `starts` has the first of each utterance."""

    names: Sequence[str]
    features: Floats
    errors: Floats
    starts: Any
    lengths: Floats

    def chosen(self, weights: Floats) -> Floats:
        """The errors of each utterance's best sentence."""
        scores = np.split(self.features @ weights, self.starts[1:])
        return self.errors[self.starts + [each.argmax() for each in scores]]


def _features(columns: dict[str, float], words: int, lattice: Any) -> dict[str, float]:
    found = {name: value for name, value in columns.items() if not name.startswith("source")}
    for said in lattice.sources:
        for name, value in columns.items():
            if name.startswith(f"{said.column}.") and said.kind:
                key = said.kind + name.removeprefix(said.column)
                found[key] = found.get(key, 0.0) + said.reliability * value
    return found | {"word_penalty": words}


def listed(rescorer: Rescorer, cases: Iterable[tuple[Set, Lattice]], size: int = SIZE) -> Lists:
    rows, errors, starts, lengths = [], [], [], []
    for data, given in cases:
        lattice = rescorer.candidates(given)
        starts.append(len(rows))
        lengths.append(len(data.said[given.id]))
        for each in rescorer.rescore(lattice, wanted=Wanted(nbest=size)).nbest:
            rows.append(_features(dict(each.columns), len(each.words), lattice))
            errors.append(data.errors(given.id, each.text))
    names = list(dict.fromkeys(name for row in rows for name in row))
    features = np.array([[row.get(name, 0.0) for name in names] for row in rows])
    return Lists(names, features, np.array(errors, float), np.array(starts), np.array(lengths))


def vector(row: Shipped, names: Sequence[str]) -> Floats:
    named = dict(zip(SHARED, row.shared, strict=True))
    named |= {f"{k}.{n}": w for k, trust in row.trust.items() for n, w in trust._asdict().items()}
    named |= {"lm": row.lm, "word_penalty": row.word_penalty}
    return np.array([named.get(name, 0.0) for name in names])


def fitted(
    lists: Lists, start: Floats, counted: Floats, cost: float = COST, prior: float = 1.0
) -> Floats:
    """Raises the posterior of the sentences with few errors. `counted` weighs each utterance."""
    owner = np.repeat(np.arange(len(lists.starts)), np.diff([*lists.starts, len(lists.errors)]))
    features = lists.features - lists.features[lists.starts][owner]

    def total(scores: Floats) -> tuple[float, Floats]:
        most = np.maximum.reduceat(scores, lists.starts)
        shares = np.exp(scores - most[owner])
        sums = np.add.reduceat(shares, lists.starts)
        return counted @ (most + np.log(sums)), shares * (counted / sums)[owner]

    def loss(weights: Floats) -> tuple[float, Floats]:
        scores = features @ weights
        (every, all_shares), (good, shares) = total(scores), total(scores - cost * lists.errors)
        value = (every - good) / cost + prior * weights @ weights / 2
        return value, (all_shares - shares) @ features / cost + prior * weights

    return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-6).x)
