"""English numbers and signs as the words that are said for them."""

from __future__ import annotations

import re

from rescore.text.english.numerals import ORDINALS, SMALL
from rescore.text.english.spoken import spoken_words

_NAMES = {number: word for word, number in SMALL.items()}
_SCALES = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_UNITS = {"$": "dollar", "£": "pound", "€": "euro", "¥": "yen"}
_NUMBER = re.compile(r"([0-9]+)(?:\.([0-9]+))?(st|nd|rd|th|s)?")


def _cardinal(number: int) -> list[str]:
    size = next((size for size in _SCALES if size <= number), 0)
    if size:
        said, rest = [*_cardinal(number // size), _SCALES[size]], number % size
    else:
        rest = 0 if number < 20 else number % 10
        said = [_NAMES[number - rest]]
    return said + _cardinal(rest) if rest else said


def _year(number: int) -> list[str]:
    century, rest = divmod(number, 100)
    return [
        *_cardinal(century),
        *["oh"] * (0 < rest < 10),
        *(_cardinal(rest) if rest else ["hundred"]),
    ]


def _number(whole: str, decimals: str, ending: str, may_be_year: bool) -> list[str]:
    if len(whole) > 15:
        said = [_NAMES[int(digit)] for digit in whole]
    elif may_be_year and not decimals and (1100 <= int(whole) < 2000 or 2010 <= int(whole) < 2100):
        said = _year(int(whole))
    else:
        said = _cardinal(int(whole))
    if decimals:
        said += ["point", *(_NAMES[int(digit)] for digit in decimals)]
    if ending == "s":
        said[-1] = re.sub("y$", "ie", said[-1]) + "s"
    elif ending:
        said[-1] = ORDINALS.get(said[-1], said[-1])
    return said


def english_words(word: str) -> list[str]:
    """A word in NFKC with no digits left: `$25` is `twenty five dollars`."""
    said: list[str] = []
    unit = ""
    for piece in spoken_words(word):
        if piece in _UNITS:
            unit = _UNITS[piece]
        elif found := _NUMBER.fullmatch(piece):
            whole, decimals, ending = found.groups("")
            cents = decimals if unit and len(decimals) == 2 else ""
            said += _number(whole, "" if cents else decimals, ending, not unit and "," not in word)
            if unit:
                said.append(unit if piece == "1" or unit == "yen" else f"{unit}s")
            said += _cardinal(int(cents)) if cents.strip("0") else []
            unit = ""
        else:
            said.append(piece)
    return said
