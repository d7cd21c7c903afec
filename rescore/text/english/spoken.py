"""A written English word as the words that are said for it, with plain numbers left in digits."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from rescore.text.english.numerals import ORDINALS, SMALL
from rescore.text.english.quantities import CURRENCIES, MONTHS

_SIGN = f"[{''.join(CURRENCIES)}]"
_AMOUNT = r"[0-9]+(?:\.[0-9]+)?"
_NAMES = {n: word for word, n in SMALL.items()} | {100: "hundred"}
_SCALES = {"k": "thousand", "m": "million", "mm": "million", "mn": "million", "b": "billion"}
_SCALES |= {"bn": "billion", "t": "trillion", "tn": "trillion"}
_SYMBOLS = str.maketrans(
    {"%": " percent ", "&": " and ", "@": " at ", "+": " plus ", "=": " equals ", "×": " times "}
    | {"°": " degrees ", "¢": " cents ", "±": " plus or minus "}
)
_PLAIN = str.maketrans("‘’ʼ`‐‑−–⁄", "''''----/")
_TOKEN = re.compile(
    rf"{_SIGN}|[0-9]+(?:st|nd|rd|th|s)(?![a-z])|{_AMOUNT}|[^\W0-9_]+(?:'[^\W0-9_]+)*"
)


def _one_by_one(digits: str) -> str:
    return f" {' '.join(filter(str.isdigit, digits))} "


def _date(year: str, month: str, day: str) -> str:
    if int(month) > 12:
        month, day = day, month
    if not (0 < int(month) <= 12 and 0 < int(day) <= 31):
        return f" {month} {day} {year} "
    return f" {MONTHS[int(month) - 1]} {int(day)} {year} "


def _fraction(match: re.Match[str]) -> str:
    above, below = int(match[1]), int(match[2])
    if not 0 < above < below or above not in _NAMES or not (below <= 10 or below in (16, 100)):
        return f" {match[1]} {match[2]} "  # 9/11, 24/7, 50/50
    part = {2: "half", 4: "quarter"}.get(below) or ORDINALS[_NAMES[below]]
    return f" {_NAMES[above]} {part}{'s' if above > 1 else ''} "


def _range(match: re.Match[str]) -> str:
    sign, low, percent, high = match.groups("")
    joint = "to" if float(low) < float(high) and not re.match("0[0-9]", high) else ""
    return f"{low}{percent} {joint} {sign}{high}"


_REWRITES: list[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]] = [
    (re.compile(pattern), replacement)
    for pattern, replacement in list[tuple[str, str | Callable[[re.Match[str]], str]]](
        [
            (r"(?<![0-9.,])[0-9]{1,3}(?:,[0-9]{2,3})*,[0-9]{3}(?![0-9])",
             lambda m: m[0].replace(",", "")),
            (r"(?<=[0-9])'s\b", "s"),
            (r"\b(?:[0-9]-)?(?:[0-9]{3}[-.])[0-9]{3}[-.][0-9]{4}\b|\b[0-9]{3}-(?![0-9]{2}00)"
             r"[0-9]{4}\b", lambda m: _one_by_one(m[0])),
            (r"\b([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})\b", lambda m: _date(*m.groups())),
            (r"\b([0-9]{1,2})[-/]([0-9]{1,2})[-/]([0-9]{4})\b", lambda m: _date(m[3], m[1], m[2])),
            (r"(?<![0-9.])([0-9]{1,2})\.([0-5][0-9])(?=[ap]\.?m\b)", r"\1:\2"),
            (r"(?<![0-9:])0?([0-9]{1,2}):00(?![0-9:])", r"\1 "),
            (r"(?<![0-9:])0([0-9]:[0-9]{2})", r"\1"),
            (r"(?<![0-9/.])([0-9]{1,3})/([0-9]{1,3})(?:th|rd)?s?(?![0-9/])", _fraction),
            (rf"^\W*?(?:-({_SIGN}?)|({_SIGN})-)(?=\.?[0-9])", r" minus \1\2"),
            (r"(?<![\w.])\.(?=[0-9])", "0."),
            (rf"(?<![-0-9.:])({_SIGN}?)({_AMOUNT})(%?)-{_SIGN}?({_AMOUNT})(?![-0-9:])", _range),
            (rf"(?<![0-9.])({_SIGN}{_AMOUNT}|{_AMOUNT}(?=bn|mn))({'|'.join(_SCALES)})\b",
             lambda m: f"{m[1]} {_SCALES[m[2]]}"),
            (r"(?<![0-9.])[0-9]+(?:\.[0-9]+){2,}", lambda m: m[0].replace(".", " point ")),
            (r"(?<![0-9.])0[0-9]+(?![0-9]*\.[0-9])", lambda m: _one_by_one(m[0])),
            (r"#(?=[0-9])", " number "),
            (rf"\bus(?={_SIGN})", ""),
        ]
    )
]  # fmt: skip
_DOTTED = re.compile(r"\b(?:[a-z]\.){1,}[a-z]\b")
_DOMAIN = re.compile(r"(?<=[a-z0-9])\.(?=(?:[a-z0-9-]+\.)*(?:com|org|net|gov|edu|io)\b)")
_ACCENT = re.compile("(?<=[a-z])[\u0300-\u036f]+")


def spoken_words(word: str) -> list[str]:
    """A word in NFKC as words in lower case, with no accents or punctuation.

    A currency's sign stays before its amount, as a token of its own.
    """
    text = word.casefold()
    if not text.isascii():
        bare = _ACCENT.sub("", unicodedata.normalize("NFD", text.translate(_PLAIN)))
        text = unicodedata.normalize("NFC", bare)
    if text.isalpha():
        return [text]
    if any(map(str.isdigit, text)):
        for pattern, replacement in _REWRITES:
            text = pattern.sub(replacement, text)
    if "." in text[:-1]:
        text = _DOTTED.sub(lambda m: m[0].replace(".", ""), _DOMAIN.sub(" dot ", text))
    return _TOKEN.findall(text.translate(_SYMBOLS))
