"""How likely each mark is after each word, from the words and the pauses.

The two are taken to be independent given the mark: the network's posterior is multiplied by the
likelihood ratio of the pause.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rescore.text.characters import nfkc
from rescore.text.japanese.numerals import spoken_numbers
from rescore.written.tagger import (
    CAPITAL,
    COMMA,
    EDGE,
    QUESTION,
    STOP,
    Language,
    Scores,
    english_key,
    stem,
    tagger,
)
from rescore.written.words import Unit

# ln P(pause | mark) / P(pause | no mark), for a comma and for a sentence's end.
_SECONDS = (0.0, 0.05, 0.15, 0.3, 0.5, 0.8, 1.5)
_RATIOS = {
    "en": ((-0.7, -0.2, 1.0, 1.9, 2.0, 2.0, 1.5), (-2.5, -2.0, -0.3, 1.3, 2.7, 3.8, 5.0)),
    "ja": ((-2.0, 1.5, 3.0, 3.5, 3.5, 3.5, 3.5), (-3.5, -1.0, 0.5, 2.5, 5.0, 6.0, 7.0)),
}
_KANA = re.compile("[ぁ-ヺｦ-ﾟ]")
_KANJI = re.compile("[㐀-鿿]")
_NOT_SAID = re.compile(r"[^\w.%$€&']|^'")
_SHORT = 8  # kanji in a row, or words of unknown language, that raise no doubt
_LEAST_KNOWN = 0.5


def language_of(units: Sequence[Unit]) -> Language | None:
    """Japanese by its kana, and English by its words. None for any other language."""
    text = "".join(unit.text for unit in units)
    if _KANA.search(text):
        return "ja"
    if kanji := len(_KANJI.findall(text)):
        return "ja" if kanji <= _SHORT or any(unit.word.token.pos for unit in units) else None
    words = [stem(key) for key in keys_of(units, "en") if key[:1].isalpha()]
    if words and not any(map(str.isascii, words)):
        return None
    known = sum(word in tagger("en").case_classes for word in words if len(word) > 3)
    long = sum(len(word) > 3 for word in words)
    return "en" if long < 4 or known >= _LEAST_KNOWN * long else None


def keys_of(units: Sequence[Unit], language: Language) -> list[str]:
    """What the network reads of each unit."""
    if language == "en":
        return [english_key(_NOT_SAID.sub("", unit.text)) or "?" for unit in units]
    return [re.sub(r"[\W_]", "", spoken_numbers(nfkc(unit.said))) or "?" for unit in units]


def read(
    units: Sequence[Unit],
    language: Language,
    before: Sequence[str] = (EDGE,),
    after: Sequence[str] = (EDGE,),
) -> Scores:
    """The network's outputs for each unit, between the keys that come before and after."""
    keys = [*before, *keys_of(units, language), *after]
    own = slice(len(before), len(keys) - len(after))
    if language == "en":
        return tagger("en")(keys)[own]
    last_characters = np.cumsum([len(key) for key in keys]) - 1
    return np.asarray(tagger("ja")("".join(keys))[last_characters[own]])


def with_pauses(scores: Scores, units: Sequence[Unit], language: Language) -> Scores:
    """The probabilities of no mark, a comma, a full stop and a question mark after each unit."""
    pauses = np.array([np.nan if unit.pause is None else unit.pause for unit in units])
    logs = scores[:, :CAPITAL].copy()
    for marks, ratios in zip(([COMMA], [STOP, QUESTION]), _RATIOS[language], strict=True):
        logs[:, marks] += np.nan_to_num(np.interp(pauses, _SECONDS, ratios))[:, None]
    chances: Scores = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    return chances
