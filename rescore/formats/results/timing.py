"""Placing a result's words in their recording."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rescore.errors import RescoreError
from rescore.lattice import Word
from rescore.result import Result


class Timed(NamedTuple):
    """A word and its span, in seconds from the start of the recording."""

    word: Word
    start: float
    end: float


class Piece(NamedTuple):
    """Lines of an output, and the time in the recording by which they are sorted.

    A cue also has the time `until` which it should stay on the screen, to be read.
    """

    start: float
    text: str
    until: float = 0.0


def recording_of(result: Result) -> str:
    """What its times count from: its recording if we know where it lies in that, or itself."""
    return result.id if result.offset is None else result.recording or result.id


def single_words(words: Iterable[Word]) -> Iterator[Word]:
    """The words that are printed. One that prints as several, `New York`, shares out its span."""
    for word in words:
        parts = word.token.shown.split()
        if parts == [word.token.shown]:
            yield word
            continue
        for k, part in enumerate(parts):
            start, end = word.start, word.end
            if start is not None and end is not None:
                step = (end - start) / len(parts)
                start, end = start + k * step, start + (k + 1) * step
            yield Word(word.token._replace(shown=part), start, end, word.confidence)


def timed_words(result: Result, words: Iterable[Word], format: str) -> list[Timed]:
    """Words of a result, for a format that needs their times. None starts before the one before."""
    offset, start, timed = result.offset or 0.0, 0.0, []
    for word in words:
        if word.start is None or word.end is None:
            raise RescoreError(f"{result.id}: {format} needs word times, and this lattice has none")
        start = max(start, word.start)
        timed.append(Timed(word, offset + start, offset + max(start, word.end)))
    return timed
