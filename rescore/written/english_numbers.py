"""English number words into digits, by the usual style: from ten up, and all with a unit.

Where the words could mean two values, as `one fifty` or `twenty twenty five percent`, they stay.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from rescore.text.english.numerals import ORDINALS, SCALES, SMALL, Number, number_spans
from rescore.text.english.quantities import MONTHS
from rescore.written.words import Rewrite


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_SIGNS = {"dollar": "$", "dollars": "$", "euro": "€", "euros": "€"}
_UNITS = _set(
    "percent percentage cents pence pounds yen rupees degrees kilometers kilometres meters metres "
    "centimeters centimetres millimeters millimetres kilograms kilos grams milligrams liters "
    "litres milliliters millilitres kilobytes megabytes gigabytes terabytes hertz kilohertz "
    "megahertz gigahertz volts watts kilowatts megawatts gigawatts basis o'clock"
) | frozenset(_SIGNS)
_LABELS = _set(
    "slide page chapter section figure table phase tier level grade room step exhibit version "
    "article item route channel volume fiscal press dial"
)
_PREFIXES = {"q": "Q", "h": "H", "co": "CO", "fy": "FY", "covid": "COVID-"}
_SUFFIXES = {"g": "G", "q": "Q", "d": "D", "k": "K", "x": "x"}
_RANGES = _set("to or and through")
_BEFORE_DATE = _set("on of since by until from to ended ending in and through dated at")
_BEFORE_ORDINAL = _set("the his her its our their my your") | frozenset(MONTHS)
_BEFORE_YEAR = _BEFORE_DATE | _set("year fiscal quarter for during") | frozenset(MONTHS)
_VERBS = _set("may march")
_ZEROS = _set("oh o")
_LARGE = _set("million billion trillion")
_ROUND = frozenset([*SCALES, "hundred"])
_MERIDIANS = {("a", "m"): "AM", ("p", "m"): "PM", ("am",): "AM", ("pm",): "PM"}
_PERIODS = _set("quarter half")
_DURATIONS = _set("seconds minutes hours days weeks months years")
_PLURALS = _set("ones twos threes fours fives sixes sevens eights nines")
_CARDINAL = {ordinal: word for word, ordinal in ORDINALS.items()}


class _Found(NamedTuple):
    number: Number
    first: int
    end: int
    text: str = ""  # set for a year, a time or a string of digits


def in_digits(words: Sequence[str]) -> list[Rewrite]:
    """The spans to rewrite, among words in lower case that no pause or mark parts."""
    return _Phrase(words).rewrites()


def _digit_by_digit(digits: str) -> str:
    """As a telephone number, or so that `one two three` is not read as a hundred and more."""
    if found := re.fullmatch("(?:(1)?([0-9]{3}))?([0-9]{3})([0-9]{4})", digits):
        return "-".join(filter(None, found.groups()))
    return digits if digits[0] == "0" else "-".join(digits)


class _Phrase:
    def __init__(self, words: Sequence[str]) -> None:
        self._words = [*words, *[""] * 4]  # so also index -1 is no word

    def rewrites(self) -> list[Rewrite]:
        numbers = [each for run in self._runs() for each in self._resolved(run)]
        wanted = [self._takes_digits(each) for each in numbers]
        for k in [*range(len(numbers) - 1), *reversed(range(len(numbers) - 1))]:
            low, high = numbers[k : k + 2]  # both ends of `two to three percent` are written alike
            if self._is_range(low, high):
                wanted[k] = wanted[k + 1] = wanted[k] or wanted[k + 1]
        found: list[Rewrite] = []
        for k, each in enumerate(numbers):
            if wanted[k] and not (found and each.first < found[-1].end):
                found += self._written(each, numbers[k + 1 : k + 2], bool(found) and found[-1].end)
        return found

    def _runs(self) -> Iterator[list[_Found]]:
        """Numbers with no other word between them. `oh` counts as one after another."""
        words, run = self._words, list[_Found]()
        marked = [  # in `twenty twenty first quarter`, the ordinal is no part of the year
            "|" if word in _CARDINAL and after in _PERIODS else word or "|"
            for word, after in itertools.pairwise(words)
        ]
        for number, first, end in number_spans(marked):
            between = words[run[-1].end : first] if run else []
            if not _ZEROS.issuperset(between):
                yield self._with_zeros(run, run[-1].end + 2)
                run = []
            run = [*self._with_zeros(run, first), _Found(number, first, end)]
        if run:
            yield self._with_zeros(run, run[-1].end + 2)

    def _with_zeros(self, run: list[_Found], limit: int) -> list[_Found]:
        while run and (at := run[-1].end) < limit and self._words[at] in _ZEROS:
            run.append(_Found(Number(Decimal(0)), at, at + 1))
        return run

    def _small(self, each: _Found, low: int, high: int, endings: tuple[str, ...] = ("",)) -> bool:
        plain = _ROUND.union(["point", "and"]).isdisjoint(self._words[each.first : each.end])
        return plain and each.number.ending in endings and each.number.within(low, high)

    def _has_unit(self, each: _Found) -> bool:
        after = self._words[each.end : each.end + 2]
        return after[0] in _UNITS or after == ["per", "cent"]

    def _meridian(self, at: int) -> tuple[str, int]:
        for said, written in _MERIDIANS.items():
            if tuple(word.replace(".", "") for word in self._words[at : at + len(said)]) == said:
                return written, at + len(said)
        return "", at

    def _resolved(self, run: list[_Found]) -> list[_Found]:
        """A run's numbers, with its years and times joined. None if they could be read two ways."""
        digits = all(self._small(each, 0, 9) for each in run)
        measured = self._has_unit(run[-1]) or self._meridian(run[-1].end)[0]
        if digits and len(run) > 2 and not measured:
            text = "".join(str(each.number) for each in run)
            return [run[0]._replace(end=run[-1].end, text=_digit_by_digit(text))]
        found, at = list[_Found](), 0
        while at < len(run):
            day = self._words[run[at].first - 1] in MONTHS and self._year(run[at + 1 : at + 4])
            joined = None if day else self._time(run[at : at + 3]) or self._year(run[at : at + 3])
            if joined and not self._is_clear(joined, run[at + 1 : at + 5]):
                return []
            found.append(joined or run[at])
            while at < len(run) and run[at].first < found[-1].end:
                at += 1
        while found and self._words[found[-1].first] in _ZEROS and not found[-1].number.value:
            found.pop()
        if not all(map(self._apart, found, found[1:])):
            return []
        return [each for each in found if each.text or self._is_sure(each)]

    def _is_clear(self, year: _Found, rest: list[_Found]) -> bool:
        """A year that more numbers follow may be none: `ten twenty thirty percent`."""
        following = [each for each in rest if each.first >= year.end]
        if not following or self._year(following) or following[0].number.ending:
            return True
        return not self._year(rest) and self._words[year.first - 1] in _BEFORE_YEAR

    def _last_two_digits(self, run: Sequence[_Found]) -> _Found | None:
        """`fifteen` or `oh five`, unless a unit claims it."""
        if run and self._small(run[0], 10, 99, ("", "s")):
            last = run[0]
        elif len(run) > 1 and self._words[run[0].first] in _ZEROS and self._small(run[1], 1, 9):
            last = run[1]
        else:
            return None
        return None if self._has_unit(last) else last

    def _year(self, run: Sequence[_Found]) -> _Found | None:
        last = self._last_two_digits(run[1:])
        if not (last and self._small(run[0], 10, 20)):
            return None
        century, year = int(run[0].number.value), int(last.number.value)
        dated = self._words[run[0].first - 1] in ("in", "since", "year", "until", "from")
        if not dated and (century <= 12 or (century < 17 and (year < 32 or year % 5 == 0))):
            return None  # it may be a time, a price or a guess: `fifteen twenty people`
        if self._words[last.end - 1 : last.end + 1] == ["one", "of"] and year > 20:
            return None
        if self._words[last.end] in _DURATIONS:  # in twelve, eighteen months
            return None
        number = Number(Decimal(100 * century + year), last.number.ending)
        return _Found(number, run[0].first, last.end, str(number))

    def _time(self, run: Sequence[_Found]) -> _Found | None:
        last = self._last_two_digits(run[1:])
        if not (last and self._small(run[0], 1, 12) and self._small(last, 1, 59)):
            return None
        usual = self._words[run[0].first - 1] == "at" and last.number.value in (15, 30, 45)
        if not (usual or self._meridian(last.end)[0]):
            return None
        return run[0]._replace(end=last.end, text=f"{run[0].number}:{int(last.number.value):02}")

    def _apart(self, one: _Found, other: _Found) -> bool:
        """Whether two neighbours cannot be parts of one number, or be cut elsewhere."""
        if one.number.ending or self._words[one.first - 1] in (*_PREFIXES, *MONTHS):
            return one.number.value != 20 or bool(other.text)
        if self._words[other.first] in ("a", "half"):
            return True
        open_ended = self._words[one.end - 1] in _ROUND or one.number.value % 10 == 0
        if open_ended and SMALL.get(self._words[other.first], 10) < 10:
            return False
        is_year = one.number.within(1900, 2099) and self._words[one.end - 1] not in _ROUND
        return bool(one.text) or is_year or (bool(other.text) and not self._small(one, 10, 20))

    def _is_sure(self, each: _Found) -> bool:
        """Whether the words have one value, and digits would be read aloud as they were said."""
        said, before = self._words[each.first : each.end], self._words[each.first - 1]
        measured = self._has_unit(each) or said[-1] in SCALES
        if not each.number.in_words or said[0] in _ROUND or said[0] == "half":
            return False
        if self._words[each.end] in _PLURALS and each.number.value % 10 == 0:
            return False  # seven thirty sevens
        if self._is_cut_at_and(each):
            return False
        if not _set("half quarter quarters").isdisjoint(said) or any(map(str.isdigit, said)):
            return False
        if said[0] == "a" and len(said) == 2:
            return self._has_unit(each) and said[1] not in _LARGE
        if said[0] == "point" or (before == "at" and said[:2] == ["one", "point"]):
            return measured
        if said[-1] == "second" and len(said) > 1:  # a thirty second delay
            return before in _BEFORE_ORDINAL or self._words[each.end] == "of"
        if before in MONTHS and each.number.value > 31 and not each.number.within(1000, 2099):
            return measured and SMALL.get(said[0], 0) < 20  # the day may have joined it
        scales = [word for word in said if word in SCALES]
        if len(_LARGE.intersection(scales)) > 1:
            return False
        if scales and said[-1] not in SCALES:  # `five million three percent` is two numbers
            return scales[-1] == "thousand" and self._words[each.end] != "percent"
        return not any(a in _LARGE and b == "and" for a, b in itertools.pairwise(said))

    def _is_cut_at_and(self, each: _Found) -> bool:
        """Whether it begins or ends at the `and` of a number such as `three hundred and fifty`."""
        words = self._words
        at = each.first - 1 if words[each.first - 1] == "and" else each.end
        return words[at - 1 : at + 1] == ["hundred", "and"] and words[at + 1] in SMALL

    def _takes_digits(self, each: _Found) -> bool:
        words, number = self._words, each.number
        before, after = words[each.first - 1], words[each.end]
        if each.text or each.end - each.first > 1:
            return True
        if number.ending == "s":
            return False  # the eighties
        if number.value >= 10:
            return True
        the = before == "the"
        month = words[each.first - 1 - the]
        if month in MONTHS and (number.ending or not (the or after == "of")):
            is_date = words[each.first - 2 - the] in _BEFORE_DATE or after in SMALL
            return month not in _VERBS or is_date
        if number.ending:
            return after == "of" and words[each.end + 1] in MONTHS
        if before in _PREFIXES or (before in _LABELS and after != "of"):
            return True
        lettered = after in _SUFFIXES and len(words[each.end + 1]) != 1
        return self._has_unit(each) or lettered or bool(self._meridian(each.end)[0])

    def _is_range(self, low: _Found, high: _Found) -> bool:
        joint = self._words[low.end]
        if high.first != low.end + 1 or joint not in _RANGES or low.text or high.text:
            return False
        between = self._words[low.first - 1] == "between" or self._has_unit(high)
        return (joint != "and" or between) and low.number.ending == high.number.ending

    def _written(self, each: _Found, following: Sequence[_Found], taken: int) -> list[Rewrite]:
        """A number with its sign or unit. `taken` is where the number before it ended."""
        words, first, end = self._words, each.first, each.end
        text, scale = (each.text, "") if each.text else self._amount(each)
        after, tail = words[end], ""
        meridian, past = self._meridian(end)
        if each.number.ending:
            pass
        elif after == "percent" and not scale:
            text, end = f"{text}%", end + 1
        elif words[end : end + 2] == ["per", "cent"] and not scale:
            text, end = f"{text}%", end + 2
        elif after in _SIGNS and not each.text and words[end + 1] not in ("cent", "cents"):
            text, end = _SIGNS[after] + text, end + 1
            rest = following[0] if following else None
            if rest and self._small(rest, 1, 99) and text[1:].replace(",", "").isdigit():
                adjoins = words[end : rest.first] in ([], ["and"]) and not scale
                if adjoins and words[rest.end] in ("cent", "cents"):
                    text, end = f"{text}.{int(rest.number.value):02}", rest.end + 1
                elif adjoins and rest.first == end and not self._has_unit(rest):
                    return [Rewrite(first, rest.end, " ".join(words[first : rest.end]))]
        elif meridian and each.number.within(1, 12):
            return [Rewrite(first, end, text), Rewrite(end, past, meridian)]
        elif words[first - 1] in _PREFIXES and first > taken and text.isdigit():
            text, first = _PREFIXES[words[first - 1]] + text, first - 1
        elif after in _SUFFIXES and not scale and len(words[end + 1]) != 1:
            tail, end = _SUFFIXES[after], end + 1
        if scale:
            return [Rewrite(first, each.end - 1, text), Rewrite(each.end - 1, end, scale)]
        return [Rewrite(first, end, text + tail)]

    def _amount(self, each: _Found) -> tuple[str, str]:
        """The digits, and the word that stays after them, as in `2.5 million`."""
        said, number = self._words[each.first : each.end], each.number
        scale = said[-1] if said[-1] in _LARGE and _LARGE.isdisjoint(said[:-1]) else ""
        if scale:
            number = next(number_spans(said[:-1]))[0]
        if number.ending:
            return str(number), ""
        value = number.value
        if "point" in said and not (scale == "" and said[-1] in SCALES):
            return f"{value:,f}", scale
        is_year = number.within(1900, 2099) and not scale and not self._has_unit(each)
        if said[-1] in _ROUND:
            is_year = is_year and self._words[each.first - 1] in ("in", "since", "year", "until")
        return f"{int(value)}" if is_year else f"{value.normalize():,f}", scale
