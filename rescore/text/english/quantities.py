"""One form for each way to say a year, a date, a time, an amount of money or a measure."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from rescore.text.english.numerals import BREAK, Number, read_numbers

Item = str | Number

_MONTHS = "january february march april may june july august september october november december"
MONTHS = _MONTHS.split()
_MONTH_NAMES = {name: month for month in MONTHS for name in (month, month[:3])}
_MONTH_NAMES["sept"] = "september"
# What each unit is counted as after a number, and its other spellings. `+` is an optional `s`.
_UNIT_TABLE = """
    percent, per cent, pct; dollars, dollar, usd; euros, euro, eur; pounds, pound, lb+, gbp;
    yen, jpy; rupees, rupee; cents, cent; pence, penny; km, kilometer+; m, meter+;
    cm, centimeter+; mm, millimeter+; nm, nanometer+; kg, kilogram+, kilo+, kgs; g, gram+;
    mg, milligram+; l, liter+; ml, milliliter+; oz, ounce+; ft, foot, feet; inches, inch;
    miles, mile, mi; yards, yard, yd+; mph, mile+ per hour, mile+ an hour;
    kph, km h, kmh, km per hour, kilometer+ per hour, kilometer+ an hour; degrees, degree;
    degrees celsius, degree+ c, degree celsius, degree+ centigrade;
    degrees fahrenheit, degree+ f, degree fahrenheit; kb, kilobyte+; mb, megabyte+;
    gb, gigabyte+; tb, terabyte+; hz, hertz; khz, kilohertz; mhz, megahertz; ghz, gigahertz;
    kw, kilowatt+; mw, megawatt+; gw, gigawatt+; kwh, kilowatt hour+; mwh, megawatt hour+;
    bps, basis point+, bp; hours, hr+; minutes, min+; seconds, sec+; ms, millisecond+;
    sq ft, square foot, square feet; am, a m; pm, p m; , o'clock; am, o'clock am; pm, o'clock pm
"""
_UNITS = {
    tuple(spelling.replace("+", plural).split()): row.split(",")[0].split()
    for row in _UNIT_TABLE.split(";")
    for spelling in row.split(",")
    for plural in ("", "s")
    if spelling.strip()
}
_UNIT_STARTS = frozenset(spelling[0] for spelling in _UNITS)
_HUNDREDTHS = {"dollars": "cents", "euros": "cents", "pounds": "pence"}
CURRENCIES = {"$": "dollars", "€": "euros", "£": "pounds", "¥": "yen", "₹": "rupees"}
_BEFORE_YEAR = frozenset(["in", "year", "since", "of", "fiscal", *MONTHS])
_ENDS = ("", BREAK, "a", "per", "each", "for", "and", "in", "on", "to", "or")  # of a price
_ZERO = Number(Decimal(0), in_words=True)


def canonical(words: Sequence[str]) -> list[str]:
    """The words with their numbers in digits. A currency's sign may precede its amount."""
    items = read_numbers(words)
    for step in (_digit_strings, _years, _units, _money, _dates):
        items = step(items)
    return [str(item) for item in items if item != BREAK]


def _at(items: Sequence[Item], at: int) -> Item:
    return items[at] if 0 <= at < len(items) else ""


def _whole(item: Item, low: int, high: int, endings: tuple[str, ...] = ("",)) -> int | None:
    """The item's value, if it is a whole number in that range."""
    if isinstance(item, Number) and item.ending in endings and item.within(low, high):
        return int(item.value)
    return None


def _spoken(item: Item, low: int, high: int, endings: tuple[str, ...] = ("",)) -> int | None:
    return _whole(item, low, high, endings) if isinstance(item, Number) and item.in_words else None


def _digit_strings(items: list[Item]) -> list[Item]:
    """`oh` is zero among digits, and `double five` is two fives."""
    found: list[Item] = []
    for at, item in enumerate(items):
        if item in ("oh", "o"):
            ahead = at + 1 + (_at(items, at + 1) in ("oh", "o"))
            after_number = isinstance(_at(found, len(found) - 1), Number)
            if _whole(_at(items, ahead), 0, 9) is not None or (after_number and item == "oh"):
                item = _ZERO
        if found and found[-1] in ("double", "triple") and _spoken(item, 0, 9) is not None:
            found[-1:] = [item] * (1 if found[-1] == "double" else 2)
        elif found and found[-1] == "negative" and (isinstance(item, Number) or item in CURRENCIES):
            found[-1] = "minus"
        found.append(item)
    return found


