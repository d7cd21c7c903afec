"""A word at each level at which sources are compared, and a source's hypotheses as such words."""

from __future__ import annotations

import math
import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rescore.candidates.fusion.hypotheses import Heard
from rescore.candidates.written import WordCutter, Written
from rescore.lattice import Floats
from rescore.recognisers.hypotheses import Timed, placed
from rescore.text.characters import nfkc
from rescore.text.english.aloud import english_words
from rescore.text.japanese.numerals import spoken_numbers
from rescore.text.scripts import is_unspaced
from rescore.tokens import UNKNOWN, split_tag

_MARKED = re.compile(r"([^\w%#&@$£€¥]*)(.*?)([^\w%#&@％＆]*)", re.DOTALL)


class Spelt(NamedTuple):
    """A word as strings with one character for each unit.

    Attributes:
        letters: Those of what is said for it, so a number has its words' letters.
        words: A character for each of those words.
        written: One character, for the way in which it is written, but for case and punctuation.
        opening, bare, closing: What it shows, in three parts.
        spoken: The words that are said for it.
    """

    letters: str
    words: str
    written: str
    opening: str
    bare: str
    closing: str
    spoken: tuple[str, ...]


def as_unit(word: str) -> str:
    """One character for a word. One pair of words in a million share theirs."""
    return chr(0x10000 + zlib.crc32(word.encode(errors="replace")) % 0x100000)


def _spoken(surface: str, language: str) -> list[str]:
    if surface.isalpha():
        return [surface]
    if language == "ja":
        return [spoken_numbers(surface)]
    return english_words(surface) if language == "en" and not is_unspaced(surface) else [surface]


@lru_cache(1 << 16)
def spelt(word: Written, language: str) -> Spelt:
    plain = word.shown.casefold()
    is_alone = len(word.forms) == 1 and word.forms[0].partition("+")[0] == plain
    if is_alone and plain.isalpha() and unicodedata.is_normalized("NFKC", plain):  # most words
        return Spelt(plain, unit := as_unit(plain), unit, "", word.shown, "", (plain,))
    surfaces = (nfkc(split_tag(form)[0]).casefold() for form in word.forms)
    spoken = tuple(each for surface in surfaces for each in _spoken(surface, language))
    opening, bare, closing = _MARKED.fullmatch(word.shown).groups()  # type: ignore[union-attr]
    if not bare:
        opening, bare, closing = "", word.shown, ""
    letters = "".join(filter(str.isalnum, "".join(spoken))) or bare
    written = as_unit(nfkc(bare).casefold())
    return Spelt(letters, "".join(map(as_unit, spoken)), written, opening, bare, closing, spoken)


class Voice(NamedTuple):
    """A source's hypotheses over the whole utterance: the Nth has each part's Nth sentence.

    Attributes:
        parts: For each word of the first hypothesis, the number of its part.
        shares: Hypotheses by parts: their posteriors.
        timed: The words of the first hypothesis.
    """

    hypotheses: list[list[Written]]
    parts: list[int]
    shares: Floats
    timed: list[Timed]


def cut(heard: Heard, cutter: WordCutter) -> list[list[list[Written]]]:
    """The words of each sentence of each part."""

    def sentences(texts: Sequence[str]) -> Iterator[list[Written]]:
        analyser = cutter.analyser("".join(texts))
        return ([w for w in cutter(text, analyser) if w.forms != (UNKNOWN,)] for text in texts)

    return [list(sentences([each.text for each in part.sentences])) for part in heard.parts]


def voice_of(heard: Heard, words: Sequence[Sequence[list[Written]]]) -> Voice:
    """Join a source's parts, given the words of their sentences."""
    most = max(map(len, words), default=1)
    voice = Voice([[] for _ in range(most)], [], np.zeros((most, max(len(words), 1))), [])
    for number, (part, sentences) in enumerate(zip(heard.parts, words, strict=True)):
        for rank, hypothesis in enumerate(voice.hypotheses):
            hypothesis += sentences[rank if rank < len(sentences) else 0]
        shares = np.array([math.exp(max(each.score or 0.0, -50)) for each in part.sentences])
        voice.shares[: len(shares), number] = shares / shares.sum()
        voice.parts.extend([number] * len(sentences[0]))
        shown, pieces = [word.shown for word in sentences[0]], part.sentences[0].words
        is_known = pieces or part.start is not None
        voice.timed.extend(placed(shown, pieces, part) if is_known else map(Timed, shown))
    return voice
