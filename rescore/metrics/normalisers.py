"""Named normalisers: what a word is compared as. A score means little without the name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rescore.errors import RescoreError
from rescore.metrics.kana import reading
from rescore.tokens import parse_token

UNITS = ("word", "char")

# Stricter than a lattice's tags: a reference may be running text such as `C++は難しい`.
_TAG = re.compile(
    r"(?<=.)\+(?:[ァ-ヶー]+\+)*"
    r"(?:(?:[一-鿿]{1,4}詞|(?:補助)?記号|接[頭尾]辞|フィラー|その他|空白|言いよどみ)(?:[-/+,].*)?"
    r"|(?<=[ァ-ヶー]\+)\d[\d/]*)$"
)
_PLAIN = str.maketrans("’", "'", "、。\u200b\ufeff")
_INNER_MARK = re.compile(r"(?<=\w)'(?=\w)|(?<=\d)[.,](?=\d)")
_SPOKEN_MARKS = frozenset("%&#@")


def _nfkc(word: str) -> str:
    if not parse_token(word).is_word:
        return ""
    if word.isascii():
        return word
    return _TAG.sub("", unicodedata.normalize("NFKC", word)).translate(_PLAIN)


def _without_punctuation(word: str, gap: str) -> str:
    """Put `gap` for each mark, except in `don't` and `3.5` and for those that are read aloud."""
    return "".join(
        gap
        if unicodedata.category(character).startswith(("P", "Cf"))
        and character not in _SPOKEN_MARKS
        and not _INNER_MARK.match(word, position)
        else character
        for position, character in enumerate(word)
    )


def _english(word: str) -> str:
    return _without_punctuation(_nfkc(word), " ").casefold()


def _japanese(word: str) -> str:
    return _without_punctuation(_nfkc(word), "").casefold()


_RULES: dict[str, Callable[[str], str]] = {
    "none": str,
    "nfkc": _nfkc,
    "en": _english,
    "ja": _japanese,
    "ja-reading": _japanese,
}
NORMALISERS = tuple(_RULES)


@dataclass(frozen=True)
class Normaliser:
    """Turns words into the units that are aligned and counted.

    Attributes:
        name: `none` changes nothing. `nfkc` applies Unicode NFKC and leaves out `+POS` tags,
            silences, fillers and the pauses `、` and `。`. `en` and `ja` also drop case and
            punctuation, at which `en` splits a word. `ja-reading` compares readings in katakana.
        unit: `word` or `char`. Spaces are not characters.
        ignore_case: Fold case, whatever the name.
        ignore: Further words to leave out, such as `sil`.
    """

    name: str = "nfkc"
    unit: str = "word"
    ignore_case: bool = False
    ignore: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for what, given, known in (
            ("normaliser", self.name, NORMALISERS),
            ("unit", self.unit, UNITS),
        ):
            if given not in known:
                raise RescoreError(f"unknown {what} {given!r}: choose from {', '.join(known)}")

    def __str__(self) -> str:
        case = ["any case"] if self.ignore_case else []
        return ", ".join([self.name, *case, *(f"without {word}" for word in self.ignore)])

    @property
    def needs_context(self) -> bool:
        """Whether a sentence's units can differ from those of its words, taken one by one."""
        return self.name == "ja-reading" and self.unit == "char"

    def units(self, words: str | Iterable[str]) -> tuple[str, ...]:
        """The units of one word, of a text or of a list of words. A word may have none, or many."""
        text = words if isinstance(words, str) else " ".join(words)
        kept = (word for word in text.split() if word not in self.ignore)
        text = " ".join(map(_RULES[self.name], kept))
        if self.ignore_case:
            text = text.casefold()
        found = ["".join(text.split())] if self.unit == "char" else text.split()
        if self.name == "ja-reading":
            found = [reading(part) for part in found]
        return tuple(found[0] if self.unit == "char" else found)
