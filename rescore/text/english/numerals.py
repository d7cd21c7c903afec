"""English number words and digits, in any mixture, into their values.

A number ends where the next word could not go on with it, so `twenty five` is 25, but
`five twenty` and `20 5` are two numbers each. Digits are never strung together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from typing import NamedTuple

BREAK = ","
"""A token for punctuation after a number word."""

_ONES = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
SMALL = {word: n for n, word in enumerate(_ONES.split())} | {
    word: 10 * n for n, word in enumerate(_TENS.split(), 2)
}
SCALES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
SCALES["quadrillion"] = 10**15
_CARDINALS = SMALL | SCALES | {"hundred": 100}
_IRREGULAR = {"one": "first", "two": "second", "three": "third", "five": "fifth"}
_IRREGULAR |= {"eight": "eighth", "nine": "ninth", "twelve": "twelfth"}
ORDINALS = {word: _IRREGULAR.get(word, re.sub("y$", "ie", word) + "th") for word in _CARDINALS}
# Each inflected number word's cardinal, and its ending in digits.
_INFLECTED = {ordinal: (word, "th") for word, ordinal in ORDINALS.items()}
_INFLECTED |= {f"{word[:-1]}ies": (word, "s") for word in _TENS.split()}
_ZEROS = ("oh", "o", "nought", "naught")
_DIGITS = {word: str(n) for word, n in SMALL.items() if n < 10} | dict.fromkeys(_ZEROS, "0")
_FRACTIONS = {("a", "half"): ".5", ("one", "half"): ".5", ("three", "quarters"): ".75"}
_FRACTIONS |= {("a", "quarter"): ".25", ("one", "quarter"): ".25"}
_DETERMINERS = ("a", "the", "this", "that", "some", "any", "which", "what", "my", "your")
_PERIODS = ("first", "second", "third", "fourth")
_WRITTEN = re.compile(r"([0-9]{1,30}(?:\.[0-9]{1,30})?)(st|nd|rd|th|s)?")
_EXACT = Context(prec=100)

NUMBER_WORDS = frozenset([*_CARDINALS, *_INFLECTED])


class Number(NamedTuple):
    """A number as it was read.

    Attributes:
        ending: `th` for an ordinal, `s` for a decade.
        in_words: It began with a word, not with digits.
        bare_scale: It was a lone word such as `million`.
    """

    value: Decimal
    ending: str = ""
    in_words: bool = False
    bare_scale: bool = False

    def __str__(self) -> str:
        digits, ending = f"{self.value.normalize(_EXACT):f}", self.ending
        if ending == "th" and digits[-2:-1] != "1":
            ending = {"1": "st", "2": "nd", "3": "rd"}.get(digits[-1], "th")
        return digits + ending

    def within(self, low: int, high: int) -> bool:
        return low <= self.value <= high and self.value == int(self.value)


def read_numbers(words: Sequence[str]) -> list[str | Number]:
    """The words, with each number among them as its value."""
    words = list(_with_breaks(words))
    reader, found, at = _Reader(words), list[str | Number](), 0
    while at < len(words):
        number, end = reader.number(at)
        found.append(words[at] if number is None else number)
        at = max(end, at + 1)
    return found


def number_spans(words: Sequence[str]) -> Iterator[tuple[Number, int, int]]:
    """Each number among the words, with its first word's index and the one after its last."""
    reader, at = _Reader(words), 0
    while at < len(words):
        number, end = reader.number(at)
        if number is not None:
            yield number, at, end
        at = max(end, at + 1)


def _with_breaks(words: Sequence[str]) -> Iterator[str]:
    """In `twenty twenty second quarter`, the ordinal is no part of the number before it."""
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        if before in _CARDINALS and word in _PERIODS and after in ("quarter", "half"):
            yield from (BREAK, BREAK)
        yield word


