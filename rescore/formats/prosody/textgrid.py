"""Praat's TextGrid, in its long and its short text form.

Both are the same sequence of numbers and quoted strings; all else is comment.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from prosody.full_context import Phrasing
from rescore.errors import InputError
from rescore.formats.prosody.times import checked
from rescore.io.reading import PathLike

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
    return "ooTextFile" in text[:200]


class _Values:
    def __init__(self, path: PathLike, text: str) -> None:
        self._path, self._text = path, text
        self._found = (match for match in _VALUE.finditer(text) if match.lastgroup)

    def _next(self, kind: str) -> str:
        if (match := next(self._found, None)) is None:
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


def _tiers(path: PathLike, text: str) -> Iterator[Tier]:
    values = _Values(path, text)
    if (kind := (values.text(), values.text())[1]) != "TextGrid":
        raise InputError(path, f"is a Praat {kind}, not a TextGrid")
    *_, count = (values.number() for _ in range(3))
    for _ in range(int(count)):
        is_points, name = values.text() != "IntervalTier", values.text()
        *_, size = (values.number() for _ in range(3))
        items = []
        for _ in range(int(size)):
            start = values.number()
            items.append((start, start if is_points else values.number(), values.text()))
        yield Tier(name, is_points, items)


def _chosen(path: PathLike, tiers: Sequence[Tier], name: str | None) -> Tier:
    for pattern in _TIER_NAMES if name is None else [f"^{re.escape(name)}$"]:
        if len(found := [t for t in tiers if re.search(pattern, t.name, re.IGNORECASE)]) == 1:
            return found[0]
    if name is None and len(tiers) == 1:
        return tiers[0]
    names = ", ".join(repr(tier.name) for tier in tiers) or "none"
    raise InputError(path, f"name the tier of accent phrases with --tier: it has {names}")


def parse_textgrid(path: PathLike, text: str, tier: str | None = None) -> Phrasing:
    """From a tier with an interval for each phrase, or with a point at each boundary."""
    chosen = _chosen(path, list(_tiers(path, text)), tier)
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
