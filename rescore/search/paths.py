"""Paths through a lattice: the best, the N best distinct sentences, and their prefix tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rescore import _core
from rescore.lattice import Floats, Ints, Lattice, LatticeError, Weights, Word
from rescore.result import Hypothesis

_NBEST_BYTES = 300_000_000  # for the search and the list of one lattice, unless it is long
_NBEST_BYTES_AN_ARC = 1000  # which is what a long one may have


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
    """The arcs of the best path of each of the n best sentences that print differently.

    Raises:
        LatticeError: If the list would take too much memory. It says how many sentences fit.
    """
    budget = max(_NBEST_BYTES, _NBEST_BYTES_AN_ARC * lattice.n_arcs)
    # One sentence has none to differ from, and its words only break ties.
    words = printed_words(lattice) if n > 1 else np.where(lattice.is_word, lattice.label, -1)
    scores = lattice.scores(weights)
    paths, found = _core.best_paths(lattice.source, lattice.target, scores, words, n, budget)
    if found > len(paths):
        raise LatticeError(
            f"its {n:,} best sentences pass the limit of {budget // 10**6:,} MB for one N-best "
            f"list: ask for at most {found:,}"
        )
    return paths


def known_times(times: Floats) -> list[float | None]:
    """Seconds, with None where they are unknown."""
    if np.isnan(times).any():
        return [None if math.isnan(time) else time for time in times.tolist()]
    return times.tolist()  # type: ignore[no-any-return]


def words_on(lattice: Lattice, arcs: Ints) -> list[Word]:
    """The tokens of these arcs, with their times."""
    starts, ends = (known_times(lattice.times[n[arcs]]) for n in (lattice.source, lattice.target))
    tokens = [lattice.tokens[label] for label in lattice.label[arcs].tolist()]
    return list(map(Word, tokens, starts, ends))


def _scored(lattice: Lattice, weights: Weights, arcs: Ints, words: Sequence[Word]) -> Hypothesis:
    columns = {name: float(column[arcs].sum()) for name, column in lattice.columns.items()}
    score = sum(weights.of(name) * total for name, total in columns.items())
    return Hypothesis(
        words=tuple(words), score=score + weights.word_penalty * len(words), columns=columns
    )


def hypothesis(lattice: Lattice, weights: Weights, arcs: Ints) -> Hypothesis:
    """The words and scores along a path."""
    return _scored(lattice, weights, arcs, words_on(lattice, arcs[lattice.is_word[arcs]]))


def nbest(lattice: Lattice, weights: Weights, n: int) -> list[Hypothesis]:
    """The n best sentences that print differently, best first, each by its best path."""
    paths = best_arcs(lattice, weights, n)
    used = np.zeros(lattice.n_arcs, np.bool_)
    for arcs in paths:
        used[arcs] = True
    spoken = np.flatnonzero(used & lattice.is_word).astype(np.int32)
    words = np.empty(lattice.n_arcs, object)  # the sentences share them
    words[spoken] = np.fromiter(words_on(lattice, spoken), object, len(spoken))
    return [
        _scored(lattice, weights, arcs, words[arcs[lattice.is_word[arcs]]].tolist())
        for arcs in paths
    ]


def best_path(lattice: Lattice, weights: Weights) -> Hypothesis:
    """The path with the highest weighted score."""
    return hypothesis(lattice, weights, best_arcs(lattice, weights)[0])


def section(lattice: Lattice, start: int, end: int) -> tuple[Lattice, Ints]:
    """The lattice of the paths from one node to another, and the arc that each of its copies."""
    first, last = np.searchsorted(lattice.source, np.array([start, end], np.int32))
    inside = (first + np.flatnonzero(lattice.target[first:last] <= end)).astype(np.int32)
    source, target = (nodes[inside] - np.int32(start) for nodes in (lattice.source, lattice.target))
    columns = {name: column[inside] for name, column in lattice.columns.items()}
    part = Lattice.build(
        lattice.id,
        source,
        target,
        lattice.label[inside],
        lattice.tokens,
        columns | {"": inside},
        times=lattice.times[start : end + 1],
        weights=lattice.weights,
    )
    kept = {name: part.columns[name] for name in columns}
    return replace(part, columns=kept), part.columns[""].astype(np.int32)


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
