"""Telling a transcript file's format from its first lines and, failing that, its name."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from rescore.errors import InputError
from rescore.formats.transcripts.fields import Wanted
from rescore.formats.transcripts.lines import FESTIVAL
from rescore.formats.transcripts.nist import trn_id
from rescore.formats.transcripts.subtitles import CUE_TIMES
from rescore.formats.transcripts.tables import find_heading
from rescore.io.names import suffix_of
from rescore.io.reading import PathLike

_TIME = r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_STM = re.compile(rf"\S+\s+\S+\s+\S+\s+({_TIME}\s+{_TIME})(?:\s|$)")
_CTM = re.compile(rf"\S+\s+\S+\s+({_TIME}\s+{_TIME}|\*\s+\*)\s+\S")
_JSUT = re.compile(r"(?=[^:]*\d)[\w.-]+(?:：|:(?:\d*[^\x00-\x7f]|\s|[A-Z][a-z']))", re.ASCII)
# An id or an audio file's name, and then a separator that no id holds.
_CELL = re.compile(r'[^\s|]+\||"?[^\s,;]+\.(?:wav|flac|mp3|ogg|opus|m4a)"?[,;]', re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_EDGE = 500
_TITLE_LINES = 30
_OTHER_KINDS = (
    (r".*SYSTEM SUMMARY PERCENTAGES", "a report from sclite"),
    (r"\\data\\$", "an ARPA language model"),
    (r"J=\d+\s+S(?:TART)?=\d|I=\d+\s+t(?:ime)?=\d", "a lattice"),
    (r"STAT: |sentence1: ", "a Julius log; `rescore run` turns it into a transcript"),
    (r".*\x00", "not a text file, as it holds a NUL byte"),
)


def _timed(pattern: re.Pattern[str], lines: Sequence[str]) -> int:
    """How many lines fit. Spoken digits, `utt1 4 0 7 1`, have no decimal point and do not."""
    times = [match[1] for line in lines if (match := pattern.match(line))]
    return len(times) if any("." in time or "," in time for time in times) else 0


def _is_tab_table(lines: Sequence[str], suffix: str) -> bool:
    """Whether tabs part columns. In `id words` they may stand for any space."""
    rows = [line.split("\t") for line in lines if "\t" in line]
    if 2 * len(rows) <= len(lines):
        return False
    spaced = any(" " in cell.strip() for row in rows for cell in row)
    if max(map(len, rows)) == 2:
        quoted = any(cell[:1] == '"' == cell[-1:] for row in rows for cell in row)
        return quoted or suffix == "tsv" or all(" " in row[0] for row in rows)
    regular = len(set(map(len, rows))) == 1
    unspaced = regular and all(row[1].isascii() and not row[-1].isascii() for row in rows)
    return spaced or unspaced or suffix == "tsv"


def _is_trn(lines: Sequence[str], suffix: str) -> bool:
    ids = {found[1] for line in lines if (found := trn_id(line))}
    if suffix == "trn":
        return bool(ids)
    # `utt1 well (laughs)` has its id in front.
    in_front = all(_DIGIT.search(line.split(None, 1)[0]) for line in lines)
    return 2 * len(ids) > len(lines) and (not in_front or any(map(_DIGIT.search, ids)))


def detect(path: PathLike, head: Sequence[str], wanted: Wanted = Wanted()) -> str:  # noqa: B008
    """The name of the format. Most lines decide, so that a damaged one is reported as such."""
    starts = (line.strip() for line in head)
    # The middle of a very long line tells nothing.
    lines = [
        line if len(line) < 2 * _EDGE else line[:_EDGE] + line[-_EDGE:]
        for line in starts
        if line and not line.startswith(";;")
    ]
    if not lines:
        return "text"

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in lines) > len(lines)

    if lines[0].startswith("#!MLF!#") or re.fullmatch(r'"[^"]+\.(?:lab|rec)"', lines[0]):
        return "mlf"
    if re.match(r'\[?\s*\{\s*"[^"]*"\s*:', "".join(lines[:3])):
        return "jsonl"
    if lines[0].startswith("WEBVTT") or any(map(CUE_TIMES.match, lines[:_TITLE_LINES])):
        return "subtitles"
    for pattern, kind in _OTHER_KINDS:
        if any(map(re.compile(pattern).match, lines)):
            raise InputError(path, f"no transcripts here: this is {kind}")
    suffix = suffix_of(path)[1:]
    if suffix in ("ctm", "stm", "csv", "jsonl"):
        return suffix
    if find_heading(head, wanted) is not None:
        return "csv"
    segments, words = _timed(_STM, lines), _timed(_CTM, lines)
    if 2 * max(segments, words) > len(lines):
        return "stm" if segments >= words else "ctm"
    if mostly(FESTIVAL.fullmatch):
        return "festival"
    if _is_trn(lines, suffix):
        return "trn"
    if mostly(_JSUT.match):
        return "jsut"
    if suffix == "tsv" and mostly(re.compile(r"[^\s,;]+[,;]").match):
        return "csv"
    return "csv" if mostly(_CELL.match) or _is_tab_table(lines, suffix) else "text"
