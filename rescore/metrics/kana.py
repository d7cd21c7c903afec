"""Japanese text as it is read, so that `三つ`, `3つ` and `みっつ` compare as equal."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from rescore.errors import import_extra

_DIGITS = "〇一二三四五六七八九"
_MYRIADS = ("", "万", "億", "兆")
_NUMBER = re.compile(r"([0-9]+(?:,[0-9]{3})*)(?:\.([0-9]+))?")
_KATAKANA = {code: code + 0x60 for code in range(ord("ぁ"), ord("ゖ") + 1)}
_READING_FIELD = 7
_LONGEST_PIECE = 10_000  # MeCab fails on very long input


def _digit_by_digit(digits: str) -> str:
    return "".join(_DIGITS[int(digit)] for digit in digits)


def _below_a_myriad(value: int) -> str:
    places = zip(f"{value:04d}", ("千", "百", "十", ""), strict=True)
    return "".join(
        ("" if digit == "1" and place else _DIGITS[int(digit)]) + place
        for digit, place in places
        if digit != "0"
    )


def _in_kanji(number: re.Match[str]) -> str:
    whole = number[1].replace(",", "")
    if whole.startswith("0") or len(whole) > 4 * len(_MYRIADS):
        text = _digit_by_digit(whole)
    else:
        groups = [(int(whole) // 10_000**k % 10_000, name) for k, name in enumerate(_MYRIADS)]
        text = "".join(_below_a_myriad(value) + name for value, name in reversed(groups) if value)
    return f"{text}点{_digit_by_digit(number[2])}" if number[2] else text


@cache
def _tagger() -> Any:
    dictionary = import_extra("ipadic", "ja")
    return import_extra("fugashi", "ja").GenericTagger(dictionary.MECAB_ARGS)


def reading(text: str) -> str:
    """IPADIC's reading in katakana. A word that it lacks keeps its spelling."""
    text = _NUMBER.sub(_in_kanji, text)
    return "".join(
        word.feature[_READING_FIELD] if len(word.feature) > _READING_FIELD else word.surface
        for start in range(0, len(text), _LONGEST_PIECE)
        for word in _tagger()(text[start : start + _LONGEST_PIECE])
    ).translate(_KATAKANA)
