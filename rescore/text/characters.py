"""Unicode: invisible marks, compatibility forms, kana and punctuation."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from rescore.text.scripts import UNSPACED

# In scripts without spaces, a zero-width space is the usual way to part words.
_WORD_BREAK = f"(?<=[{UNSPACED}])\u200b+|\u200b+(?=[{UNSPACED}])"
_JOINING = "\u0600-\u0dff"  # Arabic to Sinhala, where a joiner changes how a word looks
_INVISIBLE = (
    "[\x1a\xad\u034f\u061c\u180e\u200b\u200e\u200f\u202a-\u202e\u2060-\u206f\ufe00-\ufe0f\ufeff"
    f"\U000e0000-\U000e01ef]|(?<![{_JOINING}])[\u200c\u200d]|[\u200c\u200d](?![{_JOINING}])"
)
_VOICING_MARK = "(?<=[ぁ-ヿｦ-ﾝ])[゛゜]"
_COMBINING = {"゛": "\u3099", "゜": "\u309a"}
_KATAKANA = {code: code + 0x60 for code in range(ord("ぁ"), ord("ゖ") + 1)}
_FULL_WIDTH = {code: code + 0xFEE0 for code in range(128) if chr(code).isalpha()}
_INNER_MARK = re.compile(r"(?<=\w)'(?=\w)|(?<=\d)[.,](?=\d)")
_BETWEEN_DIGITS = re.compile(r"(?<=\d)\D(?=\d)")
_SPOKEN_MARKS = frozenset("%&#@")


class Memo(dict[str, str]):
    """A function of words as a table, so that `map(memo.__getitem__, words)` runs at C speed."""

    _MOST = 1 << 18

    def __init__(self, function: Callable[[str], str]) -> None:
        self._function = function

    def __missing__(self, word: str) -> str:
        if len(self) >= self._MOST:
            self.clear()
        found = self[word] = self._function(word)
        return found

    def each(self, text: str) -> str:
        """The text with the function applied to each word, leaving out those that vanish."""
        return " ".join(filter(None, map(self.__getitem__, text.split())))


def visible(text: str) -> str:
    """Without soft hyphens, direction marks, variation selectors and other unseen marks.

    A zero-width space becomes a space in scripts that have no other, such as Khmer and Thai.
    """
    if text.isascii():
        return text.replace("\x1a", "")
    return re.sub(_INVISIBLE, "", re.sub(_WORD_BREAK, " ", text) if "\u200b" in text else text)


def nfkc(text: str) -> str:
    """Unicode NFKC of the visible text. A separate voicing mark joins its kana: `か゛` is `が`."""
    if text.isascii():
        return visible(text)
    joined = re.sub(_VOICING_MARK, lambda mark: _COMBINING[mark[0]], visible(text))
    return unicodedata.normalize("NFKC", joined)


def katakana(text: str) -> str:
    return text.translate(_KATAKANA)


def full_width(text: str) -> str:
    """With Latin letters in full width, as Japanese dictionaries have them."""
    return text.translate(_FULL_WIDTH)


def without_punctuation(word: str, gap: str) -> str:
    """Put `gap` for each mark, except in `don't` and `3.5` and for those that are read aloud.

    With no gap, a mark between digits stays too: `10:30` is not 1030.
    """
    if word.isalnum():
        return word
    return "".join(
        gap
        if unicodedata.category(character).startswith(("P", "Cf"))
        and character not in _SPOKEN_MARKS
        and not _INNER_MARK.match(word, position)
        and (gap or not _BETWEEN_DIGITS.match(word, position))
        else character
        for position, character in enumerate(word)
    )
