"""NIST's trn, CTM and STM, as sclite reads them, alternatives included."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Item, Span, Track, Transcripts, pack
from rescore.formats.transcripts.fields import number as as_number
from rescore.formats.transcripts.lines import Entries, Lines, collect
from rescore.io.reading import PathLike

_SPHINX_SCORE = re.compile(r"(?<=\S)\s+-\d+$")
_MARKS = re.compile(r"(?<!\\)([{/}])")
_TAGS = re.compile(r"(?<=[^\\\s]);\S*")
_ESCAPE = re.compile(r"\\([;{/}@\\])")
_LABELS = re.compile(r"<(?!unk>)\S*>", re.IGNORECASE)
_DEEPEST = 50


def _records(lines: Lines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if (line := line.strip()) and not line.startswith(";;"):
            yield number, line


def _words(text: str) -> list[Item]:
    return [_ESCAPE.sub(r"\1", word) for word in _TAGS.sub("", text).split() if word != "@"]


def _items(path: PathLike, number: int, text: str) -> tuple[Item, ...]:
    """Parse `a { b / c d / @ } e`. Outside braces a slash is part of a word."""
    levels: list[list[list[Item]]] = [[[]]]  # for each open brace, its choices so far
    pending = ""
    for piece in _MARKS.split(text):
        if piece not in ("{", "}") and (piece != "/" or len(levels) == 1):
            pending += piece
            continue
        levels[-1][-1] += _words(pending)
        pending = ""
        if piece == "/":
            levels[-1].append([])
        elif piece == "{":
            levels.append([[]])
        elif len(levels) == 1:
            raise InputError(path, "a '}' closes no '{'", number)
        else:
            choices = levels.pop()
            levels[-1][-1].append(tuple(map(tuple, choices)))
        if len(levels) > _DEEPEST:
            raise InputError(path, f"alternatives are nested over {_DEEPEST} deep", number)
    if len(levels) > 1:
        raise InputError(path, "a '{' is not closed", number)
    return (*levels[0][0], *_words(pending))


def trn_id(line: str) -> tuple[str, str] | None:
    """The text before a line's last brackets, and the id in them. It may hold brackets itself."""
    if not line.endswith(")"):
        return None
    start = line.rfind("(")
    for _ in range(_DEEPEST):
        if start < 0 or line.count("(", start) == line.count(")", start):
            break
        start = line.rfind("(", 0, start)
    id = _SPHINX_SCORE.sub("", line[start + 1 : -1].strip())
    return (line[:start], id) if start >= 0 and id else None


def read_trn(path: PathLike, lines: Lines) -> Transcripts:
    """`word word ... (id)`."""

    def entries() -> Entries:
        for number, line in _records(lines):
            if not (found := trn_id(line)):
                raise InputError(path, "a trn line must end in its id, in parentheses", number)
            text, id = found
            is_plain = not any(map(text.__contains__, "{};@\\"))
            yield number, id, text if is_plain else pack(_items(path, number, text))

    return collect(path, entries())


def _seconds(path: PathLike, number: int, text: str) -> float:
    if (value := as_number(text)) is None:
        raise InputError(path, f"expected a time in seconds, but found {text!r}", number)
    return value


def _by_track(spans: dict[tuple[str, str], list[Span]], is_segmented: bool) -> Transcripts:
    """One transcript a channel. Its id is the file's name, with `-channel` if it has several."""
    channels = Counter(file for file, _ in spans)
    contents, tracks = {}, {}
    for (file, channel), found in spans.items():
        id = file if channels[file] == 1 else f"{file}-{channel}"
        while id in tracks:
            id += f"-{channel}"
        ordered = tuple(sorted(found, key=lambda span: span.start))
        tracks[id] = Track(file, channel, ordered, is_segmented)
        contents[id] = pack(tuple(item for span in ordered for item in span.items or ()))
    return Transcripts(contents, tracks)


def read_stm(path: PathLike, lines: Lines) -> Transcripts:
    """`file channel speaker start end [<labels>] word word ...`."""
    spans: dict[tuple[str, str], list[Span]] = {}
    for number, line in _records(lines):
        fields = line.split(None, 5)
        if len(fields) < 5:
            raise InputError(path, "expected: file channel speaker start end words", number)
        start, end = (_seconds(path, number, field) for field in fields[3:5])
        if end < start:
            raise InputError(path, f"the segment ends at {end}, before it starts", number)
        text = "".join(fields[5:])
        labels = found[0] if (found := _LABELS.match(text)) else ""
        is_ignored = "ignore_time_segment_in_scoring" in text.lower()
        items = None if is_ignored else _items(path, number, text[len(labels) :])
        span = Span(start, end, items, speaker=fields[2], labels=labels[1:-1])
        spans.setdefault((fields[0], fields[1]), []).append(span)
    return _by_track(spans, is_segmented=True)


def _choice(choices: list[list[Span]]) -> list[Span]:
    words = [span for choice in choices for span in choice]
    if not words:
        return []
    item = tuple(tuple(w for span in choice for w in span.items or ()) for choice in choices)
    return [Span(min(span.start for span in words), max(span.end for span in words), (item,))]


def read_ctm(path: PathLike, lines: Lines) -> Transcripts:
    """`file channel start duration word [confidence]`, with `<ALT_BEGIN>` blocks."""
    spans: dict[tuple[str, str], list[Span]] = {}
    choices: list[list[Span]] = []
    opened = 0
    for number, line in _records(lines):
        fields = line.split()
        if len(fields) < 5:
            raise InputError(path, "expected: file channel start duration word", number)
        track, word = spans.setdefault((fields[0], fields[1]), []), fields[4]
        mark = word.upper()
        if mark not in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            start, duration = (_seconds(path, number, field) for field in fields[2:4])
            if word != "@" or not choices:
                confidence = as_number(fields[5]) if len(fields) > 5 else None
                span = Span(start, start + duration, (word,), confidence)
                (choices[-1] if choices else track).append(span)
        elif (mark == "<ALT_BEGIN>") == bool(choices):
            where = "inside another" if choices else "outside an"
            raise InputError(path, f"{word} stands {where} <ALT_BEGIN> block", number)
        elif mark == "<ALT_END>":
            track += _choice(choices)
            choices = []
        else:
            opened = opened if choices else number
            choices.append([])
    if choices:
        raise InputError(path, "this <ALT_BEGIN> has no <ALT_END>", opened)
    return _by_track(spans, is_segmented=False)
