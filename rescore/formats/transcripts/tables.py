"""Transcripts in tables: spreadsheets, Common Voice's TSV, LJSpeech's `metadata.csv`."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Transcripts
from rescore.formats.transcripts.fields import Layout, Wanted, entry_of, layout_of, listed, number
from rescore.formats.transcripts.lines import Entries, Lines, collect
from rescore.io.names import without_extensions
from rescore.io.reading import PathLike
from rescore.io.tables import split_rows

log = logging.getLogger(__name__)

Row = tuple[int, list[str]]

_TITLE_LINES = 10
_SAMPLE_ROWS = 200
_SEPARATOR = re.compile("[,;\t|]")
_LEADING_CELL = re.compile(r'\s*(?:"[^"]*"|[^,;\t|]*)\s*([,;\t|])')
REMARK = re.compile(r"```\w*\s*|# [^,;\t|]*[,;\t|]*")  # a Markdown fence, or a comment
_ID_AND_WORD = re.compile(r"\S*\d\S* ")
GUARDED = re.compile(r"^'(?='*[=+\-@])")  # how a cell is kept from being run as a formula


def find_heading(lines: Sequence[str], wanted: Wanted) -> tuple[int, str] | None:
    """The line that names the id and text columns, and its separator. A title may be above."""
    for k, line in enumerate(islice(lines, _TITLE_LINES)):
        if (mark := _SEPARATOR.search(line[:1000])) and not _ID_AND_WORD.match(line):
            names = tuple(line[:5000].split(mark[0]))
            if any(all(layout_of(names, each)[:2]) for each in (wanted, Wanted())):
                return k, mark[0]
    return None


def _separator(lines: Sequence[str]) -> str:
    """That which ends most lines' first cell. Tabs and bars are in no sentence, and come first."""
    filled = [line for line in lines if line.strip()]
    for mark in "\t|":
        if 2 * sum(mark in line.strip() for line in filled) > len(filled):
            return mark
    marks = Counter(match[1] for line in filled if (match := _LEADING_CELL.match(line)))
    return marks.most_common(1)[0][0] if marks else ","


def _rows(path: PathLike, lines: Lines, separator: str) -> Iterator[Row]:
    if separator != "|":
        return split_rows(path, lines, separator)
    # LJSpeech's quotation marks are plain text, and need not be closed.
    return (
        (n, [cell.strip() for cell in line.split("|")]) for n, line in lines if line.strip("| ")
    )


def _is_prose(cells: Sequence[str]) -> bool:
    return any(" " in cell or (len(cell) > 4 and not cell.isascii()) for cell in cells)


def _names_files(cells: Sequence[str]) -> bool:
    return all(without_extensions(cell) != cell for cell in cells)


def _guess_layout(
    path: PathLike, sample: Sequence[Row], separator: str, wanted: Wanted
) -> tuple[list[str], Layout]:
    """Without a heading, columns are numbered from 1, and the text is the only one with prose."""
    widths = Counter(max(k for k, cell in enumerate(row, 1) if cell) for _, row in sample)
    width = max(2, min(widths, key=lambda size: (size < 2, -widths[size], size)))
    names = [str(k) for k in range(1, width + 1)]
    rows = [row for _, row in sample if len(row) >= width]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(names)}
    id = next((name for name in names if _names_files(columns[name])), "1")
    others = [name for name in names if name != id]
    prose = [name for name in others if _is_prose(columns[name])]
    prose = prose or [name for name in others if None in map(number, columns[name])]
    if wanted.column in others or (wanted.column is None and len(others) == 1):
        text = wanted.column or others[0]
    elif wanted.column is None and separator == "|" and width == 3 and prose == others:
        text = "3"  # LJSpeech: as written, then as spoken
    elif (
        wanted.column is None and len(prose) == 1 and (separator in "\t|" or prose[0] == names[-1])
    ):
        text = prose[0]
        log.info("%s: column %s is taken for the text (%s chooses)", path, text, wanted.flag)
    else:
        cause = (
            f"the table has {width} columns and no heading that names the text: add one, such as "
            f"'id', 'speaker', 'text', or give its number with {wanted.flag}"
        )
        quotes = "; a text that holds the separator needs quotation marks" * (separator in ",;")
        raise InputError(path, cause + quotes, sample[0][0])
    return names, Layout(id, text, None, None)


def _has_unknown_heading(sample: Sequence[Row]) -> bool:
    """Whether the first row alone lacks what all the ids have: an extension, or a digit."""
    first, *ids = (row[0] for _, row in sample)
    if without_extensions(first) != first or any(map(str.isdigit, first)) or not ids:
        return False
    return _names_files(ids) or (len(ids) > 1 and all(re.search(r"\d", id) for id in ids))


def read_table(path: PathLike, lines: Lines, wanted: Wanted) -> Transcripts:
    """An id and a text in each row. Further columns can be grouped by."""
    rest = (row for row in lines if not REMARK.fullmatch(row[1]))
    head = list(islice(rest, _SAMPLE_ROWS))
    texts = [line for _, line in head]
    heading = find_heading(texts, wanted)
    skipped, separator = heading or (0, _separator(texts))
    rows = _rows(path, chain(head[skipped:], rest), separator)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        return Transcripts({})
    if heading:
        line, names = sample.pop(0)
        while not names[-1]:
            names.pop()
        if wanted.column and wanted.column.isdecimal() and 0 < int(wanted.column) <= len(names):
            wanted = wanted._replace(column=names[int(wanted.column) - 1])
        layout = layout_of(tuple(names), wanted)
        if not (layout.id and layout.text):
            raise InputError(path, f"no column {wanted.column!r} among {listed(names)}", line)
    else:
        while _has_unknown_heading(sample):
            line, cells = sample.pop(0)
            roles = layout_of(tuple(cells), wanted)
            if roles.id and set(cells) <= {"", *roles}:
                raise InputError(path, f"no column holds a text: there are {listed(cells)}", line)
            log.warning("%s:%d: taken for a heading, and not scored: %s", path, line, listed(cells))
        names, layout = _guess_layout(path, sample, separator, wanted)
    width, needed = len(names), max(names.index(name or "") for name in layout[:2]) + 1
    least = needed if separator != "\t" else needed - 1  # editors strip a tab before an empty text

    def entries() -> Entries:
        for line, cells in chain(sample, rows):
            values = dict(zip(names, (GUARDED.sub("", cell) for cell in cells), strict=False))
            id = values.get(layout.id or "")
            if cells[:width] == names or values.get("rank", "1") not in ("1", ""):
                continue  # the heading of a table that was appended, or the rest of an N-best list
            if not id or len(cells) < least or any(cells[width:]):
                cause = (
                    f"expected {width} columns, with an id and a text, but found {listed(cells)}"
                )
                raise InputError(path, cause, line)
            entry = entry_of(id, values.get(layout.text or "", ""), values, layout)
            yield line, entry.id, entry if width > 2 else entry.content

    return collect(path, entries())
