"""A lattice cut down to what a reader can follow: its best sentences, as a graph of words.

A real lattice repeats each word at many slightly different times. Here those are one node.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from rescore.lattice import Floats, Lattice
from rescore.pipeline.rescorer import Scored
from rescore.result import Hypothesis
from rescore.search.paths import nbest
from rescore.search.posteriors import arc_posteriors

_SENTENCES = 30
_DEPTH = 5
_REACH = 2.0  # with no times, how many places a word may lie from its twin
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
        """Thread a sentence through the graph, unless it piles over `depth` words on one moment."""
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
    likely = np.flatnonzero((arcs > 1e-6) & lattice.is_word)
    shown = np.array([token.shown for token in lattice.tokens], object)[lattice.label[likely]]
    starts, ends = lattice.times[lattice.source[likely]], lattice.times[lattice.target[likely]]
    found = []
    for node in graph.nodes:
        middle = (node.start + node.end) / 2
        spanning = np.flatnonzero((starts <= middle) & (middle < ends))
        found.append(min(float(arcs[likely[spanning[shown[spanning] == node.word]]].sum()), 1.0))
    return found


def sketch(scored: Scored, marked: Mapping[str, Hypothesis]) -> dict[str, Any]:
    """Nodes as [word, rank, posterior], edges (-1 is the start, -2 the end) and marked paths."""
    lattice, graph = scored.lattice, _Graph()
    paths = {name: graph.add(path) for name, path in marked.items()}
    is_timed = not np.isnan(lattice.times).any()
    for sentence in nbest(lattice, scored.weights, _SENTENCES):
        graph.add(sentence, _DEPTH if is_timed else _DEPTH * _REACH)
    shares: list[float | None] = [None] * len(graph.nodes)
    if is_timed:
        arcs = arc_posteriors(lattice, scored.weights, scored.posterior_scale)
        shares = [round(share, 3) for share in _posteriors(graph, lattice, arcs)]
    nodes = [[n.word, round(n.rank, 6), p] for n, p in zip(graph.nodes, shares, strict=True)]
    return {"nodes": nodes, "edges": list(graph.edges), "paths": paths}
