"""A component outside the package: it charges a path for saying a word twice in a row."""

from collections.abc import Sequence

import numpy as np

from rescore import Component, Evidence, Lattice, Scorer


class Repeats(Component):
    def __init__(self, allowed: Sequence[str] = ()) -> None:  # its keys in a config
        self.allowed = frozenset(allowed)

    def bind(self, lattice: Lattice, evidence: Evidence, context: None) -> Scorer:
        return RepeatScorer(lattice, self.allowed)


class RepeatScorer(Scorer):
    """The state is the last word's label, or -1 before the first word."""

    tokens_only = True

    def __init__(self, lattice: Lattice, allowed: frozenset[str]) -> None:
        self.label = lattice.label
        self.cost = np.array([float(token.shown not in allowed) for token in lattice.tokens])

    def start(self) -> int:
        return -1

    def advance(self, states: np.ndarray, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        words = self.label[arcs]
        return words, -self.cost[words] * (words == states)
