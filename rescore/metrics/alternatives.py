"""Choosing among NIST alternatives, `{ um / uh / @ }`, on both sides at once.

Each transcript becomes a graph of units, and the edit distance runs over pairs of nodes.
"""

from __future__ import annotations

from collections.abc import Iterator

from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Item
from rescore.metrics.normalisers import Normaliser

# For each node, the arcs into it: an earlier node, and a unit or "" for none.
_Graph = list[list[tuple[int, str]]]
# A total cost, the pair of nodes before, and the units read on the way from there.
_Move = tuple[int, int, int, str, str]

_MOST_PAIRS = 4_000_000  # of nodes, at over 100 bytes each


def _extend(graph: _Graph, node: int, items: tuple[Item, ...], normaliser: Normaliser) -> int:
    """Add the items after a node, and return the node at which they end."""
    for item in items:
        if isinstance(item, str):
            for unit in normaliser.units(item):
                graph.append([(node, unit)])
                node = len(graph) - 1
        else:
            ends = [_extend(graph, node, choice, normaliser) for choice in item]
            # The empty choice goes last, so that one with words wins a tie, as in sclite.
            graph.append([(end, "") for end in sorted(ends, key=node.__eq__)])
            node = len(graph) - 1
    return node


def choose(
    reference: tuple[Item, ...],
    hypothesis: tuple[Item, ...],
    normaliser: Normaliser,
    costs: tuple[int, int, int],
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The units of the two readings that align most cheaply."""
    said: _Graph = [[]]
    heard: _Graph = [[]]
    _extend(said, 0, reference, normaliser)
    _extend(heard, 0, hypothesis, normaliser)
    if len(said) * len(heard) > _MOST_PAIRS:
        raise RescoreError(
            f"an utterance of {len(said):,} units is too long to align with its alternatives: "
            "score it in segments, as an STM against a CTM"
        )
    substitution, deletion, insertion = costs
    best: list[list[_Move]] = []

    def moves(i: int, j: int) -> Iterator[_Move]:
        for p, a in said[i]:
            for q, b in heard[j]:
                if a and b:
                    yield best[p][q][0] + substitution * (a != b), p, q, a, b
        for q, b in heard[j]:
            yield best[i][q][0] + (insertion if b else 0), i, q, "", b
        for p, a in said[i]:
            yield best[p][j][0] + (deletion if a else 0), p, j, a, ""

    for i in range(len(said)):
        best.append([])
        for j in range(len(heard)):
            best[i].append(min(moves(i, j), key=lambda move: move[0], default=(0, 0, 0, "", "")))
    i, j, path = len(said) - 1, len(heard) - 1, []
    while i or j:
        _, i, j, a, b = best[i][j]
        path.append((a, b))
    return tuple(a for a, _ in path[::-1] if a), tuple(b for _, b in path[::-1] if b)
