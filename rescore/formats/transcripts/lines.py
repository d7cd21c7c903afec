"""Transcripts with one utterance a line: `id words`, bare sentences, CSV and JSON Lines."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Content, Transcripts
from rescore.io.reading import PathLike

Lines = Iterable[tuple[int, str]]
Entries = Iterator[tuple[int, str, Content]]

JSONL_VERSION = 1
_TITLE_LINES = 10
_DELIMITER = re.compile("[,;\t]")
_ID_HEADINGS = ("id", "utt_id", "utterance_id", "utterance", "utt", "path", "file", "file_name")
_TEXT_HEADINGS = ("text", "sentence", "transcript", "transcription", "words")


def collect(path: PathLike, entries: Entries, advice: str = "") -> Transcripts:
    """Gather (line, id, content) entries, refusing an id that comes twice."""
    contents: dict[str, Content] = {}
    numbers: list[int] = []
    for number, id, content in entries:
        if id in contents:
            first = numbers[list(contents).index(id)]
            raise InputError(path, f"the id {id!r} is on line {first} too{advice}", number)
        contents[id] = content
        numbers.append(number)
    return Transcripts(contents)


def read_text(path: PathLike, lines: Lines) -> Transcripts:
    """Kaldi's `id word word ...`. An id alone is an utterance with no words."""

    def entries() -> Entries:
        for number, line in lines:
            fields = line.split(None, 1)
            if fields and not fields[0].startswith(";;"):
                yield number, fields[0], fields[1] if len(fields) > 1 else ""

    return collect(path, entries(), "; for sentences without ids, use the format 'lines'")


def read_plain(path: PathLike, lines: Lines) -> Transcripts:
    """Bare sentences, whose ids are their line numbers. A blank line is an empty utterance."""
    return Transcripts({str(number): line for number, line in lines})


def _columns(heading: Iterable[str]) -> tuple[int, int] | None:
    names = [name.strip(' "').lower() for name in heading]
    ids, texts = (
        [names.index(n) for n in ns if n in names] for ns in (_ID_HEADINGS, _TEXT_HEADINGS)
    )
    return (ids[0], texts[0]) if ids and texts else None


def find_heading(lines: Sequence[str]) -> int | None:
    """Which line names a table's id and text columns. A title may stand above it."""
    cells = (_DELIMITER.split(line) for line in lines[:_TITLE_LINES])
    return next((k for k, heading in enumerate(cells) if _columns(heading)), None)


def read_csv(path: PathLike, lines: Lines) -> Transcripts:
    """Two columns, id and text, or any number under a heading that names those two."""
    texts = [line for _, line in lines]
    skipped = find_heading(texts) or 0
    mark = _DELIMITER.search("".join(texts[skipped : skipped + _TITLE_LINES]))
    delimiter = mark[0] if mark else ","
    # Tab-separated files, such as Common Voice's, hold quotation marks as plain text.
    rows = csv.reader(
        (f"{line}\n" for line in texts[skipped:]),
        delimiter=delimiter,
        quotechar=None if delimiter == "\t" else '"',
        strict=True,
    )

    def entries() -> Entries:
        id, text, width = 0, 1, 2
        for row in rows:
            if rows.line_num == 1 and (named := _columns(row)):
                (id, text), width = named, len(row)
            elif len(row) >= width and row[id].strip() and not any(row[width:]):
                yield skipped + rows.line_num, row[id].strip(), row[text]
            elif "".join(row).strip():
                raise csv.Error(f"expected {width} columns, with an id and a text, but found {row}")

    try:
        return collect(path, entries())
    except csv.Error as error:
        raise InputError(path, str(error), skipped + rows.line_num) from None


def _json_entry(line: str) -> tuple[str, str]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this line is not JSON: {getattr(error, 'msg', error)}") from None
    if not isinstance(record, dict):
        raise ValueError("expected a JSON object")
    version = record.get("version", JSONL_VERSION)
    if isinstance(version, int) and version > JSONL_VERSION:
        raise ValueError(f"this is version {version} of the format: upgrade rescore to read it")
    id, text = record.get("id"), record.get("text")
    if not isinstance(id, str | int) or not isinstance(text, str):
        raise ValueError('expected an "id" and a "text"')
    f"{id}{text}".encode()  # refuses half a surrogate pair
    return str(id), text


def read_jsonl(path: PathLike, lines: Lines) -> Transcripts:
    """A JSON object a line, with `id` and `text`, as `--to jsonl` writes them."""

    def entries() -> Entries:
        for number, line in lines:
            try:
                if line.strip():
                    yield number, *_json_entry(line)
            except ValueError as error:
                raise InputError(path, str(error), number) from None

    return collect(path, entries())
