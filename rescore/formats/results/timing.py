"""Placing a result's words in their recording."""

from __future__ import annotations

from typing import NamedTuple

from rescore.errors import RescoreError
from rescore.lattice import Word
from rescore.result import Result


class Timed(NamedTuple):
    """A word and its span, in seconds from the start of the recording."""

    word: Word
    start: float
    end: float


def timed_words(result: Result, format: str) -> list[Timed]:
    """The words that are shown, for a format that cannot do without their times."""
    offset, timed = result.offset or 0.0, []
    for word in result.words:
        if not word.token.shown:
            continue
        if word.start is None or word.end is None:
            raise RescoreError(f"{result.id}: {format} needs word times, and this lattice has none")
        timed.append(Timed(word, offset + word.start, offset + max(word.start, word.end)))
    return timed
