"""The hot-word component: a boost for each occurrence of a word or phrase on a user's list.

Phrases are matched by their characters and must begin and end between words, so `東京都` matches
`東京 都` however the recogniser divides it. A state is the set of phrase beginnings that the last
words spell. A partial match gets its share of the boost, so that the beam keeps it, and that is
subtracted again if the phrase fails: in a whole path, only complete matches count.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rescore.components.base import Component, Evidence
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.io.tables import parse_number, read_rows
from rescore.lattice import Floats, Ints, Lattice
from rescore.search.scorer import ArcScorer, Scorer, States
from rescore.text.characters import nfkc
from rescore.text.scripts import UNSPACED
from rescore.tokens import split_tag

log = logging.getLogger(__name__)

_MOST_CHARACTERS = 200
_MOST_BOOST = 1000
# One character of a script without spaces (Thai, Lao, kana, kanji), or a word of any other.
_PIECE = re.compile(f"([{UNSPACED}])|[^\\s{UNSPACED}]+")
_AFTER_COLON = re.compile(r"(.*?[^\d\s]|.*\s)[:：]\s*([-+]?[\d.]+)")
_HEADINGS = ("boost", "weight", "score", "重み")
_PHRASE_HEADING = re.compile("phrase|word|term|name|text|語|表記|フレーズ")
_MOST_TITLES = 5  # rows, with the header
_BULLET = re.compile(
    r"([-*+–—>]\s+(\[[ xX]\]\s+)?|[•・●○■◦▪①-⑳]\s*|[(（]?\d{1,4}([.．](?!\d)|[)）、])\s*)(?=\S)"
)
_THRESHOLD = re.compile(r"\s*/\s*[\d.]+(e[-+]?\d+)?\s*/$", re.IGNORECASE)  # PocketSphinx's
_COMMENT = re.compile(r"\s+#\s.*")
_QUOTES = ("“”", "‘’", "„“", "«»", "「」", "『』", '""', "''", "``", "**", "__", "[]", "【】")
_NEVER_SPOKEN = re.compile(
    r"[][(){}<>=|/\\*@:;“”«»「」『』【】、。，（）／：]|\s#|(^|\s)[-–—](\s|$)"
)


@lru_cache(maxsize=1 << 15)
def _spelling(text: str) -> str:
    """Text without case, width or tags, and with a space before each word of a spaced script."""
    surfaces = " ".join(split_tag(word)[0] for word in text.split())
    folded = nfkc(surfaces).casefold().replace("’", "'")
    return "".join(piece[1] or f" {piece[0]}" for piece in _PIECE.finditer(folded))


def _without_markup(phrase: str) -> str:
    """A phrase without a list's bullet or number, its quotation marks and its last punctuation."""
    if bullet := _BULLET.match(phrase):
        phrase = phrase[bullet.end() :]
    phrase = phrase.rstrip("。、，") or phrase
    while len(phrase) > 2 and phrase[0] + phrase[-1] in _QUOTES:
        phrase = phrase[1:-1].strip() or phrase[1:-1]
    return phrase


def _rows(path: PathLike) -> list[tuple[int, list[str]]]:
    """A list's rows. Under a header that names the boosts: just the phrase and boost columns."""
    rows = list(read_rows(path))
    for n, (_, row) in enumerate(rows[:_MOST_TITLES]):
        names = [cell.casefold() for cell in row]
        boost = next((i for i, name in enumerate(names) if name in _HEADINGS), None)
        others = [i for i, name in enumerate(names) if name and i != boost]
        if boost is not None and others and all(parse_number(name) is None for name in names):
            phrase = next((i for i in others if _PHRASE_HEADING.search(names[i])), others[0])
            if n:
                log.warning("%s: the lines above the header are taken as a title", path)
            return [
                (line, cells[phrase : phrase + 1] + cells[boost : boost + 1])
                for line, cells in rows[n + 1 :]
                if any(cells[phrase : phrase + 1])
            ]
    return rows


def read_hotwords(path: PathLike, default: float) -> dict[str, float]:
    """Read one phrase a line, with its own boost, if any, after a tab, a comma or a colon."""
    boosts: dict[str, float] = {}
    thresholds = 0
    for line, row in _rows(path):
        phrase, *rest = (_COMMENT.sub("", cell) for cell in row if cell)
        phrase, found = _THRESHOLD.subn("", phrase)
        thresholds += found
        if not rest and (match := _AFTER_COLON.fullmatch(phrase)):
            phrase, rest = match[1].strip(), [match[2]]
        phrase = _without_markup(phrase)
        boost = parse_number(rest[0]) if rest else default
        if boost is None or len(rest) > 1:
            cause = f"after '{phrase[:60]}' should come one number, its boost, or nothing"
            raise InputError(path, f"{cause}; put a phrase with a comma in double quotes", line)
        if fault := _fault(phrase, boost):
            raise InputError(path, fault, line)
        *words, last = phrase.split()
        if words and not rest and parse_number(last) is not None:
            advice = "to make it the boost, put a tab or a comma before it"
            log.warning("%s:%d: %s is taken as part of the phrase; %s", path, line, last, advice)
        elif mark := _NEVER_SPOKEN.search(phrase):
            cause = "is taken as part of the phrase, which matches only words that are spelled so"
            log.warning("%s:%d: %r %s", path, line, mark[0].strip(), cause)
        boosts[phrase] = boost
    if thresholds:
        log.warning("%s: a /threshold/ is no boost, so %d of them are ignored", path, thresholds)
    if not boosts:
        raise InputError(path, "the list has no words")
    return boosts


