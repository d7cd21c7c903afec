"""Paths through a lattice: the best, the N best distinct sentences, and their prefix tree."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rescore import _core
from rescore.lattice import Ints, Lattice, Weights, Word
from rescore.result import Hypothesis


def printed_words(lattice: Lattice) -> Ints:
    """For each arc, one label for all the tokens that print alike, or -1 if it prints nothing."""
    first: dict[str, int] = {}
    labels = np.full(len(lattice.tokens), -1, np.int32)
    for label in np.flatnonzero(np.bincount(lattice.label)).tolist():
        token = lattice.tokens[label]
        if token.is_word and token.shown:
            labels[label] = first.setdefault(token.shown, label)
    return labels[lattice.label]


def best_arcs(lattice: Lattice, weights: Weights, n: int = 1) -> list[Ints]:
    """The arcs of the best path of each of the n best sentences that print differently."""
    scores = lattice.scores(weights)
    return _core.best_paths(lattice.source, lattice.target, scores, printed_words(lattice), n)


def hypothesis(lattice: Lattice, weights: Weights, arcs: Ints) -> Hypothesis:
    """The words and scores along a path."""
    spoken = arcs[lattice.is_word[arcs]]
    starts, ends = (
        [None if math.isnan(time) else time for time in lattice.times[nodes[spoken]].tolist()]
        for nodes in (lattice.source, lattice.target)
    )
    tokens = [lattice.tokens[label] for label in lattice.label[spoken].tolist()]
    columns = {name: float(column[arcs].sum()) for name, column in lattice.columns.items()}
    score = sum(weights.of(name) * total for name, total in columns.items())
    return Hypothesis(
        words=tuple(map(Word, tokens, starts, ends)),
        score=score + weights.word_penalty * len(spoken),
        columns=columns,
    )


def nbest(lattice: Lattice, weights: Weights, n: int) -> list[Hypothesis]:
    """The n best sentences that print differently, best first, each by its best path."""
    return [hypothesis(lattice, weights, arcs) for arcs in best_arcs(lattice, weights, n)]


def best_path(lattice: Lattice, weights: Weights) -> Hypothesis:
    """The path with the highest weighted score."""
    return nbest(lattice, weights, 1)[0]


def prefix_tree(lattice: Lattice, paths: Sequence[Ints]) -> Lattice:
    """The lattice of just these paths, which share their first arcs and meet only at the end.

    Each node but the end has one history. Two branches can spell the same words, at other times.
    """
    children: dict[tuple[int, int], int] = {}
    for path in paths:
        node = 0
        for arc in path.tolist():
            node = children.setdefault((node, arc), len(children) + 1)
    if not children:
        return lattice
    parents, arcs = np.array(list(children), np.int32).T
    inner = lattice.target[arcs] != lattice.n_nodes - 1
    numbers = np.concatenate([[0], np.where(inner, np.cumsum(inner), inner.sum() + 1)])
    source, target = numbers[parents].astype(np.int32), numbers[1:].astype(np.int32)
    order = np.lexsort((lattice.label[arcs], source))
    return lattice.follow(arcs[order], source[order], target[order])
