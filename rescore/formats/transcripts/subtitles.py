"""SRT and WebVTT, read as one transcript: cues are timed for the eye, too loosely to score by."""

from __future__ import annotations

import html
import re

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Transcripts
from rescore.formats.transcripts.lines import Lines
from rescore.io.names import id_of
from rescore.io.reading import PathLike

CUE_TIMES = re.compile(r"\s*\d+:[\d:]+(?:[,.]\d+)?\s*-->\s*\d")
_MARKUP = re.compile(
    r"<rt>[^<]*(?:</rt>)?|</?(?:[biucv]|font|lang|ruby|span)(?:[ .][^<>]*)?>|<\d[\d:.]*>"
    r"|\{\\[^{}]*\}|^\s*[-–] +|\u2060",
    re.IGNORECASE,
)
_VTT_BLOCK = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)\b")


def cues(path: PathLike, lines: Lines) -> list[tuple[int, str, str]]:
    """Each cue's line number, its line of times, and its text without markup."""
    rows = [(number, line.strip()) for number, line in lines]
    is_vtt = next((line for _, line in rows if line), "").startswith("WEBVTT")
    found: list[tuple[int, str, list[str]]] = []
    in_cue = in_note = False
    for (number, line), (_, following) in zip(rows, [*rows[1:], (0, "")], strict=False):
        if CUE_TIMES.match(line):
            in_cue, in_note = True, False
            found.append((number, line, []))
        elif not line:
            in_cue = in_note = False
        elif CUE_TIMES.match(following) and (line.isdecimal() or not in_cue):
            continue  # the cue's number or name
        elif in_note or (is_vtt and not in_cue and _VTT_BLOCK.match(line)):
            in_note = True
        elif "-->" in line and not in_cue:
            raise InputError(path, "expected times, as in 00:00:01,000 --> 00:00:02,500", number)
        elif found:
            text = _MARKUP.sub("", line)
            found[-1][2].append(html.unescape(text) if is_vtt else text)
    return [(number, times, " ".join(texts)) for number, times, texts in found]


def read_subtitles(path: PathLike, lines: Lines) -> Transcripts:
    """The cues' text, under the name of the file."""
    text = " ".join(text for _, _, text in cues(path, lines) if text)
    return Transcripts({id_of(path): text}, unnamed=True)
