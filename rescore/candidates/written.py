"""From text as a recogniser wrote it to the words that a language model knows.

Case and punctuation stay in what a token shows, and are left out of its form. A written word that
is several to the model, as `1995` or `well-known`, is shown by its first token alone.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property, lru_cache
from importlib.util import find_spec
from itertools import zip_longest
from typing import NamedTuple

from rescore.candidates.lexicon import Lexicon
from rescore.recognisers.hypotheses import is_noise
from rescore.text.characters import full_width, nfkc
from rescore.text.english.aloud import english_words
from rescore.text.japanese.mecab import Analyser
from rescore.text.japanese.numerals import spoken_numbers
from rescore.text.scripts import is_unspaced
from rescore.tokens import UNKNOWN, Token, split_tag

_SAID = "%#&@"  # punctuation to Unicode
_OPENING = ("Ps", "Pi")
_KANA = re.compile("[ぁ-ヺ]")
_NUMBER = re.compile(r"([¥$]?\d+(?:[.,:]\d+)*[%％]?)")
_HAN_OR_RUN = re.compile("[ぁ-ヺ\u3400-\u9fff]|[^ぁ-ヺ\u3400-\u9fff]+")
_LONGEST = 12  # characters of a word in a script without spaces


class Written(NamedTuple):
    """A word with its punctuation, its forms in the LM, and its letters that the LM lacks."""

    shown: str
    forms: tuple[str, ...]
    unknown: int = 0

    def tokens(self) -> list[Token]:
        """A phrase shows a word on each. Any other is shown by its first."""
        words = self.shown.split(" ")
        is_phrase = len(words) <= len(self.forms) and all(map(_bare, words))
        shown = zip_longest(self.forms, words if is_phrase else [self.shown], fillvalue="")
        return [Token(form, text, split_tag(form)[1]) for form, text in shown if form]


def _bare(word: str) -> str:
    """Without the punctuation at its ends."""
    marks = (c for c in word if unicodedata.category(c)[0] == "P" and c not in _SAID)
    return word.strip("".join(marks) + "♪♫")


class WordCutter:
    """Cuts sentences for one LM's words, or with None for no LM."""

    def __init__(self, lexicon: Lexicon | None) -> None:
        self._lexicon, self.has_lexicon = lexicon, lexicon is not None
        self._word = lru_cache(1 << 16)(self._look_up)

    def _knows(self, word: str) -> bool:
        return self._lexicon is not None and word in self._lexicon

    @cached_property
    def _is_tagged(self) -> bool:
        return bool(self._lexicon and split_tag(self._lexicon.forms("の")[0])[1])

    @cached_property
    def _is_english(self) -> bool:
        """A small model of one subject may have few number words."""
        return self._knows("hundred") or all(map(self._knows, ("the", "and")))

    def _form(self, surface: str, pos: str = "") -> tuple[str, int]:
        if self._lexicon is None:
            return surface.lower(), 0
        for spelling in (surface, full_width(nfkc(surface))):
            if self._knows(spelling):
                forms = self._lexicon.forms(spelling)
                return next((form for form in forms if split_tag(form)[1] == pos), forms[0]), 0
        form = self._lexicon.forms(surface)[0] if surface.isalpha() else surface.lower()
        return f"{form}+{pos}" if pos and self._is_tagged else form, len(surface)

    def _spoken(self, word: str) -> list[tuple[str, str]]:
        """The surfaces and parts of speech that a word is looked up as."""
        has_digits = any(map(str.isdigit, word))
        if self._knows(word) and (word.isalnum() or not has_digits):
            return [(word, "")]
        if has_digits and self._is_tagged:
            return [each[:2] for each in Analyser().words(spoken_numbers(nfkc(word)))]
        if self._is_english and not is_unspaced(word):
            return [(each, "") for each in english_words(nfkc(word))]
        return [(each, "") for each in re.split("[-–—/]", word) if each]

    def _look_up(self, word: str, pos: str) -> tuple[tuple[str, ...], int]:
        if word.lower() == UNKNOWN:
            return (UNKNOWN,), 0
        spoken = self._spoken(word) or [(word, "")]
        found = [self._form(surface, tag or pos) for surface, tag in spoken]
        return tuple(form for form, _ in found), sum(letters for _, letters in found)

    def _longest_matches(self, text: str) -> Iterator[str]:
        pieces = _HAN_OR_RUN.findall(text)
        while pieces:
            sizes = range(min(_LONGEST, len(pieces)), 1, -1)
            size = next((n for n in sizes if self._knows("".join(pieces[:n]))), 1)
            yield "".join(pieces[:size])
            del pieces[:size]

    def _cut(self, chunk: str, analyser: Analyser | None) -> Iterator[tuple[str, str]]:
        """The surfaces and parts of speech in text without spaces. They join to give it again."""
        if not is_unspaced(chunk):
            yield chunk, ""
        elif (tagged := split_tag(chunk))[1].endswith(("詞", "記号", "フィラー")):
            yield tagged
        else:
            for is_number, text in enumerate(_NUMBER.split(chunk)):
                if is_number % 2:
                    yield text, ""
                elif analyser:
                    yield from (word[:2] for word in analyser.words(text))
                else:
                    yield from ((word, "") for word in self._longest_matches(text))

    def analyser(self, text: str) -> Analyser | None:
        """MeCab, if the LM's words are MeCab's, or if the text is Japanese and it is installed."""
        if is_unspaced(text) and self._is_tagged:
            return Analyser()
        is_wanted = _KANA.search(text) and find_spec("fugashi") and find_spec("ipadic")
        return Analyser() if is_wanted else None

    def __call__(self, text: str, analyser: Analyser | None = None) -> list[Written]:
        """A sentence's words. Punctuation that stands alone joins the word that it belongs to."""
        words: list[Written] = []
        opened = ""
        for chunk in (chunk for chunk in text.split() if not is_noise(chunk)):
            for later, (surface, pos) in enumerate(self._cut(chunk, analyser)):
                gap = "" if later or is_unspaced(surface) else " "
                if bare := _bare(surface):
                    shown = opened + gap + surface if opened else surface
                    words.append(Written(shown, *self._word(bare, pos)))
                    opened = ""
                elif opened or not words or unicodedata.category(surface[0]) in _OPENING:
                    opened += gap + surface if opened else surface
                else:
                    words[-1] = words[-1]._replace(shown=words[-1].shown + gap + surface)
        if opened and words:
            words[-1] = words[-1]._replace(shown=words[-1].shown + opened)
        return words
