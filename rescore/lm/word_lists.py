"""The small lists that users type or export from a spreadsheet: word maps and hot words."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

from rescore.errors import InputError
from rescore.text.reading import PathLike, read_lines

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_COMMENT = re.compile(r"#(\s|#|$)")


def read_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and its cells, leaving out empty cells, blank lines and `# comments`.

    Cells are parted by tabs, or else by semicolons, or else by commas, with CSV's quoting.
    """
    for number, line in read_lines(path):
        text = line.translate(_INVISIBLE).strip()
        if _COMMENT.match(text):
            continue
        bare = re.sub(r'"[^"]*"', "", text)
        separator = next((mark for mark in "\t;" if mark in bare), ",")
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(path, f"cannot be read: {error}", number) from None
        if cells := [cell.strip() for cell in cells if cell.strip()]:
            yield number, cells