class _Reader:
    """Each method reads from a position, and gives what it found and the position after it."""

    def __init__(self, words: Sequence[str]) -> None:
        self._words = [*words, "", "", "", ""]
        self._endings = [""] * len(self._words)
        for at, word in enumerate(words):
            if word in _INFLECTED:
                self._words[at], self._endings[at] = _INFLECTED[word]
            elif word in ("hundreds", "thousands") and at and words[at - 1] in SMALL:
                self._words[at], self._endings[at] = word[:-1], "s"  # the nineteen hundreds
            elif word[0].isdigit() and (written := _WRITTEN.fullmatch(word)):
                self._words[at] = written[1]
                self._endings[at] = {None: "", "s": "s"}.get(written[2], "th")

    def number(self, start: int) -> tuple[Number | None, int]:
        words, total, end, limit = self._words, Decimal(0), start, 10**18
        at = start
        while True:
            group, after = self._group(at, first=at == start)
            if group is None:
                break
            scale = 1 if self._ends(after, at) else SCALES.get(words[after], 1)
            if at > start and (group * scale >= limit or not group):
                break
            if at > start and scale == 1 and words[at][0].isdigit():
                break  # 5 million 20
            if at > end and words[at] == "point":
                break  # one million, point five
            total, end, limit = _EXACT.fma(group, scale, total), after + (scale > 1), scale
            if scale == 1 or self._ends(end, at) or group != int(group):
                break
            if at == start and SCALES.get(words[end], 0) > scale:  # two thousand million
                total, limit, end = total * SCALES[words[end]], SCALES[words[end]], end + 1
            at = end + (words[end] in ("and", BREAK))
        if end == start:
            return None, start
        in_words, bare = not words[start][0].isdigit(), words[start] in SCALES and end == start + 1
        return Number(total, self._endings[end - 1], in_words, bare), end

    def _ends(self, at: int, start: int) -> bool:
        """Whether the word before is an ordinal or a plural, after which no number goes on."""
        return at > start and bool(self._endings[at - 1])

    def _group(self, start: int, first: bool) -> tuple[Decimal | None, int]:
        """What a scale word multiplies: a whole number, with any decimals or fraction."""
        words = self._words
        whole, at = self._hundreds(start, first)
        if whole is None and first:
            if words[start] in SCALES:
                return Decimal(1), start
            if words[start] == "a" and words[start + 1] in SCALES and not self._endings[start + 1]:
                return Decimal(1), start + 1
            if words[start : start + 2] == ["half", "a"] and words[start + 2] in SCALES:
                return Decimal("0.5"), start + 2
            if words[start] == "point" and words[start - 1] in _DETERMINERS:
                return None, start  # at this point one sees
            at += words[start] in _ZEROS
        if self._ends(at, start):
            return whole, at
        if whole is None or whole == int(whole):
            if words[at] == "point" and (decimals := self._decimals(at + 1))[0]:
                return Decimal(f"{int(whole or 0)}.{decimals[0]}"), decimals[1]
            fraction = words[at] == "and" and _FRACTIONS.get((words[at + 1], words[at + 2]))
            if whole is not None and fraction:
                return whole + Decimal(fraction), at + 3
        return whole, at

    def _decimals(self, start: int) -> tuple[str, int]:
        words, digits, at = self._words, "", start
        if self._endings[at]:
            return "", at
        if words[at].isdigit():
            return words[at], at + 1
        while words[at] in _DIGITS and not self._endings[at] and len(digits) < 30:
            digits, at = digits + _DIGITS[words[at]], at + 1
        if not digits and words[at] in SMALL:  # three point twenty five
            value, at = self._tens(at)
            digits = str(value)
        return digits, at

    def _hundreds(self, start: int, first: bool) -> tuple[Decimal | None, int]:
        words = self._words
        if _WRITTEN.fullmatch(words[start]):
            value, at = Decimal(words[start]), start + 1
        elif words[start] in SMALL:
            small, at = self._tens(start)
            value = Decimal(small)
        elif first and words[start] == "hundred":
            value, at = Decimal(1), start
        elif first and words[start : start + 2] == ["a", "hundred"]:
            value, at = Decimal(1), start + 1
        else:
            return None, start
        if words[at] != "hundred" or self._ends(at, start) or not 0 < value < 100:
            return value, at
        value, at = value * 100, at + 1
        rest = at + (words[at] == "and")
        if SMALL.get(words[rest]) and not self._ends(at, start):
            small, end = self._tens(rest)
            if words[end] != "hundred":  # between one hundred and two hundred
                return value + small, end
        return value, at

    def _tens(self, at: int) -> tuple[int, int]:
        value, ones = SMALL[self._words[at]], SMALL.get(self._words[at + 1], 0)
        if value >= 20 and 0 < ones < 10 and not self._endings[at]:
            return value + ones, at + 2
        return value, at + 1
