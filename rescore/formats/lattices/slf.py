"""Reading HTK's Standard Lattice Format (the HTK Book, "HTK Standard Lattice Format").

The dialects differ in whose word a link's scores are for, and in what a node's time means:

| Writer       | A link's scores are for the word of | A node's time is its word's |
| HTK          | the link, or else its end node      | end                         |
| PocketSphinx | its start node                      | start                       |
| Sphinx-4     | its end node                        | start                       |
"""

from __future__ import annotations

import json
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.slf_text import Rows, Section, sections
from rescore.formats.lattices.sublattices import Sublattices
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Floats, Ints, Lattice, Weights, Word
from rescore.text import limits
from rescore.vocabulary import NULL, Token, parse_token

VERSION = 1
MARK = "# rescore-slf"
# Each score field, with its column and the header field that holds its weight.
SCORES = {
    "a": (ACOUSTIC, "acscale"),
    "l": (FIRST_PASS_LM, "lmscale"),
    "r": ("pronunciation", "prscale"),
    "n": ("first_pass_ngram", "ngscale"),
}

Extras = dict[str, tuple[str, str]]  # the name and the weight of x1, x2...

_OUR_LINE = re.compile(MARK.encode() + rb" (\d{1,9})(.*)")
_SPHINX = re.compile(rb"generated\W+by\W+(?:(PocketSphinx)|Sphinx\W+III)")
_SPHINX_4 = re.compile(rb"\sbase=1\.0001\b.*\sNODES=", re.DOTALL)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_HTK_PAUSES = {"sil": "<sil>", "sp": "<sp>"}


def _dialect(head: bytes) -> str:
    if _OUR_LINE.search(head):
        return "rescore"
    if writer := _SPHINX.search(head):
        return "pocketsphinx" if writer[1] else "sphinx3"
    return "sphinx4" if _SPHINX_4.search(head) else "htk"


def sphinx_token(word: str) -> Token:
    """The token for a word of a Sphinx dictionary, which numbers pronunciations: `a(2)`."""
    return parse_token(_VARIANT.sub("", word) if word.endswith(")") else word)


def _our_notes(origin: Origin, data: bytes) -> tuple[Extras, list[Word] | None]:
    """The further scores, and the first pass, from the comment that we write."""
    if not (found := _OUR_LINE.search(data)):
        return {}, None
    line = data.count(b"\n", 0, found.start())
    if int(found[1]) > VERSION:
        cause = (
            f"a newer rescore wrote this (version {int(found[1])} of its SLF): upgrade to read it"
        )
        raise origin.error(cause, line)
    try:
        notes: dict[str, Any] = json.loads(origin.decode(found[2]).strip() or "{}")
        listed = notes.get("columns", {}).items()
        extras = {field: (str(name), str(float(weight))) for field, (name, weight) in listed}
        if "first_pass" not in notes:
            return extras, None
        return extras, [
            Word(parse_token(str(form), str(shown)), *(x if x is None else float(x) for x in rest))
            for form, shown, *rest in notes["first_pass"]
        ]
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise origin.error("this comment, which rescore wrote, is damaged", line) from None


def _check_size(section: Section) -> None:
    for field, rows, kind in (("N", section.nodes, "nodes"), ("L", section.links, "links")):
        promised, found = section.number(field), len(rows["line"])
        # Node lines are optional where the links carry the words.
        optional = kind == "nodes" and not found and "W" in section.links
        if promised is None or promised == found:
            continue
        line = section.header[field][1]
        if promised > limits.MAX_ARCS:
            cause = f"the header promises {promised:.0f} {kind}; the limit is {limits.MAX_ARCS}"
            raise section.origin.error(cause, line)
        if not optional:
            hint = ": it seems to be cut off" if found < promised else ""
            cause = f"the header promises {promised:.0f} {kind}, but the file has {found}{hint}"
            raise section.origin.error(cause, line)


def _node_numbers(section: Section) -> tuple[Ints, Ints, Ints]:
    """The nodes' numbers in the order of their lines, and the links' ends as indexes into that."""
    links, error = section.links, section.origin.error
    source, target = links["S"], links["E"]
    numbers = section.nodes["I"] if "I" in section.nodes else np.union1d(source, target)
    n = len(numbers)
    if max(source.max(), target.max()) < n and np.array_equal(numbers, np.arange(n)):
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


