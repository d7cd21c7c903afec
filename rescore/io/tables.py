"""The one reader of tables that users type or export from a spreadsheet."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_IGNORED = re.compile(r"\s*#(\s|#|$)|```")  # a comment, a Markdown fence
_HINT = re.compile(r"sep=.")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_QUOTED = re.compile(r'"[^"]*"')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def separator_of(line: str, marks: str = "\t;,") -> str:
    """The first of the `marks` that the line has outside quotes, or else ""."""
    bare = _QUOTED.sub("x", line).rstrip()
    return next((mark for mark in marks if mark in bare), "")


def _cells(line: str, more: Iterator[tuple[int, str]], separator: str) -> list[str]:
    if not separator:
        return line.split()
    text = chain([line], () if separator == "\t" else (following for _, following in more))
    reader = csv.reader(
        (f"{each}\n" for each in text), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        return next(reader)
    except csv.Error as error:
        if separator == "\t":  # as in Common Voice's files, these quotation marks are plain text
            return line.split("\t")
        if reader.line_num > 1 or "expected after" not in str(error):
            raise
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def split_rows(
    path: PathLike, lines: Iterable[tuple[int, str]], separator: str | Callable[[str], str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number and its stripped cells, with CSV's quoting.

    Empty rows and Excel's `sep=` line are left out. A quoted cell may run over several lines,
    except between tabs, where quotation marks that CSV cannot have written are kept as text.

    Args:
        path: For messages.
        lines: Numbered, as `read_lines` gives them.
        separator: Or a function that gives it for a line. "" splits at white space.
    """
    rest = iter(lines)
    for number, line in rest:
        try:
            cells = _cells(line, rest, separator(line) if callable(separator) else separator)
        except csv.Error as error:
            cause = f"cannot be read as a table ({error}): is a quotation mark not closed?"
            raise InputError(path, cause, number) from None
        cells = [cell.strip() for cell in cells]
        if any(cells) and not _HINT.fullmatch(line):
            yield number, cells


def typed_lines(path: PathLike, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The lines of a table that was typed, less `# comments` and invisible marks."""
    for number, line in lines:
        text = line.translate(_INVISIBLE)
        if _IGNORED.match(text):
            continue
        if control := _CONTROL.search(text):
            raise InputError(path, f"has the control character U+{ord(control[0]):04X}", number)
        if _QUOTED.sub("", text).strip().startswith('"'):
            raise InputError(path, "a quoted cell must end on the line where it begins", number)
        yield number, text


def read_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """The rows of a typed table. Each line's cells are parted by tabs, semicolons or commas."""
    lines = typed_lines(path, read_lines(path))
    return split_rows(path, lines, lambda line: separator_of(line.strip()) or "\t")


def parse_number(cell: str) -> float | None:
    """A finite number, also in full width or with a decimal comma. `1,234` could be either."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "") if "." in text else ""
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None
