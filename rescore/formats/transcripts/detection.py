"""Telling a transcript file's format from its first lines and, failing that, its name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from rescore.errors import InputError
from rescore.formats.transcripts.lines import find_heading
from rescore.io.reading import PathLike

_TIME = r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_STM = re.compile(rf"\S+\s+\S+\s+\S+\s+({_TIME}\s+{_TIME})(?:\s|$)")
_CTM = re.compile(rf"\S+\s+\S+\s+({_TIME}\s+{_TIME}|\*\s+\*)\s+\S")
_TRN = re.compile(r".*\(([^()]+)\)$")
_OTHER_KINDS = (
    (r".*SYSTEM SUMMARY PERCENTAGES", "a report from sclite"),
    (r"\\data\\$", "an ARPA language model"),
    (r"J=\d+\s+S(?:TART)?=\d|I=\d+\s+t(?:ime)?=\d", "a lattice"),
    (r"STAT: |sentence1: ", "a Julius log; `rescore run` turns it into a transcript"),
    (r"[\d:]+[,.]\d+ --> ", "a subtitle file, which has no utterance ids"),
    (r'\[\s*\{\s*"|"\w+": ', "one JSON document; write JSON Lines, an object a line"),
    (r".*\x00", "not a text file, as it holds a NUL byte"),
)


def _timed(pattern: re.Pattern[str], lines: Sequence[str]) -> int:
    """How many lines fit. Spoken digits, `utt1 4 0 7 1`, have no decimal point and do not."""
    times = [match[1] for line in lines if (match := pattern.match(line))]
    return len(times) if any("." in time or "," in time for time in times) else 0


def detect(path: PathLike, head: Sequence[str]) -> str:
    """The name of the format. Most lines decide, so that a damaged one is reported as such."""
    lines = [line for line in map(str.strip, head) if line and not line.startswith(";;")]
    if not lines:
        return "text"
    if lines[0].startswith("#!MLF!#") or re.fullmatch(r'"[^"]+\.(?:lab|rec)"', lines[0]):
        return "mlf"
    if re.match(r'\{\s*"', lines[0]):
        return "jsonl"
    for pattern, kind in _OTHER_KINDS:
        if any(map(re.compile(pattern).match, lines)):
            raise InputError(path, f"no transcripts here: this is {kind}")
    suffix = Path(re.sub(r"\.(?:gz|bz2|xz)$", "", str(path).lower())).suffix[1:]
    if suffix in ("ctm", "stm", "csv", "jsonl"):
        return suffix
    if find_heading(head) is not None:
        return "csv"
    segments, words = _timed(_STM, lines), _timed(_CTM, lines)
    if 2 * max(segments, words) > len(lines):
        return "stm" if segments >= words else "ctm"
    ids = {match[1] for line in lines if (match := _TRN.match(line))}
    return "trn" if 2 * len(ids) > len(lines) or (ids and suffix == "trn") else "text"
