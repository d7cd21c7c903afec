"""The graph of one SLF lattice or sub-lattice, with its words moved onto the arcs.

The dialects differ in whose word a link's scores are for, and in what a node's time means:

| Writer       | A link's scores are for the word of | A node's time is its word's |
| HTK          | the link, or else its end node      | end                         |
| PocketSphinx | its start node                      | start                       |
| Sphinx-4     | its end node                        | start                       |
"""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.slf.syntax import Rows, Section
from rescore.lattice import Floats, Ints
from rescore.tokens import NULL, Token, parse_token

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_HTK_PAUSES = {"sil": "<sil>", "sp": "<sp>"}


def sphinx_tokens(words: list[str]) -> list[Token]:
    """The tokens for words of a Sphinx dictionary, which numbers pronunciations: `a(2)`."""
    return [parse_token(_VARIANT.sub("", word) if ")" in word else word) for word in words]


def _node_numbers(section: Section) -> tuple[Ints, Ints, Ints]:
    """The nodes' numbers in the order of their lines, and the links' ends as indexes into that."""
    links, error = section.links, section.origin.error
    source, target = links["S"], links["E"]
    numbers = section.nodes["I"] if "I" in section.nodes else np.union1d(source, target)
    n = len(numbers)
    if max(source.max(), target.max()) < n and (numbers == np.arange(n)).all():
        return numbers, source, target
    order = np.argsort(numbers, kind="stable").astype(np.int32)
    ranked = numbers[order]
    for again in order[1:][ranked[1:] == ranked[:-1]][:1]:
        raise error(f"node {numbers[again]} is defined twice", section.nodes["line"][again])
    ends = []
    for named in (source, target):
        ends.append(order[np.searchsorted(ranked, named).clip(max=n - 1)])
        for link in np.flatnonzero(numbers[ends[-1]] != named)[:1]:
            raise error(f"node {named[link]} is not defined", links["line"][link])
    return numbers, ends[0], ends[1]


def _labels(rows: Rows, strings: list[str], tokens: list[Token], n: int) -> Ints:
    """Each row's index into `tokens`, or -1. A word with a printed form is added to the tokens."""
    labels: Ints = rows["W"].copy() if "W" in rows else np.full(n, -1, np.int32)
    if "out" in rows:
        printed = np.flatnonzero((rows["out"] >= 0) & (labels >= 0))
        keys = labels[printed].astype(np.int64) << 32 | rows["out"][printed]
        pairs, which = np.unique(keys, return_inverse=True)
        labels[printed] = len(tokens) + which
        tokens += [parse_token(strings[k >> 32], strings[k & 0xFFFFFFFF]) for k in pairs.tolist()]
    return labels


def _logs(section: Section, rows: Rows, field: str, base: float | None) -> Floats:
    """A score field in natural logs. A row without the field scores 0."""
    values: Floats = rows[field]
    if base == 0:
        for row in np.flatnonzero(values <= 0)[:1]:
            cause = f"with base=0 scores are probabilities, which {field}={values[row]:g} is not"
            raise section.origin.error(cause, rows["line"][row])
        values = np.log(values)
    elif base is not None:
        values = values * math.log(base)
    missing = np.isnan(values)
    return np.where(missing, 0.0, values) if missing.any() else values


def _terminals(section: Section, field: str, numbers: Ints, graph: Graph) -> Ints:
    """The start or the end nodes: as the header says, or the outermost of those that could be."""
    if (named := section.number(field)) is not None:
        found = np.flatnonzero(numbers == named)
        if not len(found):
            raise section.origin.error(f"{field}={named:g} is not a node", section.header[field][1])
        return found.astype(np.int32)
    near, far = (graph.source, graph.target) if field == "start" else (graph.target, graph.source)
    possible = np.zeros(len(numbers), np.bool_)
    possible[near], possible[far] = True, False
    # With no such node there is a cycle. Any node will do to find a link of it.
    possible[near[0 if field == "start" else -1]] |= not possible.any()
    found = np.flatnonzero(possible)
    times = graph.times[found] * (1 if field == "end" else -1)
    return (found if np.isnan(times).any() else found[times == times.max()]).astype(np.int32)


