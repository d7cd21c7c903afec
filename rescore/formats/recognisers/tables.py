"""N-best lists and timed segments in tables: with a heading, ours, NeMo's and Whisper's."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin
from rescore.formats.recognisers.reading import (
    at,
    in_recording,
    numbered_lines,
    refused,
    utterance,
)
from rescore.formats.recognisers.records import (
    Record,
    place_of,
    ranked_keys,
    read_rows,
    roles,
    value_of,
)
from rescore.formats.transcripts import read_transcripts
from rescore.formats.transcripts.fields import listed
from rescore.formats.transcripts.tables import GUARDED, REMARK
from rescore.io.tables import parse_number, separator_of, split_rows
from rescore.lattice import Lattice, LatticeError
from rescore.source import Source

Row = tuple[int, list[str]]

_SAMPLE_LINES = 200
_TITLE_LINES = 10
_MARKS = "\t|;,"
_RANK = re.compile(r"\d+(?:\.0)?")
_NUMBER = re.compile(r"\s*(?:[-+−]?[\d.,]+(?:e[-+]?\d+)?|-inf|nan|tensor\(.*\))\s*", re.IGNORECASE)


def _heading(lines: Sequence[str]) -> tuple[int, str, tuple[str, ...]] | None:
    """The line that names the columns, its separator and the names. A title may be above it."""
    for k, line in enumerate(islice(lines, _TITLE_LINES)):
        if mark := separator_of(line[:2000], _MARKS):
            names = tuple(cell.strip(' "') for cell in line[:2000].split(mark))
            found = roles(names)
            if ("text" in found or ranked_keys(names)) and ("id" in found or "start" in found):
                return k, mark, names
    return None


def _columns(rows: Sequence[Sequence[str]]) -> tuple[str, ...] | None:
    """The columns of a table with no heading, by which of them most rows have numbers in."""
    shapes = ["".join("n" if _NUMBER.fullmatch(c) else "t" if c else "-" for c in r) for r in rows]

    def mostly(shape: str) -> bool:
        return 2 * sum(bool(re.fullmatch(f"{shape}-*", each)) for each in shapes) > len(rows)

    is_ranked = all(_RANK.fullmatch(r[1]) for r in rows if len(r) > 2 and _NUMBER.fullmatch(r[1]))
    if mostly(".nn."):
        return ("id", "rank", "score", "text") if is_ranked else None
    repeats = len({row[0] for row in rows}) < len(rows)
    if mostly(".nt") and repeats:
        return "id", "rank" if is_ranked else "score", "text"
    if mostly(".tn") and repeats:
        return "id", "text", "score"
    if mostly("tn") and any(re.fullmatch(r"-\d+\.\d+", row[-1]) for row in rows):
        return "text", "score"
    return None


def _unheaded(lines: Sequence[str]) -> tuple[str, tuple[str, ...]] | None:
    """The separator and the columns. Only tabs and the four columns of ours are sure signs."""
    for mark in "\t;,":
        with suppress(InputError):
            names = _columns([cells for _, cells in split_rows("", enumerate(lines), mark)])
            if names and (mark == "\t" or len(names) == 4):
                return mark, names
    return None


def is_table(lines: Sequence[str]) -> bool:
    """Whether these are the first lines of a table that holds more than a text for each id."""
    if not (heading := _heading(lines)):
        return _unheaded(lines) is not None
    skipped, mark, names = heading
    found = roles(names)
    if ranked_keys(names) or found.keys() - {"id", "text", "speaker", "recording"}:
        return True
    column = names.index(found["id"])
    rows = (line.split(mark) for line in lines[skipped + 1 :] if line.strip(f" {mark}"))
    ids = [row[column] for row in rows if len(row) > column]
    return 3 * len(set(ids)) <= 2 * len(ids)


def _load(origin: Origin, records: Sequence[Record]) -> Lattice:
    try:
        read = read_rows(records)
    except LatticeError as error:
        raise origin.error(str(error)) from None
    return utterance(origin, read.parts, means=read.means, warnings=read.warnings)


def _record(names: Sequence[str], cells: Sequence[str], mark: str) -> Record:
    found = roles(tuple(names))
    # Editors strip the tab before an empty last cell.
    least = max(names.index(found[role]) for role in ("id", "text", "start") if role in found)
    if len(cells) < least + (mark != "\t") or any(cells[len(names) :]):
        raise LatticeError(f"expected {len(names)} columns, but found {listed(cells)}")
    if "rank" in found and not "".join(cells[names.index(found["rank"]) :][:1]):
        raise LatticeError(f"this row has no rank: {listed(cells)}")
    padded = chain((GUARDED.sub("", cell) for cell in cells), [""] * len(names))
    return {name: cell for name, cell in zip(names, padded, strict=False) if name}


def _source(origin: Origin, names: Sequence[str], mark: str, rows: Sequence[Row]) -> Source:
    records = []
    try:
        for line, cells in rows:  # noqa: B007
            records.append(_record(names, cells, mark))
        segment = place_of(records[0])
    except LatticeError as error:
        return refused(origin._replace(line=line), str(error))
    if "id" not in (found := roles(tuple(names))) and "start" in found:
        records = _in_seconds(records, [found[edge] for edge in ("start", "end") if edge in found])
    return in_recording(origin.entry(_load, records), segment, value_of(records[0], "speaker"))


def _in_seconds(records: list[Record], names: Sequence[str]) -> list[Record]:
    """Whisper's and whisper.cpp's tables have whole milliseconds, and no segment is that short."""
    times = [{name: parse_number(record[name]) for name in names} for record in records]
    known = [time for each in times for time in each.values() if time is not None]
    if not all(map(float.is_integer, known)) or max(known, default=0) < 100 * len(records):
        return records
    return [
        {**record, **{name: time / 1000 for name, time in each.items() if time is not None}}
        for record, each in zip(records, times, strict=True)
    ]


def _by_manifest(origin: Origin, rows: Sequence[Row]) -> Iterator[Source]:
    """NeMo's table has the same number of rows for each line of its manifest, and no ids."""
    if not origin.manifest:
        cause = "this N-best table has no ids: give the manifest that NeMo decoded with --data"
        raise InputError(origin.path, cause)
    ids = list(read_transcripts(origin.manifest))
    size, rest = divmod(len(rows), len(ids))
    scores = [parse_number(cells[-1]) for _, cells in rows]
    # A short list shifts all that follow, which shows as a score that rises within a list.
    rises = (
        rows[k][0]
        for k, (before, score) in enumerate(pairwise(scores), 1)
        if k % size and before is not None and score is not None and score > before + 1e-3
    )
    if rest or (line := next(rises, None)):
        cause = f"its {len(rows)} rows are not lists of one length for the {len(ids)} utterances"
        raise InputError(origin.path, f"{cause} of {origin.manifest}", None if rest else line)
    for k, id in enumerate(ids):
        some = [(line, cells[:2]) for line, cells in rows[k * size : (k + 1) * size]]
        yield _source(at(origin, id, some[0][0]), ("text", "score"), "\t", some)


