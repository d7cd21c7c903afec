"""Reading Kaldi's text archives of lattices, compact or not (`lattice-copy ark:... ark,t:-`)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from rescore import _core
from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.lattices.graph import tokenise
from rescore.formats.lattices.kaldi.arcs import Rows, numbered_tokens, to_lattice, warn_of_numbers
from rescore.io import limits
from rescore.lattice import Lattice
from rescore.source import Source
from rescore.tokens import parse_token

_BLANK_LINES = re.compile(rb"\n(?:[ \t]*\n)++")
_ARC = re.compile(rb"\d+[ \t]+(\d+[ \t]+\S|[-+.\w]+,)")
_NAMED_WORD = re.compile(rb"\n[ \t]*\d+[ \t]+\d+[ \t]+(\d+[ \t]+)?[^\s,]*[^\s\d,][^\s,]*\s")


def parse_kaldi(origin: Origin, data: bytes, closed: bool) -> Lattice:
    """The lattice of a key line and the lines under it. `closed` says that a blank line follows."""
    body = origin.utf8(data).partition(b"\n")[2]
    parsed = tokenise(origin, partial(_core.parse_kaldi, body, limits.MAX_ARCS), 1)
    lines, source, target, *columns, spellings = parsed
    if not len(lines) and closed:
        return Lattice.empty(origin.id)
    final = target < 0
    if not final.any() or (not closed and not np.isin(target[~final], source).all()):
        raise origin.error("a final state is missing: is the lattice cut off?")
    if all(word.isdigit() and len(word) <= 10 for word in spellings):
        tokens = numbered_tokens(origin, [int(word) for word in spellings])
    else:
        tokens = [parse_token(word.decode()) for word in spellings]
    # States may have any numbers here. The -1 of the final rows comes first, and stays -1.
    states, numbers = np.unique(np.append(source, target), return_inverse=True)
    source, target = np.split(numbers.astype(np.int32) - 1, 2)
    rows = Rows(source, target, *columns)
    return to_lattice(origin, rows, tokens, len(states) - 1, int(source[0]), lines + 1)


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
    """A source for each lattice of an archive, as soon as the blank line after it is read."""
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
            warn_of_numbers(origin)
        checked = True
        yield here.entry(parse_kaldi, text, closed)


def parse_first(origin: Origin, blocks: Iterable[bytes]) -> Lattice:
    """The lattice at an offset that an `.scp` list gives, where its key has been passed."""
    blocks = iter(blocks)
    keyed = chain([b"key" + next(blocks, b"")], blocks)
    _, text, closed = next(_pieces(origin, keyed))
    if text.partition(b"\n")[0].strip() != b"key":
        raise origin.error("no lattice starts here: is the list older than the archive?")
    return parse_kaldi(origin, text, closed)
