"""Finding the utterances in JSON: one value, a value a line, or values one after another."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin
from rescore.formats.recognisers import dialects
from rescore.formats.recognisers.dialects import Dialect, dialect_of
from rescore.formats.recognisers.hypotheses import parse_nbest
from rescore.formats.recognisers.reading import (
    Line,
    at,
    in_recording,
    numbered_id,
    numbered_lines,
    refused,
    utterance,
)
from rescore.formats.recognisers.records import (
    Record,
    place_of,
    ranked_keys,
    roles,
    seconds,
    span,
    value_of,
)
from rescore.formats.transcripts.fields import listed
from rescore.io import limits
from rescore.io.names import id_of, recording_id, without_extensions
from rescore.lattice import Lattice, LatticeError, Segment
from rescore.source import Source

_DECODER = json.JSONDecoder(strict=False)  # whisper.cpp leaves control characters unescaped
_SPACE = re.compile(r"[\s,]*")
_ID = re.compile(r'"(?:id|utt|utt_id|key|audio_filepath)"\s*:\s*"([^"\\]+)"')
_WHISPER_CPP = re.compile(rb'\s*\{\s*"systeminfo"')
_DEEPEST = 4


@dataclass
class _Found:
    """The records of an utterance so far. One that is `open` may go on in the next record."""

    id: str | None
    line: int
    dialect: Dialect
    records: list[Record]
    open: bool = False
    fault: tuple[int, str] | None = None


def _is_whole(line: str) -> bool:
    return line.lstrip().startswith("{") and line.rstrip().endswith("}")


def _pieces(origin: Origin, lines: Iterable[Line], is_log: bool) -> Iterator[tuple[int, str]]:
    """Runs of lines that each hold whole values, so that a damaged one spoils no other."""
    run: list[str] = []
    first = size = 0
    for number, line in lines:
        if not run and not line.strip():
            continue
        if run and run[0].strip() not in ("{", "[") and run[0][0] != "[" and line[:1] == "{":
            yield first, "\n".join(run)
            run = []
        if not run and (is_log or _is_whole(line)):
            yield number, line
            continue
        first, size = (first, size + len(line)) if run else (number, len(line))
        if size > limits.MAX_TEXT_BYTES:
            cause = f"a JSON value is over the limit of {limits.MAX_TEXT_BYTES >> 20} MB"
            raise InputError(origin.path, f"{cause}: write one utterance a line", first)
        run.append(line)
    if run:
        yield first, "\n".join(run)


def _values(text: str, line: int) -> Iterator[tuple[int, Any]]:
    """Each value in a text with its line, and then any error in its place."""
    position = 0
    while (start := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        try:
            value, position = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            place = getattr(error, "pos", start)
            cut = place >= len(text.rstrip()) or "Unterminated" in str(error)
            cause = "it is cut off" if cut else getattr(error, "msg", "it is nested too deeply")
            yield line + text.count("\n", start, place), ValueError(f"this is not JSON: {cause}")
            return
        yield line, value
        line += text.count("\n", start, position)


def _is_utterance(record: Record) -> bool:
    names = tuple(record)
    known = roles(names).keys() & {"id", "text", "list"} or ranked_keys(names)
    return bool(known) or "partial" in record or dialect_of(record) is not dialects.rows


def _records(value: Any, depth: int = 0) -> Iterator[Record]:
    """The objects in a value. One that was kept under its id is given that as `id`."""
    if isinstance(value, list) and any(isinstance(each, str) for each in value):
        yield {"nbest": value}
    elif isinstance(value, list) and depth < _DEEPEST:
        for each in value:
            yield from [{"nbest": each}] if isinstance(each, list) else _records(each, depth + 1)
    elif not isinstance(value, dict):
        yield {"nbest": [value]}
    elif isinstance(inner := value.get("results"), list) and not _is_utterance(value):
        yield from _records(inner, depth + 1)  # `rescore run --json`
    elif _is_utterance(value):
        yield value
    else:
        by_id = value["utts"] if isinstance(value.get("utts"), dict) else value
        kinds = {type(each) for each in by_id.values()}
        if not (kinds == {str} or 2 * sum(map(_may_be_list, by_id.values())) > len(by_id)):
            yield value
            return
        for id, each in by_id.items():
            wrapped = {"nbest": each if isinstance(each, list) else [each]}
            yield {**(each if isinstance(each, dict) else wrapped), "id": id}


def _may_be_list(value: object) -> bool:
    return _is_utterance(value) if isinstance(value, dict) else isinstance(value, list)


def _own_id(record: Record, dialect: Dialect) -> str | None:
    if isinstance(record.get("id"), int) and (dialect is dialects.segments or "start" in record):
        record = {key: value for key, value in record.items() if key != "id"}  # a segment's number
    id = value_of(record, "id")
    id = id.get("path") if isinstance(id, dict) else id  # Hugging Face's datasets
    if not isinstance(id, str | int):
        return None
    # NeMo names a segment by its file and its offset, as the reader of references does.
    offset = record.get("offset") if dialect is dialects.nemo and "id" not in record else None
    return f"{id}@{float(offset)}" if isinstance(offset, int | float) else str(id)


def _found(record: Record, line: int, name: str | None) -> _Found:
    try:
        dialect = dialect_of(record)
    except LatticeError:
        dialect = dialects.rows  # loading reports it
    id = _own_id(record, dialect) or name
    if dialect is dialects.rows and not _is_utterance(record):
        cause = f"no recogniser's output is in this JSON: its keys are {listed(list(record))}"
        return _Found(id, line, dialect, [], fault=(line, cause))
    is_list = isinstance(value_of(record, "list"), list) or ranked_keys(tuple(record))
    is_timed = value_of(record, "start") is not None
    goes_on = (
        dialect in (dialects.segments, dialects.vosk)
        or (dialect is dialects.sherpa and "segment" in record)
        or (dialect is dialects.rows and (is_timed or (id is not None and not is_list)))
    )
    return _Found(id, line, dialect, [record], goes_on)


def _utterances(origin: Origin, lines: Iterable[Line], is_log: bool) -> Iterator[_Found]:
    last: _Found | None = None
    name = None
    for first, text in _pieces(origin, lines, is_log):
        if is_log and not text.lstrip().startswith("{"):
            # sherpa-onnx prints a file's name, and then its result.
            is_file = without_extensions(text.strip()) != text.strip() and "=" not in text
            name = id_of(text.strip()) if is_file else name
            continue
        for line, value in _values(text, first):
            if isinstance(value, ValueError):
                id = found[1] if (found := _ID.search(text)) and "\n" not in text else name
                news = [_Found(id, line, dialects.rows, [], fault=(line, str(value)))]
                if last and last.open and last.id == id:  # it is then a segment of that one
                    last.fault = last.fault or news.pop().fault
                    continue
            else:
                news = [
                    _found(each, line, name) for each in _records(value) if "partial" not in each
                ]
            for new in news:
                if last and last.open and new.open and last.id == new.id:
                    last.records += new.records
                    continue
                if last and last.fault and not last.id and new.open and not new.id:
                    new.fault = last.fault
                elif last:
                    yield last
                last = new
                if new.id and not new.open:  # so that a pipe is followed as it is written
                    yield new
                    last = None
    if last:
        yield last


def _load(origin: Origin, dialect: Dialect, records: Sequence[Record]) -> Lattice:
    version = records[0].get("version")
    if records[0].get("format") == "rescore-nbest":
        return parse_nbest(origin, json.dumps(records[0]).encode())
    try:
        if dialect is dialects.results:
            from rescore.formats.results.jsonl import JSONL_VERSION  # loads every writer

            if not isinstance(version, int) or version > JSONL_VERSION:
                raise LatticeError(f"it is of version {version}, and needs a newer rescore")
        if len({dialect_of(record) for record in records}) > 1:
            dialect = dialects.segments if dialect is dialects.segments else dialects.rows
        read = dialect(records, origin.frame_shift)
    except LatticeError as error:
        raise origin.error(str(error)) from None
    return utterance(origin, read.parts, means=read.means, warnings=read.warnings)


def _segment(found: _Found, id: str) -> Segment | None:
    record = found.records[0]
    start = seconds(record.get("offset"))
    if found.dialect is dialects.nemo and start is not None and "audio_filepath" in record:
        length = seconds(record.get("duration"))
        return Segment(
            recording_id(str(record["audio_filepath"])), start, length and start + length
        )
    if found.dialect is dialects.results and start is not None and not record.get("recording"):
        return Segment(id, start, span(record)[1])
    if found.dialect is dialects.results and start is None:
        return None
    return place_of(record)


def _source(origin: Origin, found: _Found, id: str) -> Source:
    if found.fault:
        return refused(at(origin, id, found.fault[0]), found.fault[1])
    origin = at(origin, id, found.line)
    try:
        segment = _segment(found, origin.id)
    except LatticeError as error:
        return refused(origin, str(error))
    speaker = value_of(found.records[0], "speaker") if len(found.records) == 1 else None
    source = origin.entry(_load, found.dialect, found.records)
    return in_recording(source, segment, speaker if isinstance(speaker, str) else None)


def _lines(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Line]:
    rest = iter(blocks)
    first = next(rest, b"")
    if _WHISPER_CPP.match(first):  # its tokens may be halves of characters, which mislead a guess
        origin = origin._replace(encoding=origin.encoding or "utf-8")
    return numbered_lines(origin, (block for some in ([first], rest) for block in some))


def scan_json(origin: Origin, blocks: Iterable[bytes], is_log: bool = False) -> Iterator[Source]:
    """An utterance without an id is named after its file if it is alone, and else by its place."""
    found = _utterances(origin, _lines(origin, blocks), is_log)
    held = None
    for number, each in zip(count(1), found):
        if held:
            yield _source(origin, held, numbered_id(origin, 1))
        held = each if number == 1 and each.id is None else None
        if not held:
            yield _source(origin, each, each.id or numbered_id(origin, number))
    if held:
        yield _source(origin, held, origin.id)


def scan_log(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """What sherpa-onnx's programs print, with their other messages."""
    return scan_json(origin, blocks, is_log=True)
