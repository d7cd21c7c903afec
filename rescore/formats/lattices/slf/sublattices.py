"""SLF's sub-lattices: each node that names one is replaced by a copy of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.slf.syntax import Section
from rescore.io import limits


class Sublattices:
    """The sub-lattices that a file has defined so far, each already expanded."""

    def __init__(self) -> None:
        self._graphs: dict[str, Graph] = {}
        self._depths: dict[str, int] = {}
        self._copied = 0  # arcs and nodes, over the whole file

    def define(self, section: Section, graph: Graph) -> None:
        """Remember the graph of a section with a SUBLAT field."""
        name, line = section.header["SUBLAT"]
        depth = 1 + max((self._depths[inner] for inner in _uses(section).values()), default=0)
        if depth > limits.MAX_NESTING:
            cause = f"sub-lattices nest deeper than the limit of {limits.MAX_NESTING}"
            raise section.origin.error(cause, line)
        self._graphs[name], self._depths[name] = graph, depth

    def substitute(self, section: Section, graph: Graph) -> Graph:
        """Lead the links into each such node through a copy, and from its end on to the node."""
        uses = _uses(section)
        for node, name in uses.items():
            line = section.nodes["line"][node]
            if name not in self._graphs:
                raise section.origin.error(f"the sub-lattice {name!r} is not defined above", line)
            self._copied += max(len(self._graphs[name].source), len(self._graphs[name].times))
            if self._copied > limits.MAX_ARCS:
                cause = f"the sub-lattices expand to more than the limit of {limits.MAX_ARCS} links"
                raise section.origin.error(cause, line)

        numbers = {token: number for number, token in reversed([*enumerate(graph.tokens)])}
        tokens, labels = list(graph.tokens), {}
        for name in dict.fromkeys(uses.values()):
            for token in self._graphs[name].tokens:
                if numbers.setdefault(token, len(tokens)) == len(tokens):
                    tokens.append(token)
            labels[name] = np.array([numbers[t] for t in self._graphs[name].tokens], np.int32)

        entrance = np.arange(len(graph.times), dtype=np.int32)
        copies, first = [], len(graph.times)
        for node, name in uses.items():
            sub = self._graphs[name]
            entrance[node] = first + sub.start
            copies.append(
                replace(
                    sub,
                    source=sub.source + first,
                    target=sub.target + first,
                    label=labels[name][sub.label],
                    lines=np.full(len(sub.lines), section.nodes["line"][node]),
                    end=sub.end + first,
                )
            )
            first += len(sub.times)
        parts = [replace(graph, target=entrance[graph.target]), *copies]
        whole = Graph(
            np.concatenate([part.source for part in parts]),
            np.concatenate([part.target for part in parts]),
            np.concatenate([part.label for part in parts]),
            tokens,
            {
                field: np.concatenate([p.columns.get(field, np.zeros(len(p.label))) for p in parts])
                for field in dict.fromkeys(field for part in parts for field in part.columns)
            },
            np.concatenate([part.lines for part in parts]),
            np.concatenate([part.times for part in parts]),
            int(entrance[graph.start]),
            graph.end,
        )
        return whole.plus([copy.end for copy in copies], list(uses))


def _uses(section: Section) -> dict[int, str]:
    """The name of the sub-lattice at each node that has one."""
    names = section.nodes["L"].tolist() if "L" in section.nodes else []
    return {node: section.strings[name] for node, name in enumerate(names) if name >= 0}
