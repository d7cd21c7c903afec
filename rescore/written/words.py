"""An utterance's words, apart from the punctuation that came with them, and the pauses between."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rescore.lattice import Word
from rescore.text.english.numerals import NUMBER_WORDS
from rescore.written.tagger import COMMA, NONE, QUESTION, STOP

_PAUSE_WORDS = ("、", "，", "､")
_UNTIMED_PAUSE = 0.25  # seconds that a pause word without times is taken to last
_NUMBER_PAUSE = 0.5  # no number goes on after a longer one
_OPENING = "「『（【〈《¿¡“‘([«"
_CLOSING = '、，､。．｡！？」』）】〉》：；,.!?;:…”")]»—'
# The full stop of `a.`, `u.s.` and `mr.` is part of the word in many dictionaries.
_SHORTENED = re.compile(r"(?i)(?:[a-z]\.)+|(?:mr|mrs|ms|dr|st|jr|sr|vs|etc|inc)\.")


class Rewrite(NamedTuple):
    """The text that takes the place of the words from `first` to before `end`."""

    first: int
    end: int
    text: str


@dataclass
class Unit:
    """A word of the written text.

    Attributes:
        word: What was recognised, with the span and confidence of all the words that it stands for.
        text: Its letters or digits, and any opening quote.
        said: The same before numbers were rewritten.
        marks: The punctuation after it.
        attached: Whether the recogniser wrote `marks` as part of the word.
        pause: Seconds of silence after it, if that is known.
    """

    word: Word
    text: str
    said: str
    marks: str = ""
    attached: bool = False
    pause: float | None = None

    @property
    def mark(self) -> int:
        """`marks` as one of the network's outputs."""
        if not set(self.marks).isdisjoint("?？"):
            return QUESTION
        if not set(self.marks).isdisjoint(".!。．｡！…"):
            return STOP
        return NONE if set(self.marks).isdisjoint("、，､,;:；：—") else COMMA

    @property
    def shown(self) -> str:
        is_double = self.text.endswith(".") and self.marks.startswith(".")
        return self.text + self.marks[is_double:]


def split_marks(shown: str) -> tuple[str, str]:
    """A word, and the punctuation after it."""
    text = shown if _SHORTENED.fullmatch(shown) else shown.rstrip(_CLOSING)
    return text, shown[len(text) :]


def _joined(words: Sequence[Word]) -> Word:
    sure = [word.confidence for word in words if word.confidence is not None]
    return words[0]._replace(end=words[-1].end, confidence=min(sure, default=None))


def _parts(word: Word) -> list[Word]:
    """`new york` and `twenty-five` as two words, which share the span."""
    parts = word.token.shown.split()
    if len(parts) == 1 and NUMBER_WORDS.issuperset(halves := parts[0].split("-")):
        parts = halves
    start, end, n = word.start, word.end, len(parts)
    if start is None or end is None or n == 1:
        return [word._replace(token=word.token._replace(shown=part)) for part in parts]
    step = (end - start) / max(n, 1)
    return [
        Word(
            word.token._replace(shown=p), start + k * step, start + (k + 1) * step, word.confidence
        )
        for k, p in enumerate(parts)
    ]


def units_of(words: Iterable[Word]) -> list[Unit]:
    """Julius's word for a pause, `、`, becomes the pause that it is."""
    units: list[Unit] = []
    opened, paused = "", set()
    for whole in words:
        if not whole.token.shown and units and not whole.token.form.startswith(_PAUSE_WORDS):
            units[-1].word = _joined([units[-1].word, whole])  # the rest of `1995`, to the LM
        for word in _parts(whole):
            shown = word.token.shown
            text, marks = split_marks(shown)
            if shown in _PAUSE_WORDS:
                paused.add(len(units) - 1)
            elif not shown.strip(_OPENING):
                opened += shown
            elif text:
                units.append(Unit(word, opened + text, opened + text, marks, bool(marks)))
                opened = ""
            elif units and shown not in units[-1].marks:
                units[-1].marks += shown
    for k, (unit, following) in enumerate(itertools.pairwise(units)):
        if unit.word.end is not None and following.word.start is not None:
            unit.pause = max(following.word.start - unit.word.end, 0.0)
        if k in paused and not unit.pause:
            unit.pause = _UNTIMED_PAUSE
    return units


def rewritten(units: list[Unit], find: Callable[[Sequence[str]], list[Rewrite]]) -> list[Unit]:
    """The units after the rewrites that are found between one mark or long pause and the next."""
    done, start = list[Unit](), 0
    for end, unit in enumerate(units, 1):
        if not (unit.marks or (unit.pause or 0) > _NUMBER_PAUSE or end == len(units)):
            continue
        phrase, at, start = units[start:end], 0, end
        for first, past, text in find([each.text.lower() for each in phrase]):
            span = phrase[first:past]
            word, said = _joined([each.word for each in span]), "".join(each.said for each in span)
            done += [*phrase[at:first], replace(span[-1], word=word, text=text, said=said)]
            at = past
        done += phrase[at:]
    return done
