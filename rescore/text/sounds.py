"""How text sounds: Japanese in morae, English in phones, and any other language in letters.

A sound is a string with one character for each unit, so that it can be sliced, hashed and given
to an edit distance. Punctuation, silences and `<unk>` sound as the empty string.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

from rescore.text.characters import nfkc
from rescore.tokens import UNKNOWN, parse_token

_KANA = re.compile("[ぁ-ヺｦ-ﾝ]")
_LEAST_ENGLISH = 0.6  # of a text's words, in the pronouncing dictionary
_SAMPLE = 2000  # characters


def spoken_part(word: str) -> str:
    """A word in NFKC without its tags, or "" if it stands for nothing that was said."""
    token = parse_token(word)
    return "" if word.lower() == UNKNOWN else nfkc(token.shown)


class Sounds:
    """Letters, without case or accents. A language with a dictionary overrides this.

    Attributes:
        language: Its code, or "" for letters.
        version: Raised with every change to the sounds, as they are cached.
    """

    language = ""
    version = 1

    def __init__(self) -> None:
        self.of_word = lru_cache(1 << 16)(self._of_word)
        """Every sound of a word that stands alone, the likeliest first."""

    def __reduce__(self) -> tuple[object, ...]:
        return sounds_for, (self.language,)

    def _of_word(self, word: str) -> tuple[str, ...]:
        letters = unicodedata.normalize("NFD", spoken_part(word).casefold())
        kept = (c for c in letters if unicodedata.category(c)[0] in "LNM")
        sound = "".join(c for c in kept if not "\u0300" <= c <= "\u036f")
        return (sound,) if sound else ()

    def of_vocabulary(self, words: Sequence[str]) -> list[tuple[str, ...]]:
        """`of_word` for very many words."""
        return list(map(self._of_word, words))

    def of_words(self, words: Sequence[str]) -> list[str]:
        """The sound of each word of a sentence."""
        return self.readings(words, 0)[0]

    def readings(self, words: Sequence[str], most: int = 3) -> list[list[str]]:
        """The likeliest sound of each word of a sentence, then up to `most` other readings."""
        ways = [self.of_word(word) or ("",) for word in words]
        count = min(most + 1, max(map(len, ways), default=1))
        return [[each[n if n < len(each) else 0] for each in ways] for n in range(count)]

    def of_reading(self, reading: str) -> str:
        """The sound of a reading that a user gave: a respelling, or kana, or phones."""
        return "".join(self.of_words(reading.split()))

    def near(self, unit: str) -> Mapping[str, float]:
        """The units that are easily heard for this one, with their distances, below 1."""
        return {}

    def classes(self, unit: str) -> tuple[int, int]:
        """A unit's two traits, such as its consonant and its vowel, from 1 to 31, or 0 for none."""
        return 0, 0

    def shown(self, sound: str) -> str:
        """As people write it."""
        return sound


@cache
def sounds_for(language: str) -> Sounds:
    """The sounds of a language, by its ISO 639-1 code."""
    if language == "ja":
        from rescore.text.japanese.morae import Morae

        return Morae()
    if language == "en":
        from rescore.text.english.phones import Phones

        return Phones()
    return Sounds()


def language_of(text: str) -> str:
    """`ja` for text with kana, `en` if most of its words are English, or else ""."""
    from rescore.text.english.phones import dictionary

    text = text[:_SAMPLE]
    words = re.findall(r"[^\W\d_]+", text.lower())
    if 10 * len(_KANA.findall(text)) > len(words):
        return "ja"
    plain = [word for word in words if word.isascii()]
    known = sum(word in dictionary() for word in plain)
    return "en" if known >= _LEAST_ENGLISH * len(words) else ""


def language_of_words(words: Sequence[str]) -> str:
    """By script alone, as a lattice's words may be misspelt: ASCII is taken for English."""
    text = "".join(words)
    if _KANA.search(text):
        return "ja"
    return "en" if 10 * sum(map(str.isascii, text)) >= 9 * len(text) else ""
