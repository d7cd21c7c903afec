"""Reading HTK's Standard Lattice Format (the HTK Book, "HTK Standard Lattice Format")."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.slf.graph import section_graph
from rescore.formats.lattices.slf.header import OUR_LINE, Notes, as_read, read_notes
from rescore.formats.lattices.slf.sublattices import Sublattices
from rescore.formats.lattices.slf.syntax import Section, sections
from rescore.io import limits
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Lattice, Weights

# Each score field, with its column and the header field that holds its weight.
SCORES = {
    "a": (ACOUSTIC, "acscale"),
    "l": (FIRST_PASS_LM, "lmscale"),
    "r": ("pronunciation", "prscale"),
    "n": ("first_pass_ngram", "ngscale"),
}

_OWN_FIELDS = ("SUBLAT", "N", "L", "start", "end")
_SPHINX = re.compile(rb"generated\W+by\W+(?:(PocketSphinx)|Sphinx\W+III)")
_SPHINX_4 = re.compile(rb"\sbase=1\.0001\b.*\sNODES=", re.DOTALL)


def _dialect(head: bytes) -> str:
    if OUR_LINE.search(head):
        return "rescore"
    if writer := _SPHINX.search(head):
        return "pocketsphinx" if writer[1] else "sphinx3"
    return "sphinx4" if _SPHINX_4.search(head) else "htk"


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


def _weights(section: Section, names: dict[str, str], dialect: str) -> Weights | None:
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
    elif penalty and (base := _base(section)):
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


def _base(section: Section) -> float | None:
    base = section.number("base")
    if base is not None and (base < 0 or base == 1):
        raise section.origin.error(f"base={base:g} is not a base", section.header["base"][1])
    return base


def _main_lattice(origin: Origin, data: bytes, dialect: str) -> tuple[Section, Graph]:
    """The last section, and its graph with the sub-lattices before it expanded."""
    known, main = Sublattices(), None
    header: dict[str, tuple[str, int]] = {}
    for section in sections(origin, data, escapes=dialect in ("htk", "rescore")):
        if main is not None:
            raise section.origin.error("more follows the main lattice, which must come last")
        # The file's header stands before its first sub-lattice, and holds for them all.
        section = section._replace(header=header | section.header)
        header = {name: value for name, value in section.header.items() if name not in _OWN_FIELDS}
        _check_size(section)
        graph = section_graph(section, dialect, _base(section))
        if "L" in section.nodes:
            graph = known.substitute(section, graph)
        if "SUBLAT" in section.header:
            known.define(section, graph)
        else:
            main = section, graph
    if main is None:
        raise origin.error("there is no main lattice: is the file empty or cut off?", None)
    return main


def parse_slf(origin: Origin, data: bytes, dialect: str | None = None) -> Lattice:
    """The lattice in the text of one SLF file, in the dialect that is named or detected."""
    dialect = dialect or _dialect(data[:4096])
    notes = read_notes(origin, data) if dialect == "rescore" else Notes({})
    main, graph = _main_lattice(origin, data, dialect)
    _check_last_line(main, data)
    names = {field: SCORES[field][0] if field in SCORES else field for field in graph.columns}
    if extras := notes.columns:  # l= is then only their weighted mean, for other readers
        names.pop("l", None)
        main.header.pop("lmscale", None)
        for field in [field for field in names if field in extras]:
            names[field], weight = extras[field]
            main.header[f"{field}scale"] = (str(weight), 0)
    if "l" not in names and "n" in names:
        names["n"] = FIRST_PASS_LM
    graph = replace(graph, columns={name: graph.columns[f] for f, name in names.items()})
    if notes.non_words:
        graph = replace(graph, tokens=[as_read(token, notes.non_words) for token in graph.tokens])
    lattice = graph.lattice(main.origin, _weights(main, names, dialect), notes.first_pass)
    if dialect != "rescore":
        return lattice
    return replace(lattice, lm_columns=notes.lm_columns, segment=notes.segment)
