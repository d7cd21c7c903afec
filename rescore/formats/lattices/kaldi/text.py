"""Reading Kaldi's text archives of lattices, compact or not (`lattice-copy ark:... ark,t:-`)."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from rescore import _core
from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed, id_of
from rescore.formats.lattices.graph import Graph, tokenise
from rescore.io import limits
from rescore.io.reading import read_text
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Floats, Lattice
from rescore.source import Source
from rescore.tokens import NULL, Token, parse_token

log = logging.getLogger(__name__)

FRAME = 0.01

_BLANK_LINES = re.compile(rb"\n(?:[ \t]*\n)++")
_ARC = re.compile(rb"\d+[ \t]+(\d+[ \t]+\S|[-+.\w]+,)")
_NAMED_WORD = re.compile(rb"\n[ \t]*\d+[ \t]+\d+[ \t]+(\d+[ \t]+)?[^\s,]*[^\s\d,][^\s,]*\s")


@lru_cache(maxsize=2)
def _word_table(path: str, encoding: str | None, modified: float) -> dict[int, str]:
    table: dict[int, str] = {}
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        if not line.strip():
            continue
        fields = line.strip(" \t").rsplit(maxsplit=1)
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > 10:
            raise InputError(path, "expected a word and its number", number)
        if table.setdefault(int(fields[1]), fields[0]) != fields[0]:
            raise InputError(path, f"two words have the number {fields[1]}", number)
    return table


def read_word_table(path: str, encoding: str | None = None) -> dict[int, str]:
    """Kaldi's `words.txt`. It is read once for all the lattices that use it."""
    return _word_table(path, encoding, os.path.getmtime(path) if os.path.exists(path) else 0)


def table_beside(path: str) -> str:
    """The name of the word table that goes with an archive."""
    return os.path.join(os.path.dirname(path), f"{id_of(path)}.words.txt")


def _tokens(origin: Origin, spellings: list[bytes]) -> list[Token]:
    if not all(word.isdigit() and len(word) <= 10 for word in spellings):
        return [parse_token(word.decode()) for word in spellings]
    numbers = [int(word) for word in spellings]
    table = read_word_table(origin.words, origin.encoding) if origin.words else None
    if table is None:
        return [parse_token(str(number)) if number else NULL for number in numbers]
    for number in numbers:
        if number and number not in table:
            raise origin.error(f"word {number} is not in the word table {origin.words}")
    return [parse_token(table[number]) if number else NULL for number in numbers]


def _times(lattice: Lattice, frames: Floats) -> Floats:
    """Each node's time: the frames on any one path to it, summed by pointer doubling."""
    arc_into = np.zeros(lattice.n_nodes, np.intp)
    arc_into[lattice.target] = np.arange(lattice.n_arcs)
    parent, total = lattice.source[arc_into], frames[arc_into]
    parent[0], total[0] = 0, 0
    while parent.any():
        parent, total = parent[parent], total + total[parent]
    return np.round(total * FRAME, 6)


def parse_kaldi(origin: Origin, data: bytes, closed: bool) -> Lattice:
    """The lattice of a key line and the lines under it. `closed` says that a blank line follows."""
    body = origin.utf8(data).partition(b"\n")[2]
    parsed = tokenise(origin, partial(_core.parse_kaldi, body, limits.MAX_ARCS), 1)
    lines, source, target, word, graph_cost, acoustic_cost, frames, spellings = parsed
    if not len(lines) and closed:
        return Lattice.empty(origin.id)
    final = target < 0
    if not final.any() or (not closed and not np.isin(target[~final], source).all()):
        raise origin.error("a final state is missing: is the lattice cut off?")
    # The end is one more node, reached from each final state by an arc with that state's weight.
    states, numbers = np.unique(np.append(source, target), return_inverse=True)
    source, target = np.split(numbers.astype(np.int32), 2)
    tokens = [*_tokens(origin, spellings), NULL]
    lattice = Graph(
        source,
        target,
        np.where(final, len(spellings), word),
        tokens,
        {ACOUSTIC: 0.0 - acoustic_cost, FIRST_PASS_LM: 0.0 - graph_cost, "frames": frames},
        lines + 1,
        np.full(len(states), np.nan),
        start=int(source[0]),
        end=0,
    ).lattice(origin)
    columns = dict(lattice.columns)
    frames = columns.pop("frames")
    times = _times(lattice, frames) if frames.any() else lattice.times
    return replace(lattice, columns=columns, times=times)


def _pieces(origin: Origin, blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes, bool]]:
    """Each run of lines: the number of its first, its text, and whether a blank line closes it."""
    parts: list[bytes] = []
    size, line, first = 0, origin.line, origin.line
    for block in blocks:
        text, at = b"\n" + block, 1
        for gap in (*_BLANK_LINES.finditer(text), None):
            part = text[at : gap.start() + 1 if gap else None]
            if part.strip():
                first = first if parts else line
                parts.append(part)
                size += len(part)
            if size > limits.MAX_TEXT_BYTES:
                cause = f"the lattice is over the limit of {limits.MAX_TEXT_BYTES >> 20} MB"
                raise InputError(origin.path, cause, first)
            line += text.count(b"\n", at, gap.end() if gap else None)
            if gap and parts:
                yield first, b"".join(parts), True
                parts, size = [], 0
            at = gap.end() if gap else at
    if parts:
        yield first, b"".join(parts), False


def scan_kaldi(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """An entry for each lattice of an archive, as soon as the blank line after it is read."""
    if not origin.words and origin.path != "-":
        tables = table_beside(origin.path), os.path.join(os.path.dirname(origin.path), "words.txt")
        origin = origin._replace(words=next(filter(os.path.isfile, tables), None))
    checked = bool(origin.words)
    for line, text, closed in _pieces(origin, blocks):
        here = origin._replace(id=f"{origin.id}-line{line}", line=line)
        key = text.partition(b"\n")[0].strip()
        try:
            if _ARC.match(key):
                raise here.error("a lattice must start with its id, and hold no blank line")
            here = here._replace(id=here.decode(key))
        except InputError as error:
            yield failed(here.id, error)
            continue
        if not checked and not _NAMED_WORD.search(text[:4096]):
            log.warning("%s: the words stay numbers, as no table was given (--words)", origin.path)
        checked = True
        yield here.entry(parse_kaldi, text, closed)
