"""What a fused word shows: the first source's case, punctuation and numerals, whoever gave it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from rescore.candidates.fusion.words import Spelt
from rescore.candidates.written import Written
from rescore.lattice import Ints, Word
from rescore.text.scripts import join_words
from rescore.tokens import Token, split_tag

_STOP = re.compile("[.?!]")
_ALWAYS_CAPITAL = re.compile(r"I\b")


@lru_cache(1 << 16)
def tokens_of(forms: tuple[str, ...], shown: str) -> Sequence[Token]:
    return Written(shown, forms).tokens()


def begins_sentence(before: Spelt | None) -> bool:
    return before is None or bool(_STOP.search(before.closing))


def as_sentences(words: tuple[Word, ...], lead: Sequence[Word]) -> tuple[Word, ...]:
    """A path's words, with the opening capitals and the last stop that went with dropped words.

    Args:
        lead: The first choice whose manner they have.
    """
    texts = [word.token.shown for word in lead if word.token.shown]
    places = [n for n, word in enumerate(words) if word.token.shown]
    if not (texts and places and texts[0][0].isupper()):
        return words
    shortened = {text for text, following in pairwise(texts) if following.islower()}
    found, opens = list(words), True
    for n in places:
        text = words[n].token.shown
        if opens and text.islower():
            text = text[0].upper() + text[1:]
        if n == places[-1] and _STOP.match(texts[-1][-1]) and not _STOP.search(text[-2:]):
            text = text.rstrip(",;:") + texts[-1][-1]
        found[n] = words[n]._replace(token=words[n].token._replace(shown=text))
        opens = bool(_STOP.match(text[-1])) and text not in shortened
    return tuple(found)


def case_of(words: Sequence[Spelt]) -> str:
    """`upper` or `lower` if all of the words are, and otherwise `mixed`."""
    text = "".join([word.bare for word in words[:1000]])
    if not text.isascii() and sum(c.lower() != c.upper() for c in text) * 2 < len(text):
        return "mixed"
    return "lower" if text.islower() else "upper" if text.isupper() and words[1:] else "mixed"


class Manner:
    """The way in which one hypothesis is written, slot by slot.

    Args:
        is_spoken: It has words as they are said, with no digits and no punctuation on them.
    """

    def __init__(
        self, words: Sequence[Spelt], starts: Ints, ends: Ints, size: int, is_spoken: bool
    ) -> None:
        self._words, self.is_spoken, self._case = words, is_spoken, case_of(words)
        nodes = np.arange(size + 1)
        self._begun = np.searchsorted(starts, nodes).tolist()
        self._ended = np.searchsorted(ends, nodes, "right").tolist()

    def _cased(self, text: str) -> str:
        if self._case == "mixed":
            return text
        return text.upper() if self._case == "upper" else text.lower()

    def tokens(
        self, word: Written, spelt: Spelt, start: int, end: int, case: str, is_first: bool
    ) -> Sequence[Token]:
        """A word in some slots.

        Args:
            case: That of the text that it comes from.
            is_first: It began a sentence there.
        """
        bare = spelt.bare
        if case == "upper" or (is_first and bare[1:] == bare[1:].lower()):
            bare = bare if _ALWAYS_CAPITAL.match(bare) else bare.lower()
        if self.is_spoken:
            if bare.isalpha() or not any(map(str.isdigit, bare)):
                return tokens_of(word.forms, self._cased(bare))
            if len(word.forms) != len(spelt.spoken):
                return tokens_of(word.forms, self._cased(join_words(spelt.spoken)))
            pairs = zip(word.forms, map(self._cased, spelt.spoken), strict=True)
            return [Token(form, shown, split_tag(form)[1]) for form, shown in pairs]
        opening = closing = ""
        if (first := self._begun[start]) < self._begun[end]:
            led = self._words[first]
            opening = led.opening
            if led.written == spelt.written:
                bare = led.bare
            elif led.bare[:1].isupper() and bare.islower():
                starts = begins_sentence(self._words[first - 1] if first else None)
                if starts or ((is_first or case != "mixed") and led.bare[1:2].islower()):
                    bare = bare[0].upper() + bare[1:]
        for led in self._words[self._ended[start] : self._ended[end]]:
            closing = led.closing or closing
        return tokens_of(word.forms, opening + self._cased(bare) + closing)
