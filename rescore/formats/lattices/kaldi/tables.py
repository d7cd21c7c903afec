"""Kaldi's tables: `words.txt`, `segments`, `utt2spk` and `reco2file_and_channel`.

Ids are keys as `as_field` spells them.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from string import ascii_uppercase

from rescore.errors import InputError
from rescore.io.names import as_field
from rescore.io.reading import PathLike, read_lines, read_text
from rescore.io.tables import parse_number, separator_of, split_rows, typed_lines
from rescore.lattice import Segment

CHANNELS = "reco2file_and_channel"

_UNUSUAL = re.compile(r'[,;"#`]|[^\t -~]')
_HEADING = re.compile(r"(?i).*(start|begin|開始)")


def _cells(path: PathLike, number: int, line: str, sizes: range) -> list[str]:
    """A line's fields, between blanks as Kaldi has them, or as a spreadsheet saved them."""
    if not _UNUSUAL.search(line) and len(fields := line.split()) in sizes:
        return fields
    for _, text in typed_lines(path, [(number, line)]):
        fields = text.split()
        if len(fields) not in sizes or fields[0].endswith((",", ";")) or '"' in text:
            rows = split_rows(path, [(number, text)], separator_of(text.strip()) or " ")
            fields = [cell for _, cells in rows for cell in cells if cell]
        return [as_field(field) for field in fields if field.strip(",;")]
    return []


def _rows(path: PathLike, layout: str) -> Iterator[tuple[int, list[str]]]:
    """The rows of a table whose first field is its key. A field in [] may be left out."""
    names, seen = layout.split(), dict[str, int]()
    sizes = range(len(names) - layout.count("["), len(names) + 1)
    for line, text in read_lines(path):
        if not (row := _cells(path, line, text, sizes)):
            continue
        if len(row) not in sizes:
            raise InputError(path, f"expected `{layout}`, found {len(row)} fields", line)
        if not seen and len(row) > 3 and _HEADING.match(row[2]):
            continue  # in the other tables, a heading is only a row that nothing looks up
        if (first := seen.setdefault(row[0], line)) != line:
            raise InputError(path, f"{row[0]} is also on line {first}", line)
        yield line, row


def _seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan if (value := parse_number(text)) is None else value


def channels_beside(segments: PathLike) -> str | None:
    """The `reco2file_and_channel` that goes with a `segments` file, if there is one."""
    folder, name = os.path.split(segments)
    path = os.path.join(folder, (name[:-8] if name.endswith(".segments") else "") + CHANNELS)
    return path if os.path.isfile(path) else None


def read_channels(path: PathLike) -> dict[str, Segment]:
    """For each of Kaldi's recordings, the file and the channel that CTM and STM call it by."""
    rows = _rows(path, "recording file channel")
    return {name: Segment(file, channel=channel) for _, (name, file, channel) in rows}


def read_segments(path: PathLike) -> dict[str, Segment]:
    """`utterance recording start end [channel]`. Channels 0 and 1 are called A and B."""
    segments = {}
    for line, (id, recording, *rest) in _rows(path, "utterance recording start end [channel]"):
        start, end = map(_seconds, rest[:2])
        if not (0 <= start <= end < math.inf or (0 <= start < math.inf and end == -1)):
            raise InputError(path, f"{rest[0]} to {rest[1]} is not a span in seconds", line)
        channel = rest[2] if rest[2:] and rest[2] != "-1" else None
        if channel and re.fullmatch("1?[0-9]", channel):
            channel = ascii_uppercase[int(channel)]
        segments[id] = Segment(recording, start, None if end == -1 else end, channel)
    return segments


def read_speakers(path: PathLike) -> dict[str, str]:
    """`utt2spk`."""
    return {id: speaker for _, (id, speaker) in _rows(path, "utterance speaker")}


def segment_line(id: str, segment: Segment) -> str:
    """A row of `segments`, with the channel's number if it has one."""
    end = -1 if segment.end is None else round(segment.end, 6)
    fields = [as_field(id), as_field(segment.recording), round(segment.start, 6), end]
    if name := segment.channel:
        fields.append(
            ascii_uppercase.index(name) if re.fullmatch("[A-T]", name) else as_field(name)
        )
    return " ".join(map(str, fields)) + "\n"


def segment_tables(segments: Mapping[str, Segment]) -> tuple[str, str]:
    """The texts of `segments` and of `reco2file_and_channel`, which can hold any channel's name."""
    lines, channels = [], {}
    for id, segment in segments.items():
        name = file = as_field(segment.recording)
        if segment.channel:
            name = f"{file}-{as_field(segment.channel)}"
            channels[name] = f"{name} {file} {as_field(segment.channel)}\n"
        lines.append(segment_line(id, Segment(name, segment.start, segment.end)))
    return "".join(sorted(lines)), "".join(sorted(channels.values()))


@lru_cache(maxsize=2)
def _word_table(path: str, encoding: str | None, modified: float) -> dict[int, str]:
    table: dict[int, str] = {}
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        word, _, digits = line.strip(" \t").replace("\t", " ").rpartition(" ")
        if not (word and digits.isdecimal() and len(digits) <= 10):
            if not (cells := _cells(path, number, line, range(2, 3))):
                continue
            if len(cells) != 2 or not cells[1].isdecimal() or len(cells[1]) > 10:
                raise InputError(path, "expected a word and its number", number)
            word, digits = cells
        if table.setdefault(int(digits), word := word.rstrip(" ")) != word:
            raise InputError(path, f"two words have the number {digits}", number)
    return table


def read_word_table(path: str, encoding: str | None = None) -> dict[int, str]:
    """Kaldi's `words.txt`. It is read once for all the lattices that use it."""
    return _word_table(path, encoding, os.path.getmtime(path) if os.path.exists(path) else 0)