def _years(items: list[Item]) -> list[Item]:
    """Join `nineteen ninety`. `ten thirty` is a time unless a word such as `in` precedes it."""
    found: list[Item] = []
    at = 0
    while at < len(items):
        item, size, before = items[at], 1, _at(items, at - 1)
        if century := _spoken(item, 10, 20):
            zero = _at(items, at + 1) == _ZERO
            last, after = _at(items, at + 1 + zero), _at(items, at + 2 + zero)
            year = _spoken(last, 1, 9) if zero else _spoken(last, 10, 99, ("", "s"))
            if year and isinstance(last, Number):
                time = year < 60 and not last.ending and before not in _BEFORE_YEAR
                time &= century <= 12 or before == "at"
                day = before in MONTHS and year in (19, 20) and _spoken(after, 0, 99) is not None
                if not (time or day or after in _UNIT_STARTS):
                    item, size = Number(Decimal(100 * century + year), last.ending), 2 + zero
        found.append(item)
        at += size
    return found


def _units(items: list[Item]) -> list[Item]:
    """One spelling for a unit, which follows its number and is said once in `5% to 10%`."""
    found: list[Item] = []
    at = 0
    while at < len(items):
        item, sign = items[at], None
        at += 1
        if isinstance(item, str) and item in CURRENCIES:
            item, sign = CURRENCIES[item], [CURRENCIES[item]]
            if isinstance(_at(items, at), Number):
                item, at = items[at], at + 1
        found.append(item)
        if not isinstance(item, Number) or item.ending:
            continue
        unit = sign or []
        for size in (3, 2, 1) if _at(items, at) in _UNIT_STARTS else ():
            named = _UNITS.get(tuple(map(str, items[at : at + size])))
            if named is not None and sign in (None, named):
                unit, at = named, at + size
                break
        scale = _at(items, at)
        if unit[:1] == ["dollars"] and isinstance(scale, Number) and scale.bare_scale:
            found[-1], at = Number(item.value * scale.value), at + 1  # `2.7 dollars million`
        if found[-2:-1] == ["to"] and unit and found[-2 - len(unit) : -2] == unit:
            del found[-2 - len(unit) : -2]
        found += unit
    return found


def _money(items: list[Item]) -> list[Item]:
    """`2 dollars and 25 cents` is 2.25 dollars, and 0.25 dollars is 25 cents."""
    found: list[Item] = []
    at = 0
    while at < len(items):
        item, unit = items[at], str(_at(items, at + 1))
        if not (isinstance(item, Number) and not item.ending and unit in _HUNDREDTHS):
            found.append(item)
            at += 1
            continue
        value, at = item.value, at + 2
        rest = at + (_at(items, at) in ("and", BREAK))
        cents = _whole(_at(items, rest), 0, 99) if value == int(value) else None
        if cents is not None and _at(items, rest + 1) == _HUNDREDTHS[unit]:
            value, at = value + Decimal(cents) / 100, rest + 2
        elif cents and rest == at and _spoken(items[at], 10, 99) and _at(items, at + 1) in _ENDS:
            value, at = value + Decimal(cents) / 100, at + 1  # five pounds fifty
        if 0 < value < 1:
            value, unit = value * 100, _HUNDREDTHS[unit]
        found += [Number(value), unit]
    return found


def _dates(items: list[Item]) -> list[Item]:
    """`the fifth of May`, `May the fifth` and `5 May 2020` all begin `may 5`."""
    found: list[Item] = []
    at = 0
    while at < len(items):
        item, size = items[at], 1
        if isinstance(item, str) and (month := _MONTH_NAMES.get(item)):
            the = _at(items, at + 1) == "the"
            if day := _whole(_at(items, at + 1 + the), 1, 31, ("th",) if the else ("", "th")):
                found.append(month)
                item, size = str(day), 2 + the
            elif _whole(_at(items, at + 1), 1000, 2999):
                item = month
        elif day := _whole(item, 1, 31, ("", "th")):
            ordinal = isinstance(item, Number) and item.ending == "th"
            of = ordinal and _at(items, at + 1) == "of"
            name, after = str(_at(items, at + 1 + of)), _at(items, at + 2 + of)
            verb = name in ("may", "march", "mar") and not of and isinstance(after, str)
            if name in _MONTH_NAMES and not (verb and after not in ("", BREAK)):
                if found[-1:] == ["the"]:
                    found.pop()
                found.append(_MONTH_NAMES[name])
                item, size = str(day), 2 + of
        found.append(item)
        at += size
    return found
