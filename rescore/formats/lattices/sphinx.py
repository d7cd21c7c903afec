"""Reading the native lattices of Sphinx-3 and PocketSphinx (`Frames`, `Nodes`, `Edges`)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.slf.graph import sphinx_tokens
from rescore.io import limits
from rescore.lattice import ACOUSTIC, Lattice

_HEADINGS = ("Frames", "Nodes", "Initial", "Final", "BestSegAscr", "Edges", "End")


def parse_sphinx(origin: Origin, data: bytes) -> Lattice:
    """An edge's score is for the word of its start node, as an integer in the file's log base."""
    if data.count(b"\n") > limits.MAX_ARCS:
        raise origin.error(f"the lattice is over the limit of {limits.MAX_ARCS} lines", None)
    settings = {"-logbase": 1.0001, "-frate": 100.0}
    nodes: dict[int, int] = {}
    words: list[str] = []
    frames, edges, terminals, heading = [], [], {}, ""
    for line, text in enumerate(origin.decode(data).split("\n")):
        fields = text.split(maxsplit=5) or ["#"]
        try:
            if fields[0].startswith("#"):
                if len(fields) == 3 and fields[1] in settings:
                    settings[fields[1]] = float(fields[2])
            elif fields[0] in _HEADINGS:
                heading = fields[0]
                if heading in ("Initial", "Final"):
                    terminals[heading] = nodes[int(fields[1])]
            elif heading == "Nodes":
                nodes[int(fields[0])] = len(words)
                words.append(fields[1])
                frames.append((float(int(fields[2])), int(fields[4]) + 1.0))
            elif heading == "Edges":
                ends = nodes[int(fields[0])], nodes[int(fields[1])]
                edges.append((*ends, line, float(int(fields[2]))))
            elif heading != "BestSegAscr":
                raise ValueError
        except KeyError as error:
            raise origin.error(f"node {error} is not defined", line) from None
        except (ValueError, IndexError, OverflowError):
            raise origin.error(f"{text[:40]!r} is not a line of a Sphinx lattice", line) from None
    if heading != "End" or len(terminals) < 2:
        raise origin.error("Initial, Final or End is missing: is the file cut off?", None)
    if not (1 < settings["-logbase"] < 1e9 and 1 <= settings["-frate"] < 1e9):
        raise origin.error("-logbase or -frate is out of range", None)

    tokens = sphinx_tokens(words)
    table = np.array(edges).reshape(-1, 4)
    source, target, lines = table[:, :3].T.astype(np.int32)
    columns = {ACOUSTIC: table[:, 3] * math.log(settings["-logbase"])}
    starts, latest_ends = np.array(frames).T / settings["-frate"]
    first, last = terminals["Initial"], terminals["Final"]
    graph = Graph(source, target, source, tokens, columns, lines, starts, first, last)
    if tokens[last].is_word:
        graph = graph.ending([last], tokens[last])
        graph = replace(graph, times=np.append(starts, max(starts[last], latest_ends[last])))
    return graph.lattice(origin)
