"""Praat's TextGrid: long, short and chronological text, and binary.

Each is a sequence of numbers and strings. In the text forms, all else is comment.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from prosody.full_context import Phrasing
from rescore.errors import InputError
from rescore.formats.prosody.times import checked
from rescore.io.reading import PathLike
from rescore.tokens import nfc

BINARY_MAGIC = b"ooBinaryFile"

_CHRONOLOGICAL = "Praat chronological TextGrid"
_VALUE = re.compile(
    r'"(?P<text>(?:[^"]|"")*+)"|![^\n]*|(?<![^\s=])(?P<number>[-+]?[\d.][\d.eE+-]*+)(?![^\s!])'
)
# In order of preference.
_TIER_NAMES = (r"accent.?phrase|アクセント句|^aps?$", "phrase|句", "boundar|境界")
_SILENCES = ("", "sil", "sile", "silb", "pau", "sp", "<sil>", "#", "<pz>")


class Tier(NamedTuple):
    """Intervals, or points whose start and end are equal, each with its text."""

    name: str
    is_points: bool
    items: Sequence[tuple[float, float, str]]


def looks_like_textgrid(text: str) -> bool:
    return "ooTextFile" in text[:200] or _CHRONOLOGICAL in text[:200]


class _TextValues:
    def __init__(self, path: PathLike, text: str) -> None:
        self._path, self._text = path, text
        self._found = (match for match in _VALUE.finditer(text) if match.lastgroup)
        self.ahead = next(self._found, None)

    def _next(self, kind: str) -> str:
        match, self.ahead = self.ahead, next(self._found, None)
        if match is None:
            raise InputError(self._path, "the TextGrid is cut off")
        try:
            if match.lastgroup == kind and (kind == "text" or float(match[kind]) < 1e15):
                return match[kind]
        except ValueError:
            pass
        line = self._text.count("\n", 0, match.start()) + 1
        raise InputError(self._path, f"expected a {kind}, not {match[0][:30]}", line)

    def number(self) -> float:
        return max(float(self._next("number")), 0.0)

    def text(self) -> str:
        return self._next("text").replace('""', '"')

    def count(self) -> int:
        return int(self.number())

    kind = text
    tier_count = count


class _BinaryValues:
    """Big-endian. A string follows its length, or else a length of all ones and then UTF-16."""

    def __init__(self, path: PathLike, data: bytes) -> None:
        self._path, self._data, self._at = path, data, len(BINARY_MAGIC)

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise InputError(self._path, "the TextGrid is cut off")
        return self._data[self._at - size : self._at]

    def number(self) -> float:
        return max(float(struct.unpack(">d", self._take(8))[0]), 0.0)

    def count(self, size: int = 4) -> int:
        return int.from_bytes(self._take(size))

    def tier_count(self) -> int:
        return self.count() if self.count(1) else 0

    def text(self, size: int = 2) -> str:
        if (length := self.count(size)) < 256**size - 1:
            return self._take(length).decode("latin-1")
        units = bytearray()
        for _ in range(self.count(size)):  # characters, of which some take two units
            units += self._take(2)
            units += self._take(2 * (0xD8 <= units[-2] <= 0xDB))
        try:
            return nfc(units.decode("utf-16-be"))
        except UnicodeDecodeError:
            raise InputError(self._path, f"is damaged near byte {self._at}") from None

    def kind(self) -> str:
        return self.text(1)


_Values = _TextValues | _BinaryValues


def _heading(values: _Values) -> tuple[str, bool]:
    """A tier's name, and whether it holds points."""
    is_points, name = values.kind() != "IntervalTier", values.text()
    values.number(), values.number()
    return name, is_points


def _item(values: _Values, is_points: bool) -> tuple[float, float, str]:
    start = values.number()
    return start, start if is_points else values.number(), values.text()


def _chronological(path: PathLike, values: _TextValues) -> list[Tier]:
    values.number(), values.number()
    headings = [_heading(values) for _ in range(values.count())]
    items: list[list[tuple[float, float, str]]] = [[] for _ in headings]
    while values.ahead:
        if not 0 < (number := values.count()) <= len(headings):
            raise InputError(path, f"names tier {number}, but has {len(headings)}")
        items[number - 1].append(_item(values, headings[number - 1][1]))
    return [Tier(*heading, own) for heading, own in zip(headings, items, strict=True)]


def _tiers(path: PathLike, content: str | bytes) -> list[Tier]:
    values: _Values
    if isinstance(content, bytes):
        values = _BinaryValues(path, content)
    elif (values := _TextValues(path, content)).text().startswith(_CHRONOLOGICAL):
        return _chronological(path, values)
    if (kind := values.kind()) != "TextGrid":
        raise InputError(path, f"is a Praat {kind}, not a TextGrid")
    values.number(), values.number()
    tiers = []
    for _ in range(values.tier_count()):
        name, is_points = _heading(values)
        items = [_item(values, is_points) for _ in range(values.count())]
        tiers.append(Tier(name, is_points, items))
    return tiers


def _chosen(path: PathLike, tiers: Sequence[Tier], name: str | None) -> Tier:
    for pattern in _TIER_NAMES if name is None else [f"^{re.escape(name)}$"]:
        if len(found := [t for t in tiers if re.search(pattern, t.name, re.IGNORECASE)]) == 1:
            return found[0]
    if name is None and len(tiers) == 1:
        return tiers[0]
    names = ", ".join(repr(tier.name) for tier in tiers) or "none"
    raise InputError(path, f"name the tier of accent phrases with --tier: it has {names}")


def parse_textgrid(path: PathLike, content: str | bytes, tier: str | None = None) -> Phrasing:
    """From a tier with an interval for each phrase, or with a point at each boundary.

    `content` is the text, or the bytes of a binary file.
    """
    chosen = _chosen(path, _tiers(path, content), tier)
    spans = sorted(
        checked(path, None, start, end)
        for start, end, label in chosen.items
        if chosen.is_points or label.strip().lower() not in _SILENCES
    )
    if chosen.is_points:
        return Phrasing(tuple(spans))
    return Phrasing.of_phrases([(span.start, span.end) for span in spans])


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _filled(
    items: Sequence[tuple[float, float, str]], seconds: float
) -> Iterator[tuple[float, float, str]]:
    """Praat wants intervals that cover the whole time."""
    now = 0.0
    for start, end, text in items:
        if start > now:
            yield now, start, ""
        yield start, end, text
        now = end
    if now < seconds:
        yield now, seconds, ""


def format_textgrid(tiers: Sequence[Tier], seconds: float) -> str:
    """The long form."""
    span = ["xmin = 0", f"xmax = {seconds:.3f}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, is_points, given) in enumerate(tiers, 1):
        kind, plural = ("TextTier", "points") if is_points else ("IntervalTier", "intervals")
        items = given if is_points else list(_filled(given, seconds))
        body = [f'class = "{kind}"', f"name = {_quoted(name)}", *span]
        body.append(f"{plural}: size = {len(items)}")
        for place, (start, end, text) in enumerate(items, 1):
            point = [f"number = {start:.3f}", f"mark = {_quoted(text)}"]
            interval = [f"xmin = {start:.3f}", f"xmax = {end:.3f}", f"text = {_quoted(text)}"]
            body.append(f"{plural} [{place}]:")
            body += [f"    {field}" for field in (point if is_points else interval)]
        lines += [f"    item [{number}]:", *(f"        {line}" for line in body)]
    return "\n".join(lines) + "\n"
