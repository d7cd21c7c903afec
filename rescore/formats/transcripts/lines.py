"""Transcripts with one utterance a line: `id words`, JSUT's, Festival's, and bare sentences."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Content, Entry, Transcripts
from rescore.formats.transcripts.fields import Wanted, layout_of
from rescore.io.names import id_of
from rescore.io.reading import PathLike

Lines = Iterable[tuple[int, str]]
Entries = Iterator[tuple[int, str, "Content | Entry"]]

JSONL_VERSION = 1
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

    def entries() -> Entries:
        is_first = True
        for number, line in lines:
            fields = line.split(None, 1)
            if not fields or fields[0].startswith(";;") or line == "\x1a":
                continue
            if is_first:
                is_first, heading = False, tuple(line.split(None, 2))
                if len(heading) == 2 and layout_of(heading, Wanted())[:2] == heading:
                    continue
            yield number, fields[0], fields[1] if len(fields) > 1 else ""

    found = collect(path, entries(), "; for sentences without ids, use the format 'lines'")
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
