"""Boundaries of many utterances in one file: a table of times, or what `prosody detect` wrote.

A table has a line for each utterance, `id 0.640 0.940-1.120P`, where a span is a pause. Under a
header with a `time` column it has a line for each boundary instead.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

import msgspec

from prosody.boundaries import Boundary
from prosody.full_context import Phrasing
from rescore.errors import InputError
from rescore.formats.prosody.times import checked
from rescore.io.reading import PathLike
from rescore.io.tables import separator_of, split_rows, typed_lines

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run a cell that begins so

_NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_SPAN = re.compile(rf"({_NUMBER})(?:[-–~〜]({_NUMBER})[Pp]?)?")
_HEADER = re.compile(r"(id|utt|utterance|file|name)\W", re.IGNORECASE)


class _Peak(msgspec.Struct):
    time: float
    posterior: float = 1.0
    start: float | None = None
    end: float | None = None

    def boundary(self, path: PathLike, line: int | None = None) -> Boundary:
        if self.start is None or self.end is None:
            return checked(path, line, self.time, self.time, self.posterior)
        return checked(path, line, self.start, self.end, self.posterior)


def parse_json(path: PathLike, text: str) -> dict[str, Phrasing]:
    try:
        found = msgspec.json.decode(text, type=dict[str, list[_Peak]])
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(path, f"is not the JSON of `prosody detect` ({error})") from None
    return {
        id: Phrasing(tuple(sorted(peak.boundary(path) for peak in peaks)))
        for id, peaks in found.items()
    }


def _separator(line: str) -> str:
    """What parts a line's cells: "" for spaces. The comma in `id 0,64` is a decimal one."""
    return separator_of(line, "\t;" if re.search(r"\s\d+,\d", line) else "\t;,")


def _is_header(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and [cell.lower() for cell in cells].count("time") == 1


def _rows(path: PathLike, text: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's cells. A header's separator holds for the lines below it."""
    fixed = last = ""

    def separator(line: str) -> str:
        nonlocal last
        return (last := fixed or _separator(line))

    lines = typed_lines(path, enumerate(text.split("\n"), 1))
    for number, cells in split_rows(path, lines, separator):
        fixed = last if _is_header(cells) else fixed
        if "".join(cells).strip(',;"'):
            yield number, cells


def _id(path: PathLike, line: int, cell: str) -> str:
    if not cell:
        raise InputError(path, "this line has no utterance id", line)
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_MARKS) else cell


def _span(path: PathLike, line: int, cell: str) -> Boundary:
    if not (match := _SPAN.fullmatch(unicodedata.normalize("NFKC", cell))):
        cause = f"{cell[:30]!r} is not a time in seconds, as 0.640, or a pause, as 0.940-1.120P"
        raise InputError(path, cause, line)
    start, end = (float(time.replace(",", ".")) for time in (match[1], match[2] or match[1]))
    return checked(path, line, start, end)


def _by_boundary(
    path: PathLike, header: Sequence[str], rows: Sequence[tuple[int, list[str]]]
) -> dict[str, Phrasing]:
    found: dict[str, list[Boundary]] = {}
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(path, f"has more cells than the header's {len(header)}", line)
        given = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
        boundaries = found.setdefault(_id(path, line, given.get("id", cells[0])), [])
        if names := given.keys() & _Peak.__struct_fields__:
            if "time" not in names:
                raise InputError(path, "this boundary has no time", line)
            peak = _Peak(**{name: _span(path, line, given[name]).time for name in names})
            boundaries.append(peak.boundary(path, line))
    return {id: Phrasing(tuple(sorted(boundaries))) for id, boundaries in found.items()}


def parse_table(path: PathLike, text: str) -> dict[str, Phrasing]:
    rows = list(_rows(path, text))
    for place, (_, cells) in enumerate(rows[:5]):  # a title may stand above the header
        if _is_header(cells):
            return _by_boundary(path, [cell.lower() for cell in cells], rows[place + 1 :])
    if rows and _HEADER.match(first := " ".join(rows[0][1])) and not re.search(r"\d\.\d", first):
        del rows[0]
    found: dict[str, Phrasing] = {}
    for line, (name, *cells) in rows:
        if (id := _id(path, line, name)) in found:
            cause = f"{id} has an earlier line; for a line a boundary, add the header `id time`"
            raise InputError(path, cause, line)
        spans = (_span(path, line, field) for cell in cells for field in cell.split())
        found[id] = Phrasing(tuple(sorted(spans)))
    return found
