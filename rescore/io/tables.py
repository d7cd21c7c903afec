"""The small tables that users type or export from a spreadsheet, such as word maps."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Iterator

from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_IGNORED = re.compile(r"\s*#(\s|#|$)|sep=.$|```")  # a comment, Excel's hint, a Markdown fence
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_QUOTED = re.compile(r'"[^"]*"')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def read_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and its cells, leaving out empty rows and `# comments`.

    Cells are parted by tabs, or else by semicolons, or else by commas, with CSV's quoting.
    """
    for number, line in read_lines(path):
        text = line.translate(_INVISIBLE)
        if _IGNORED.match(text):
            continue
        if control := _CONTROL.search(text):
            raise InputError(path, f"has the control character U+{ord(control[0]):04X}", number)
        bare = _QUOTED.sub("", text).strip()
        if bare.startswith('"'):
            raise InputError(path, "a quoted cell must end on the line where it begins", number)
        separator = next((mark for mark in "\t;," if mark in bare), "\t")
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(path, f"cannot be read: {error}", number) from None
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def parse_number(cell: str) -> float | None:
    """A finite number, also in full width or with a decimal comma. `1,234` could be either."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "") if "." in text else ""
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None
