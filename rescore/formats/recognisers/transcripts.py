"""Transcripts, CTM and subtitles as lattices of one path, through the readers of references."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.recognisers.reading import (
    Line,
    at,
    in_recording,
    numbered_lines,
    refused,
    utterance,
)
from rescore.formats.recognisers.records import spoken
from rescore.formats.transcripts import Transcripts, Wanted, mlf, nist, read_any
from rescore.formats.transcripts.collection import Span, Track, first_choice
from rescore.formats.transcripts.detection import detect
from rescore.formats.transcripts.subtitles import cues
from rescore.io import encodings
from rescore.io.names import suffix_of, uncompressed
from rescore.lattice import Lattice, Segment
from rescore.recognisers.hypotheses import Part, Sentence, Timed
from rescore.source import Source
from rescore.tokens import parse_token

log = logging.getLogger(__name__)

_WANTED = Wanted(hypotheses=True)
_SAMPLE_LINES = 200
_MOST_FAULTS = 20
_CLOCK = r"(\d[\d:]*(?:[.,]\d+)?)"
_TIMED_LINE = re.compile(rf"\s*\[?{_CLOCK}\s*--[> ]\s*{_CLOCK}(?:\]|:|\s|$)(.*)")
_ID = re.compile(r"(?=.*[\d_/-])(?!\d+[.,:%]?\d*[.,:%]$)[\w./\\@#*:+=~-]+")
_KANA = re.compile(r"[ぁ-ん]")


def _has_ids(origin: Origin, lines: Sequence[str]) -> bool:
    """Whether most lines start with an id. A sentence, too, may start with a number."""
    firsts = [line.split(None, 1)[0] for line in lines if line.strip()]
    if firsts == [origin.id] or uncompressed(origin.path).endswith(".trans.txt"):
        return True
    is_plain = not origin.top and all(re.search(r"[A-Za-z-]\d|\d[_-]|_|\d{5}", id) for id in firsts)
    if len(firsts) < 3 and suffix_of(origin.path) == ".txt" and not is_plain:
        return False
    spaced = any(len(line.split(None, 1)) > 1 for line in lines)
    ids = [id for id in firsts if _ID.fullmatch(id) and not _KANA.search(id)]
    return spaced and (2 * len(ids) > len(firsts) or set(firsts) <= {*"bcdefghjkuvxyza"})


def layout(origin: Origin, lines: Sequence[str]) -> str | None:
    """The transcript format of a file's first lines, or None if they are no transcripts.

    Raises:
        InputError: If they are plainly of some other kind, which it names.
    """
    if any(map(_TIMED_LINE.match, lines[:30])):
        return "subtitles"
    if (name := detect(origin.path, lines, _WANTED)) != "text":
        return name
    texts = ["".join(line.split(None, 1)[1:]) or line for line in lines if line.strip()]
    if 2 * sum(any(map(str.isalpha, text)) for text in texts) < len(texts):
        return None
    if _has_ids(origin, lines):
        return "text"
    return "whole" if suffix_of(origin.path) == ".txt" else None


def _word(span: Span, shift: float = 0.0) -> Timed:
    start, end = (None if math.isnan(time) else time - shift for time in span[:2])
    return Timed(" ".join(first_choice(span.items or ())), start, end, span.confidence)


def _of_track(origin: Origin, track: Track) -> Source:
    words, warnings = [word for word in map(_word, track.spans) if word.text], []
    if track.is_segmented:
        parts = [Part([Sentence(word.text)], word.start, word.end) for word in words]
    else:
        if not all(0 <= (word.confidence or 0) <= 1.01 for word in words):
            warnings.append("its confidences are not all from 0 to 1, and are left out")
            words = [word._replace(confidence=None) for word in words]
        parts = [Part([Sentence(" ".join(word.text for word in words), None, words)])]
    is_plain = origin.id == track.file and track.channel == "1"  # `segments` may then place it
    segment = None if is_plain else Segment(track.file, channel=track.channel)
    return in_recording(origin.entry(_load, parts, warnings), segment)


def _load(origin: Origin, parts: Sequence[Part], warnings: Sequence[str] = ()) -> Lattice:
    return utterance(origin, parts, warnings=warnings)


def _scan_tracks(origin: Origin, lines: Iterable[Line], is_segmented: bool) -> Iterator[Source]:
    files: dict[str, list[Line]] = {}
    for number, line in lines:
        if (fields := line.split(None, 1)) and not fields[0].startswith((";;", "#")):
            files.setdefault(fields[0], []).append((number, line))
    for file, some in files.items():
        try:
            tracks = (nist.read_stm if is_segmented else nist.read_ctm)(origin.path, some).tracks
        except InputError as error:
            yield failed(at(origin, file, 1).id, error)
        else:
            yield from (_of_track(at(origin, id, some[0][0]), each) for id, each in tracks.items())


def scan_ctm(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """An utterance for each channel of each file, with its words' times and confidences."""
    return _scan_tracks(origin, numbered_lines(origin, blocks), is_segmented=False)


def _clock(text: str) -> float:
    fields = text.replace(",", ".").split(":")
    return float(sum(float(field or 0) * 60**k for k, field in enumerate(reversed(fields))))


