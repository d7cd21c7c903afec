"""Transcripts in JSON: our results, and the manifests of NeMo, lhotse and ESPnet."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Entry, Span, Transcripts, timed_word
from rescore.formats.transcripts.fields import Wanted, entry_of, layout_of, listed, number
from rescore.formats.transcripts.lines import Entries, Lines, collect
from rescore.io.names import id_of
from rescore.io.reading import PathLike

_DEEPEST = 8


def _values(path: PathLike, lines: Lines) -> Iterator[tuple[int, Any]]:
    """The JSON values of a file that has one a line, or one over all its lines."""
    rest = ((line, text) for line, text in lines if text.strip())
    for k, (line, text) in enumerate(rest):
        part = [(line, text)]
        try:
            try:
                value = json.loads(text)
            except json.JSONDecodeError as error:
                if k or error.pos < len(text.rstrip()):
                    raise
                part = list(chain(part, rest))
                value = json.loads("\n".join(text for _, text in part))
        except (ValueError, RecursionError) as error:
            line = part[min(getattr(error, "lineno", 1), len(part)) - 1][0]
            cause = f"this line is not JSON: {getattr(error, 'msg', error)}"
            raise InputError(path, cause, line) from None
        yield line, value


def _supervisions(cut: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """lhotse's. A hypothesis may have the cut's id or the supervision's, so both are kept."""
    found = [each for each in cut["supervisions"] if isinstance(each, dict)]
    for each in found:
        start = (number(cut.get("start")) or 0.0) + (number(each.get("start")) or 0.0)
        names = [each.get("id"), cut.get("id")]
        id, alias = reversed(names) if len(found) == 1 else names
        yield each | {"id": id or alias, "alias": alias, "start": start}
    if not found:
        yield {"id": cut.get("id"), "text": ""}


def _records(value: Any, wanted: Wanted, depth: int = 0) -> Iterator[dict[str, Any]]:
    """The utterances in a JSON value, each as one flat object."""
    if isinstance(value, list) and depth < _DEEPEST:
        for item in value:
            yield from _records(item, wanted, depth + 1)
    elif not isinstance(value, dict):
        raise ValueError("expected a JSON object")
    elif isinstance(value.get("supervisions"), list):
        yield from _supervisions(value)
    elif any(layout_of(tuple(value), wanted)[:2]):
        yield value
    elif isinstance(value.get("results"), list):  # `rescore run --json`
        yield from _records(value["results"], wanted, depth + 1)
    else:  # by id, as in ESPnet's data.json
        utterances = value["utts"] if isinstance(value.get("utts"), dict) else value
        for id, item in utterances.items():
            record = item if isinstance(item, dict) else {"text": item}
            output = record.get("output")
            first = output[0] if isinstance(output, list) and output else None
            yield record | (first if isinstance(first, dict) else {}) | {"id": id}


def _words(record: dict[str, Any], text: str) -> tuple[Span, ...]:
    """The words with their times and confidences, if they spell the text."""
    words, offset = record.get("words"), number(record.get("offset"))
    if not (isinstance(words, list) and all(isinstance(word, dict) for word in words)):
        return ()
    if " ".join(str(word.get("word")) for word in words).split() != text.split():
        return ()
    placed = offset is not None or record.get("recording") in (None, record.get("id"))
    return tuple(
        timed_word(
            str(word.get("word")),
            number(word.get("start")) if placed else None,
            number(word.get("end")),
            number(word.get("confidence")),
            offset or 0.0,
        )
        for word in words
    )


def _entry(record: dict[str, Any], wanted: Wanted, name: str | None) -> Entry:
    """`name` is the id of a file's only transcript, such as Whisper's, that has none of its own."""
    if isinstance(version := record.get("version"), int) and version > 1:
        from rescore.formats.results.jsonl import JSONL_VERSION  # loads every writer

        if version > JSONL_VERSION:
            raise ValueError(f"this is version {version} of the format: upgrade rescore to read it")
    if isinstance(audio := record.get("audio"), dict):  # Hugging Face's datasets
        record = record | {"audio": audio.get("path")}
    if "recording_id" in record and isinstance(record.get("channel"), int):  # lhotse counts from 0
        record = record | {"channel": record["channel"] + 1}
    values = {k: str(v) for k, v in record.items() if isinstance(v, str | int | float)}
    layout = layout_of(tuple(values), wanted)
    id = values[layout.id] if layout.id else name
    if id is None or not isinstance(text := record.get(layout.text or ""), str):
        raise ValueError(
            f'expected an "id" and a "{wanted.column or "text"}", but the keys are '
            f"{listed(list(record))}; {wanted.flag} names the text's"
        )
    "".join(values.values()).encode()  # refuses half a surrogate pair
    if layout.text == "rec_text":  # ESPnet's
        text = text.removesuffix("<eos>")
    alias = values.pop("alias", None)
    entry = entry_of(id, text, values, layout)
    return entry._replace(words=_words(record, text), alias=alias)


def read_json(path: PathLike, lines: Lines, wanted: Wanted) -> Transcripts:
    """An object a line, a list of objects, or an object with a text or an object for each id."""
    name = id_of(path)

    def entries() -> Entries:
        for k, (line, value) in enumerate(_values(path, lines)):
            try:
                for record in _records(value, wanted):
                    whole = k == 0 and record is value and "segments" in record
                    entry = _entry(record, wanted, name if whole else None)
                    yield line, entry.id, entry
            except ValueError as error:
                raise InputError(path, str(error), line) from None

    found = collect(path, entries())
    return replace(found, unnamed=list(found) == [name])