def _graph(section: Section, dialect: str, base: float | None, known: Sublattices) -> Graph:
    """One section's graph, with the words on its arcs and each score under its field's name."""
    nodes, links, strings = section.nodes, section.links, section.strings
    numbers, source, target = _node_numbers(section)
    if dialect == "htk":
        tokens = [parse_token(_HTK_PAUSES.get(word, word)) for word in strings]
    else:
        tokens = [*map(parse_token if dialect == "rescore" else sphinx_token, strings)]
    node_labels = _labels(nodes, strings, tokens, len(numbers))
    link_labels = _labels(links, strings, tokens, len(source)) if "W" in links else None
    node_labels[node_labels < 0] = len(tokens)
    tokens.append(NULL)

    at_start = dialect in ("pocketsphinx", "sphinx4") or section.header.get("dir", "f")[0] == "b"
    owner = source if at_start else target
    label = node_labels[owner]
    if link_labels is not None:
        label = np.where(link_labels < 0, label, link_labels)
    on_nodes = {f: _logs(section, nodes, f, base) for f in nodes if f[0] in "alrnx" and f != "line"}
    columns = {f: _logs(section, links, f, base) for f in links if f[0] in "alrnx" and f != "line"}
    if dialect == "sphinx4":
        # Move what all the links into a node have in common onto the node's word.
        for field, scores in columns.items():
            common = np.full(len(numbers), -np.inf)
            np.maximum.at(common, target, scores)
            on_nodes[field] = np.where(np.isfinite(common), common, 0.0)
            columns[field] = scores - on_nodes[field][target]
    for field, scores in on_nodes.items():
        columns[field] = columns.get(field, 0.0) + scores[owner]
    times = nodes["t"] * (section.number("tscale") or 1) if "t" in nodes else None
    times = np.full(len(numbers), np.nan) if times is None else times
    graph = Graph(source, target, label, tokens, columns, links["line"], times)

    starts, ends = (_terminals(section, field, numbers, graph) for field in ("start", "end"))
    # No link stands for the word of the first node or, if links stand for their start's, the last.
    outer = ends if at_start else starts
    graph = replace(graph, start=int(starts[0]), end=int(ends[0]))
    if (
        len(outer) > 1
        or tokens[node_labels[outer[0]]].is_word
        or any(scores[outer[0]] for scores in on_nodes.values())
        or ("L" in nodes and nodes["L"][outer[0]] >= 0)
    ):
        extend = graph.ending if at_start else graph.starting
        graph = extend(outer, NULL, {field: scores[outer] for field, scores in on_nodes.items()})
        graph = replace(graph, label=np.append(label, node_labels[outer]))
    if len(inner := starts if at_start else ends) > 1:
        graph = graph.starting(inner) if at_start else graph.ending(inner)
    return known.substitute(section, graph) if "L" in nodes else graph


def _weights(
    section: Section, names: dict[str, str], dialect: str, base: float | None
) -> Weights | None:
    """The header's weights, if it states any. A score whose weight it leaves out counts once."""
    stated = {}
    for field, name in {"l": FIRST_PASS_LM, **names}.items():
        scale = SCORES[field][1] if field in SCORES else f"{field}scale"
        if (weight := section.number(scale)) is not None:
            stated[name] = weight
    penalty = section.number("wdpenalty")
    if not stated and penalty is None:
        return None
    if penalty and dialect == "sphinx3":
        penalty = math.log(penalty) if penalty > 0 else penalty  # it writes a probability
    elif penalty and base:
        penalty *= math.log(base)
    return Weights(dict.fromkeys(names.values(), 1.0) | stated, penalty or 0.0)


def _check_last_line(section: Section, data: bytes) -> None:
    """A last link without its line end, and without a field that all others have, is cut off."""
    if data[-1:].isspace() or len(section.links["line"]) < 3:
        return
    for field, column in section.links.items():
        missing = np.isnan(column) if column.dtype.kind == "f" else column < 0
        if missing[-1] and missing.sum() == 1:
            cause = f"the file is cut off: its last link lacks {field}="
            raise section.origin.error(cause, section.links["line"][-1])


def parse_slf(origin: Origin, data: bytes, dialect: str | None = None) -> Lattice:
    """The lattice in the text of one SLF file, in the dialect that is named or detected."""
    dialect = dialect or _dialect(data[:4096])
    extras, first_pass = _our_notes(origin, data) if dialect == "rescore" else ({}, None)
    known = Sublattices()
    main = graph = None
    header: dict[str, tuple[str, int]] = {}
    for section in sections(origin, data, escapes=dialect in ("htk", "rescore")):
        if main is not None:
            raise section.origin.error("more follows the main lattice, which must come last")
        # The file's header stands before its first sub-lattice, and holds for them all.
        section = replace(section, header=header | section.header)
        own = ("SUBLAT", "N", "L", "start", "end")
        header = {name: value for name, value in section.header.items() if name not in own}
        _check_size(section)
        base = section.number("base")
        if base is not None and (base < 0 or base == 1):
            raise section.origin.error(f"base={base:g} is not a base", section.header["base"][1])
        linked = len(section.links["line"])
        if not linked and "L" not in section.header:
            raise section.origin.error("there are no links: is the file cut off?", None)
        graph = _graph(section, dialect, base, known) if linked else _unlinked(section)
        if "SUBLAT" in section.header:
            known.define(section, graph)
        else:
            main = section
    if main is None or graph is None:
        raise origin.error("there is no main lattice: is the file empty or cut off?", None)
    _check_last_line(main, data)
    names = {field: SCORES[field][0] if field in SCORES else field for field in graph.columns}
    if extras:  # l= is then only their weighted mean, for other readers
        names.pop("l", None)
        main.header.pop("lmscale", None)
        for field in [field for field in names if field in extras]:
            names[field], weight = extras[field]
            main.header[f"{field}scale"] = (weight, 0)
    if "l" not in names and "n" in names:
        names["n"] = FIRST_PASS_LM
    graph = replace(graph, columns={name: graph.columns[f] for f, name in names.items()})
    return graph.lattice(main.origin, _weights(main, names, dialect, base), first_pass)


def _unlinked(section: Section) -> Graph:
    """A lattice without links: a failed search, or a single word."""
    none = np.empty(0, np.int32)
    graph = Graph(none, none, none, [], {}, none, np.full(1, np.nan))
    if len(section.nodes["line"]) > 1:
        raise section.origin.error("no link joins the nodes", None)
    if "W" in section.nodes and (token := parse_token(section.strings[0])).is_word:
        return graph.starting([0], token)
    return graph
