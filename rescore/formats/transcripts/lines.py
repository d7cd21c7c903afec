"""Transcripts with one utterance a line: `id words`, bare sentences, CSV and JSON Lines."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Iterator
from itertools import chain

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Content, Transcripts
from rescore.text.reading import PathLike

Lines = Iterable[tuple[int, str]]
Entries = Iterator[tuple[int, str, Content]]

JSONL_VERSION = 1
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


def _columns(heading: list[str]) -> tuple[int, int] | None:
    names = [name.strip().lower() for name in heading]
    ids, texts = (
        [names.index(n) for n in ns if n in names] for ns in (_ID_HEADINGS, _TEXT_HEADINGS)
    )
    return (ids[0], texts[0]) if ids and texts else None


def read_csv(path: PathLike, lines: Lines) -> Transcripts:
    """Two columns, id and text, or any number under a heading that names those two."""

    def entries() -> Entries:
        texts = (f"{line}\n" for _, line in lines)
        first = next(texts, "")
        rows = csv.reader(
            chain([first], texts),
            delimiter=next((mark for mark in first if mark in ",;\t"), ","),
            strict=True,
        )
        id, text, width = 0, 1, 2
        try:
            for count, row in enumerate(row for row in rows if "".join(row).strip()):
                if count == 0 and (named := _columns(row)):
                    (id, text), width = named, len(row)
                elif len(row) < width or any(row[width:]) or not row[id].strip():
                    cause = f"expected {width} columns, with an id and a text, but found {row}"
                    raise InputError(path, cause, rows.line_num)
                else:
                    yield rows.line_num, row[id].strip(), row[text]
        except csv.Error as error:
            raise InputError(path, f"this is not valid CSV: {error}", rows.line_num) from None

    return collect(path, entries())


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