def scan_table(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """An utterance for each id, whose rows need not be together. With no ids, the file is one."""
    lines = (line for line in numbered_lines(origin, blocks) if not REMARK.fullmatch(line[1]))
    head = list(islice(lines, _SAMPLE_LINES))
    texts = [text for _, text in head]
    if heading := _heading(texts):
        skipped, mark, names = heading
        del head[: skipped + 1]
    elif unheaded := _unheaded(texts):
        mark, names = unheaded
    else:
        cause = "the table needs a heading that names its columns, such as 'id', 'score', 'text'"
        raise InputError(origin.path, cause, head[0][0] if head else None)
    rows = split_rows(origin.path, chain(head, lines), mark)
    if names == ("text", "score"):
        yield from _by_manifest(origin, list(rows))
        return
    column = names.index(roles(names)["id"]) if "id" in roles(names) else None
    groups: dict[str, list[Row]] = {}
    for line, cells in rows:
        if tuple(cells[: len(names)]) != names:  # the heading of a table that was appended
            id = origin.id if column is None else "".join(cells[column : column + 1])
            groups.setdefault(GUARDED.sub("", id), []).append((line, cells))
    if column is None and not groups:  # Whisper heard nothing
        yield origin.entry(utterance, ())
    for id, some in groups.items():
        if id:
            yield _source(at(origin, id, some[0][0]), names, mark, some)
        else:
            yield from (refused(at(origin, f"{origin.id}:{n}", n), "it has no id") for n, _ in some)
