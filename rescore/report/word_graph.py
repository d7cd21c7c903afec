"""A lattice cut down to what a reader can follow: its best sentences, as a graph of words.

A real lattice repeats each word at many slightly different times. Here those are one node. Of a
long lattice, only the beginning is drawn.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rescore.lattice import Floats, Lattice
from rescore.pipeline.rescorer import Scored
from rescore.result import Hypothesis
from rescore.search.paths import best_arcs, nbest, printed_words, section
from rescore.search.posteriors import arc_posteriors

_SENTENCES = 30
_DEPTH = 5
_MOST_WORDS = 200
_REACH = 2.0  # with no times, how many places a word may lie from a copy of itself
_START, _END = -1, -2


@dataclass
class _Node:
    number: int
    word: str
    start: float
    end: float
    rank: float  # rises along every edge, so that merging can make no cycle


@dataclass
class _Graph:
    nodes: list[_Node] = field(default_factory=list)
    edges: dict[tuple[int, int], None] = field(default_factory=dict)
    by_word: dict[str, list[_Node]] = field(default_factory=dict)

    def add(self, path: Hypothesis, depth: float = np.inf) -> list[int]:
        """Add a sentence's path, unless over `depth` words would then overlap at one moment."""
        walk, rank = [], -np.inf
        fresh: list[_Node] = []
        for place, word in enumerate(word for word in path.words if word.token.shown):
            start, end = word.start, word.end
            if start is None or end is None:
                start, end = place - _REACH, place + _REACH
            middle, text = (start + end) / 2, word.token.shown
            alike = self.by_word.get(text, ())
            node = next((n for n in alike if n.start <= middle <= n.end and n.rank > rank), None)
            if node is None:
                if sum(n.start <= middle < n.end for n in self.nodes) >= depth:
                    return []
                number = len(self.nodes) + len(fresh)
                fresh.append(node := _Node(number, text, start, end, max(middle, rank + 1e-6)))
            walk.append(node.number)
            rank = node.rank
        self.nodes += fresh
        for node in fresh:
            self.by_word.setdefault(node.word, []).append(node)
        self.edges |= dict.fromkeys(pairwise([_START, *walk, _END]))
        return walk


def _posteriors(graph: _Graph, lattice: Lattice, arcs: Floats) -> list[float]:
    """For each node, the chance that its word is being spoken at its middle."""
    is_drawn = lattice.times[lattice.source] <= max((n.end for n in graph.nodes), default=0)
    likely = np.flatnonzero((arcs > 1e-6) & lattice.is_word & is_drawn)
    shown = np.array([token.shown for token in lattice.tokens], object)[lattice.label[likely]]
    starts, ends = lattice.times[lattice.source[likely]], lattice.times[lattice.target[likely]]
    found = []
    for node in graph.nodes:
        middle = (node.start + node.end) / 2
        spanning = np.flatnonzero((starts <= middle) & (middle < ends))
        found.append(min(float(arcs[likely[spanning[shown[spanning] == node.word]]].sum()), 1.0))
    return found


def _beginning(path: Hypothesis, seconds: float) -> Hypothesis:
    """The words up to a time or, if that is unknown, as many as are drawn."""
    words = [word for word in path.words if word.token.shown]
    if np.isnan(seconds):
        return replace(path, words=tuple(words[:_MOST_WORDS]))
    return replace(path, words=tuple(w for w in words if (w.start or 0) < seconds))


def word_graph(scored: Scored, marked: Mapping[str, Hypothesis]) -> dict[str, Any]:
    """Nodes as [word, rank, posterior, start], edges (-1 and -2 are the ends) and marked paths.

    `words` is how many words of the best path are drawn, if not all are.
    """
    lattice = drawn = scored.lattice
    is_timed = not np.isnan(lattice.times).any()
    best = best_arcs(lattice, scored.weights)[0]
    if is_cut := len(spoken := best[printed_words(lattice)[best] >= 0]) > _MOST_WORDS:
        drawn = section(lattice, 0, lattice.target[spoken[_MOST_WORDS - 1]])[0]
        seconds = drawn.times[-1] if is_timed else np.nan
        marked = {name: _beginning(path, seconds) for name, path in marked.items()}
    graph = _Graph()
    paths = {name: graph.add(path) for name, path in marked.items()}
    for sentence in nbest(drawn, scored.weights, _SENTENCES):
        graph.add(sentence, _DEPTH if is_timed else _DEPTH * _REACH)
    shares: list[float | None] = [None] * len(graph.nodes)
    if is_timed:
        arcs = arc_posteriors(lattice, scored.weights, scored.posterior_scale)
        shares = [round(share, 3) for share in _posteriors(graph, lattice, arcs)]
    nodes = [
        [node.word, round(node.rank, 6), share, round(node.start, 3) if is_timed else None]
        for node, share in zip(graph.nodes, shares, strict=True)
    ]
    words = _MOST_WORDS if is_cut else None
    return {"nodes": nodes, "edges": list(graph.edges), "paths": paths, "words": words}
