"""The comment of JSON that opens the SLF that we write, with what SLF has no field for.

    # rescore-slf 2 {"segment": ["talk", 5.2, 9.0, "A"], "lm_columns": ["lm"], "columns": ...}

A file has the lowest version whose readers understand it. Version 2 adds the segment, score
columns that are no LM's, and non-words whose spelling does not show it.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.slf.syntax import unescape
from rescore.lattice import Lattice, Segment, Word
from rescore.tokens import Token, parse_token

VERSION = 2
MARK = "# rescore-slf"
OUR_LINE = re.compile(MARK.encode() + rb" (\d{1,9})(.*)")

_UTTERANCE = re.compile(rb"""^(?![ \t]*#)(?:.*?[ \t])?U(?:TTERANCE)?=("[^"\n]*"|\S+)""", re.M)
_SEGMENT = re.compile(MARK.encode() + rb' \d+ \{"segment": (\[(?:"(?:[^"\\\n]|\\.)*"|[^]"\n])*\])')


class Notes(NamedTuple):
    """What the comment says. `columns` has the name and the weight of the fields x1, x2..."""

    columns: dict[str, tuple[str, float]]
    first_pass: tuple[Word, ...] | None = None
    lm_columns: frozenset[str] | None = None
    segment: Segment | None = None
    non_words: frozenset[str] = frozenset()


def as_read(token: Token, non_words: frozenset[str]) -> Token:
    """The token, as a non-word if the file lists it as one."""
    return Token(token.form, "", "", False) if token.form in non_words else token


def comment(lattice: Lattice, columns: dict[str, tuple[str, float]]) -> str:
    """The line for a lattice whose further columns are written as `columns` says."""
    tokens = {*lattice.tokens, *(word.token for word in lattice.first_pass or ())}
    non_words = sorted({t.form for t in tokens if not t.is_word and parse_token(t.form).is_word})
    words = lattice.first_pass
    notes = {
        "segment": lattice.segment,  # first, so that it is found in the file's first bytes
        "lm_columns": None if lattice.lm_columns is None else lattice.language_models,
        "non_words": non_words or None,
        "columns": columns or None,
        "first_pass": words and [(w.token.form, w.token.shown, *w[1:]) for w in words],
    }
    presumed = replace(lattice, lm_columns=None).language_models
    version = 2 if lattice.segment or non_words or presumed != lattice.language_models else 1
    text = json.dumps({k: v for k, v in notes.items() if v is not None}, ensure_ascii=False)
    # A word such as "a U=b" must not look like a field to a program that searches the header.
    return f"{MARK} {version} " + text.replace("=", "\\u003d") + "\n"


@contextmanager
def _undamaged(origin: Origin, line: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise origin.error("this comment, which rescore wrote, is damaged", line) from None


def _segment(fields: Any) -> Segment:
    recording, start, end, channel = fields
    start, end = float(start), None if end is None else float(end)
    if not math.isfinite(start + (end or 0.0)):
        raise ValueError
    return Segment(str(recording), start, end, None if channel is None else str(channel))


def read_notes(origin: Origin, data: bytes) -> Notes:
    """What the comment in this text says, if there is one."""
    if not (found := OUR_LINE.search(data)):
        return Notes({})
    line = data.count(b"\n", 0, found.start())
    if (version := int(found[1])) > VERSION:
        cause = f"a newer rescore wrote this (version {version} of its SLF): upgrade to read it"
        raise origin.error(cause, line)
    with _undamaged(origin, line):
        notes: dict[str, Any] = json.loads(origin.decode(found[2]).strip() or "{}")
        non_words = frozenset(map(str, notes.get("non_words", ())))
        first_pass = tuple(
            Word(
                as_read(parse_token(str(form), str(shown)), non_words),
                *(x if x is None else float(x) for x in rest),
            )
            for form, shown, *rest in notes.get("first_pass", ())
        )
        return Notes(
            {f: (str(name), float(w)) for f, (name, w) in notes.get("columns", {}).items()},
            first_pass if "first_pass" in notes else None,
            frozenset(map(str, notes["lm_columns"])) if "lm_columns" in notes else None,
            _segment(notes["segment"]) if "segment" in notes else None,
            non_words,
        )


def stated_segment(origin: Origin, head: bytes) -> Segment | None:
    """The segment of the lattice whose text starts with `head`, which may end within a line."""
    if not (found := _SEGMENT.search(head, 0, 1 << 14)):
        return None
    with _undamaged(origin, head.count(b"\n", 0, found.start())):
        return _segment(json.loads(origin.decode(found[1])))


def stated_id(origin: Origin, head: bytes) -> str | None:
    """The UTTERANCE field of the lattice whose text starts with the lines in `head`."""
    ours = OUR_LINE.search(head, 0, 4096)
    start = head.find(b"\n", ours.start()) + 1 if ours else 0  # our comment can be of any length
    found = _UTTERANCE.search(head, start, start + (1 << 16))
    return origin.decode(unescape(origin.utf8(found[1]))) if found else None
