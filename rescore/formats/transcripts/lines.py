"""Transcripts with one utterance a line: `id words`, JSUT's, Festival's, and bare sentences."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from operator import itemgetter
from typing import Any

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Content, Entry, Transcripts
from rescore.formats.transcripts.fields import Wanted, layout_of
from rescore.io.names import id_of
from rescore.io.reading import PathLike

Lines = Iterable[tuple[int, str]]
Entries = Iterator[tuple[int, str, "Content | Entry"]]

JSUT = re.compile(r"([\w.-]+)[:：](.*)", re.ASCII)
FESTIVAL = re.compile(r'\(\s*(\S+)\s+"(.*)"\s*\)')
_READING = re.compile(r",[ァ-ヿ、。？！…\s]+$")
_WORD = re.compile(r"[\"“‘¿¡「]?(?:[^\W\d_]|['’、。，！？])+[.,?!:;\"”」]*")
_LABEL_TIMES = re.compile(r"^\s*\d+\s+\d+\s+(?=\S)")


def collect(path: PathLike, entries: Entries, advice: str = "") -> Transcripts:
    """Gather (line, id, content or entry), refusing an id that comes twice."""
    contents: dict[str, Content] = {}
    details: dict[str, Entry] = {}
    numbers: list[int] = []
    for number, id, content in entries:
        if id in contents:
            first = numbers[list(contents).index(id)]
            raise InputError(path, f"the id {id!r} is on line {first} too{advice}", number)
        if isinstance(content, Entry):
            details[id], content = content, content.content
        contents[id] = content
        numbers.append(number)
    return Transcripts(contents, details=details)


def read_text(path: PathLike, lines: Lines) -> Transcripts:
    """Kaldi's `id word word ...`. An id alone is an utterance with no words."""
    found = None
    numbered = iter(lines)
    first = next((row for row in numbered if row[1].strip()), (1, ""))
    heading = tuple(first[1].split(None, 2))
    is_heading = len(heading) == 2 and layout_of(heading, Wanted())[:2] == heading
    texts = [first[1], *map(itemgetter(1), numbered)]
    if is_heading and any(texts[1:]):
        texts[0] = ""
    # Most files need no more than this, which is twice as fast as the loop below.
    with suppress(ValueError):
        rows = filter(None, texts)
        pairs: Any = map(str.split, rows, repeat(None), repeat(1))
        contents: dict[str, Content] = dict(pairs)
        if len(contents) == len(texts) - texts.count("") and ";;" not in " ".join(contents):
            found = Transcripts(contents)

    def entries() -> Entries:
        for number, line in enumerate(texts, first[0]):
            fields = line.split(None, 1)
            if fields and not fields[0].startswith(";;") and line != "\x1a":
                yield number, fields[0], fields[1] if len(fields) > 1 else ""

    advice = "; for sentences without ids, use the format 'lines'"
    found = found or collect(path, entries(), advice)
    words = all(map(_WORD.fullmatch, found))
    letters = words and all(len(id) == 1 and id.isascii() for id in found) and set(found) - {*"AI"}
    return replace(found, doubtful_ids=words and not letters)


def _by_pattern(path: PathLike, lines: Lines, pattern: re.Pattern[str], form: str) -> Entries:
    for number, line in lines:
        if match := pattern.fullmatch(line.strip()):
            yield number, match[1], match[2]
        elif line.strip():
            raise InputError(path, f"expected {form}, as on the other lines", number)


def read_jsut(path: PathLike, lines: Lines) -> Transcripts:
    """`id:text`, as JSUT and JVS have. The ITA corpus adds `,reading`, which is left out."""
    found = collect(path, _by_pattern(path, lines, JSUT, "id:text"))
    texts = {id: str(text) for id, text in found.contents.items()}
    if all(map(_READING.search, texts.values())):
        return Transcripts({id: _READING.sub("", text) for id, text in texts.items()})
    return found


def read_festival(path: PathLike, lines: Lines) -> Transcripts:
    """`( id "text" )`, as CMU ARCTIC's prompts are."""
    entries = _by_pattern(path, lines, FESTIVAL, '( id "text" )')
    return collect(path, ((n, id, str(text).replace('\\"', '"')) for n, id, text in entries))


def read_plain(path: PathLike, lines: Lines) -> Transcripts:
    """Bare sentences, whose ids are their line numbers. A blank line is an empty utterance."""
    return Transcripts({str(number): line for number, line in lines})


def read_whole(path: PathLike, lines: Lines) -> Transcripts:
    """One transcript, named after its file. Lines may start with two times, as in HTK and TIMIT."""
    texts = [line for _, line in lines if line.strip()]
    if all(map(_LABEL_TIMES.match, texts)):
        texts = [_LABEL_TIMES.sub("", line) for line in texts]
    return Transcripts({id_of(path): " ".join(texts)}, unnamed=True)