def _cue_parts(origin: Origin, lines: Sequence[Line]) -> Iterator[Part]:
    printed = [found for _, line in lines if (found := _TIMED_LINE.match(line))]
    if any(found[0].lstrip()[0] == "[" or "-->" not in found[0] for found in printed[:1]):
        texts = [(found, found[3]) for found in printed]  # among a program's other messages
    else:
        texts = []
        for number, times, text in cues(origin.path, lines):
            if not (found := _TIMED_LINE.match(times)):
                raise InputError(origin.path, "expected a cue's start and end", number)
            texts.append((found, text))
    last: Part | None = None
    for found, text in texts:
        part = Part([Sentence(spoken(text).strip())], _clock(found[1]), _clock(found[2]))
        # With --highlight_words, Whisper repeats a cue once for each of its words.
        if last and last.sentences == part.sentences and last.end == part.start and _marks(lines):
            part = part._replace(start=last.start)
        elif last:
            yield last
        last = part
    yield from [last] if last else []


def _marks(lines: Sequence[Line]) -> bool:
    return any("<u>" in line for _, line in lines[:_SAMPLE_LINES])


def _of_subtitles(origin: Origin, lines: Sequence[Line]) -> Source:
    try:
        return origin.entry(_load, list(_cue_parts(origin, lines)))
    except InputError as error:
        return failed(origin.id, error)


def scan_subtitles(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """One utterance, with a segment for each cue of SRT or WebVTT, or each line with times."""
    yield _of_subtitles(origin, list(numbered_lines(origin, blocks)))


def _is_word(label: str) -> bool:
    return label not in ("sil", "sp") and parse_token(label).is_word


def _scan_mlf(origin: Origin, lines: Sequence[Line]) -> Iterator[Source]:
    for line, id, alternatives in mlf.read_alternatives(origin.path, lines):
        sentences = []
        for labels in alternatives:
            words = [Timed(*label[:3]) for label in labels if _is_word(label.name)]
            scores = [label.score for label in labels if label.score is not None]
            text = " ".join(word.text for word in words)
            sentences.append(Sentence(text, sum(scores) if scores else None, words))
        yield at(origin, id, line).entry(_load, [Part(sentences)])


def _read_around_faults(
    origin: Origin, name: str, lines: list[Line]
) -> tuple[Transcripts, list[Source]]:
    """The readers of references stop at a bad line. Here it fails alone, unless there are many."""
    faults: list[Source] = []
    while True:
        try:
            return read_any(origin.path, name, None, _WANTED, encodings.FLAG, lines), faults
        except InputError as error:
            kept = [line for line in lines if line[0] != error.line]
            if len(kept) in (0, len(lines)) or len(faults) == _MOST_FAULTS:
                raise
            faults.append(
                refused(at(origin, f"{origin.id}:{error.line}", error.line or 1), error.cause)
            )
            lines = kept


def _scan_repeated(origin: Origin, lines: Sequence[Line]) -> Iterator[Source]:
    lists: dict[str, tuple[int, list[Sentence]]] = {}
    for number, line in lines:
        if fields := line.split(None, 1):
            sentence = Sentence(spoken("".join(fields[1:])))
            lists.setdefault(fields[0], (number, []))[1].append(sentence)
    for id, (number, sentences) in lists.items():
        yield at(origin, id, number).entry(_load, [Part(sentences)])


@cache
def _say_whole() -> None:
    log.warning(
        "a text whose lines have no ids is read as one utterance, named after its file; "
        "--format lines makes one of each line, and --format text takes the first words for ids"
    )


def scan_transcripts(origin: Origin, blocks: Iterable[bytes], name: str = "") -> Iterator[Source]:
    """Any file that references may come in. `name` forces one of their formats."""
    lines = list(numbered_lines(origin, blocks))
    head = [text for _, text in lines[:_SAMPLE_LINES]]
    firsts = [text.split(None, 1)[0] for _, text in lines if text.strip()]
    if not name and (name := layout(origin, head) or "text") == "whole" and len(firsts) > 1:
        _say_whole()
    if name in ("ctm", "stm"):
        yield from _scan_tracks(origin, lines, name == "stm")
    elif name == "subtitles":
        yield _of_subtitles(origin, lines)
    elif name == "mlf":
        yield from _scan_mlf(origin, lines)
    elif name == "whole":
        yield origin.entry(
            _load, [Part([Sentence(spoken(text))]) for _, text in lines if text.strip()]
        )
    elif name == "text" and firsts and 3 * len(set(firsts)) <= 2 * len(firsts):
        yield from _scan_repeated(origin, lines)
    else:
        transcripts, faults = _read_around_faults(origin, name, lines)
        numbers = {text.split(None, 1)[0]: n for n, text in reversed(lines) if text.strip()}
        for entry in map(transcripts.entry, transcripts):
            sentence = Sentence(spoken(" ".join(first_choice(entry.content))))
            source = at(origin, entry.id, numbers.get(entry.id, 1)).entry(_load, [Part([sentence])])
            yield in_recording(source, None, entry.columns.get("speaker"))
        yield from faults