def _fault(phrase: str, boost: float) -> str | None:
    if not 0 < len(_spelling(phrase)) <= _MOST_CHARACTERS:
        return f"a phrase has from 1 to {_MOST_CHARACTERS} characters"
    if not abs(boost) <= _MOST_BOOST:
        return f"a boost is a natural log, between -{_MOST_BOOST} and {_MOST_BOOST}, not {boost}"
    return None


class Hotwords(Component):
    """Boosts the words and phrases of a list. In a word lattice it can only favour what is there.

    Args:
        words: The file of phrases, or the phrases with their boosts.
        boost: For a line that gives none. At the language model's weight, a boost of b makes a
            phrase e^b times as likely. A negative one suppresses it.
    """

    def __init__(self, words: Path | Mapping[str, float], *, boost: float = 3.0) -> None:
        listed = words if isinstance(words, Mapping) else read_hotwords(words, boost)
        for phrase, value in listed.items():
            if fault := _fault(phrase, value):
                raise RescoreError(f"hot word {phrase[:60]!r}: {fault}")
        self._listed = dict(listed)
        self._boosts = {_spelling(phrase): float(value) for phrase, value in listed.items()}
        for spelling, value in list(self._boosts.items()):
            # The mark may be the list's, as in `oven.`, or the word's, as in `mr.` and `yahoo!`.
            if re.fullmatch(r" [\w ']*[a-z][.!?]", spelling):
                self._boosts.setdefault(spelling[:-1], value)
        self._partial: dict[str, float] = {}
        for spelling, value in self._boosts.items():
            for size in range(1, len(spelling)):
                # A word of a spaced script is never continued by the next one.
                if spelling[size] == " " or re.match(f"[{UNSPACED}]", spelling[size]):
                    share = max(value, 0.0) * size / len(spelling)
                    self._partial[spelling[:size]] = max(
                        share, self._partial.get(spelling[:size], 0)
                    )

    def lexicon(self) -> Mapping[str, float]:
        return self._listed

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        spellings = [_spelling(token.shown) if token.is_word else "" for token in lattice.tokens]
        if any(spelling in self._partial for spelling in spellings):
            return _PhraseScorer(self._boosts, self._partial, spellings, lattice.label)
        boosts = np.array([self._boosts.get(spelling, 0.0) for spelling in spellings])
        return ArcScorer(boosts.take(lattice.label))


class _PhraseScorer(Scorer):
    """An automaton over one lattice's tokens, whose transitions are found as they are needed."""

    tokens_only = True

    def __init__(
        self,
        boosts: Mapping[str, float],
        partial: Mapping[str, float],
        spellings: list[str],
        label: Ints,
    ) -> None:
        self._boosts, self._partial, self._spellings, self._label = (
            boosts,
            partial,
            spellings,
            label,
        )
        self._begun: list[tuple[str, ...]] = [()]
        self._numbers: dict[tuple[str, ...], int] = {(): 0}
        self._credit = [0.0]
        self._next = np.full((1, len(spellings)), -1, np.int64)
        self._scores = np.zeros(self._next.shape)

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        width = len(self._spellings)
        cells = states * width + self._label.take(arcs)
        following = self._next.take(cells)
        if following.min(initial=0) < 0:
            for cell in set(cells[following < 0].tolist()):
                self._find(*divmod(cell, width))
            following = self._next.take(cells)
        return following, self._scores.take(cells)

    def finish(self, states: States) -> Floats:
        return -np.take(self._credit, states)

    def _find(self, state: int, token: int) -> None:
        earned, following = 0.0, state
        if spelling := self._spellings[token]:  # a word that prints nothing breaks no phrase
            spelled = [begun + spelling for begun in (*self._begun[state], "")]
            earned = sum(self._boosts.get(text, 0.0) for text in spelled)
            following = self._state(tuple(text for text in spelled if text in self._partial))
        self._next[state, token] = following
        self._scores[state, token] = earned + self._credit[following] - self._credit[state]

    def _state(self, begun: tuple[str, ...]) -> int:
        if begun not in self._numbers:
            self._numbers[begun] = len(self._begun)
            self._begun.append(begun)
            self._credit.append(max(self._partial[text] for text in begun))
            if len(self._begun) > len(self._next):
                self._next = np.vstack([self._next, np.full_like(self._next, -1)])
                self._scores = np.vstack([self._scores, np.zeros_like(self._scores)])
        return self._numbers[begun]