def _tokens(words: list[str], dialect: str) -> list[Token]:
    if dialect == "htk":
        return [*map(parse_token, map(_HTK_PAUSES.get, words, words))]
    return [*map(parse_token, words)] if dialect == "rescore" else sphinx_tokens(words)


def _scores(section: Section, rows: Rows, base: float | None) -> dict[str, Floats]:
    fields = (field for field in rows if field[0] in "alrnx" and field != "line")
    return {field: _logs(section, rows, field, base) for field in fields}


def _lift(on_links: dict[str, Floats], target: Ints, n_nodes: int) -> dict[str, Floats]:
    """Take from the links what all those into one node have in common, as that node's score."""
    on_nodes = {}
    for field, scores in on_links.items():
        common = np.full(n_nodes, -np.inf)
        np.maximum.at(common, target, scores)
        on_nodes[field] = np.where(np.isfinite(common), common, 0.0)
        on_links[field] = scores - common[target]
    return on_nodes


def _unlinked(section: Section) -> Graph:
    """A lattice without links: a failed search, or a single word."""
    if "L" not in section.header:
        raise section.origin.error("there are no links: is the file cut off?", None)
    none = np.empty(0, np.int32)
    graph = Graph(none, none, none, [], {}, none, np.full(1, np.nan))
    if len(section.nodes["line"]) > 1:
        raise section.origin.error("no link joins the nodes", None)
    if "W" in section.nodes and (token := parse_token(section.strings[0])).is_word:
        return graph.starting([0], token)
    return graph


def section_graph(section: Section, dialect: str, base: float | None) -> Graph:
    """The graph, with each score under its field's name, and nodes in the order of their lines."""
    nodes, links = section.nodes, section.links
    if not len(links["line"]):
        return _unlinked(section)
    numbers, source, target = _node_numbers(section)
    tokens = _tokens(section.strings, dialect)
    # Where the file spells the null word, a second one would have to be merged with it.
    null = section.strings.index(NULL.form) if NULL.form in section.strings else len(tokens)
    tokens[null : null + 1] = [NULL]
    node_labels = _labels(nodes, section.strings, tokens, len(numbers))
    node_labels[node_labels < 0] = null
    at_start = dialect in ("pocketsphinx", "sphinx4") or section.header.get("dir", "f")[0] == "b"
    owner = source if at_start else target
    label = node_labels.take(owner)
    if "W" in links:
        own = _labels(links, section.strings, tokens, len(source))
        label = np.where(own < 0, label, own)

    columns = _scores(section, links, base)
    on_nodes = _scores(section, nodes, base)
    if dialect == "sphinx4":
        on_nodes |= _lift(columns, target, len(numbers))
    for field, scores in on_nodes.items():
        columns[field] = columns.get(field, 0.0) + scores.take(owner)
    times = nodes["t"] if "t" in nodes else np.full(len(numbers), np.nan)
    times = times * (section.number("tscale") or 1)
    graph = Graph(source, target, label, tokens, columns, links["line"], times)

    starts, ends = (_terminals(section, field, numbers, graph) for field in ("start", "end"))
    graph = replace(graph, start=int(starts[0]), end=int(ends[0]))
    # No link stands for the word of the first node or, if links stand for their start's, the last.
    outer, inner = (ends, starts) if at_start else (starts, ends)
    if len(outer) > 1 or on_nodes or "L" in nodes or tokens[node_labels[outer[0]]].is_word:
        extend = graph.ending if at_start else graph.starting
        graph = extend(outer, NULL, {field: scores[outer] for field, scores in on_nodes.items()})
        graph = replace(graph, label=np.append(label, node_labels[outer]))
    if len(inner) > 1:
        graph = graph.starting(inner) if at_start else graph.ending(inner)
    return graph
