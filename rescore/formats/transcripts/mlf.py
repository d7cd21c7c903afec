"""HTK's master label files: `[start [end]] name [score] {auxiliary name [score]}` a line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Transcripts
from rescore.formats.transcripts.lines import Lines, collect
from rescore.io import encodings
from rescore.io.names import without_extensions
from rescore.io.reading import PathLike

_FIELD = re.compile(r"""(["'])(?:\\.|(?!\1)[^\\])*\1(?!\S)|(?:\\.|\S)+""")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_PATTERN = re.compile(r'"[^"]*\.(?:lab|rec)"')
_TICKS = 10_000_000


class Label(NamedTuple):
    """A word, with its span in seconds and the sum of its lines' scores."""

    name: str
    start: float | None
    end: float | None
    score: float | None


class _Line(NamedTuple):
    names: list[bytes]  # one at each level: a phone and then a word, say, after `HVite -m`
    times: list[float]
    scores: list[float]


def _line(line: str) -> _Line:
    from rescore.formats.lattices.slf.syntax import unescape  # loads every lattice reader

    fields = [unescape(m[0].encode(errors="surrogateescape")) for m in _FIELD.finditer(line)]
    found, may_be_score = _Line([], [], []), False
    for _ in range(2):
        if len(fields) > 1 and _NUMBER.fullmatch(fields[0].decode("latin-1")):
            found.times.append(float(fields.pop(0)) / _TICKS)
    for field in fields:
        is_score = may_be_score and _NUMBER.fullmatch(field.decode("latin-1"))
        may_be_score = not is_score
        if is_score:
            found.scores.append(float(field))
        else:
            found.names.append(field)
    return found


def _labels(lines: list[_Line], encoding: str) -> list[Label]:
    """The highest level's names. The lines of a lower level lengthen the word above them."""
    level = max((len(line.names) for line in lines), default=0)
    labels: list[Label] = []
    for names, times, scores in lines:
        start, end = [*times, None, None][:2]
        score = sum(scores) if scores else None
        if len(names) == level:
            labels.append(Label(names[-1].decode(encoding), start, end, score))
        elif labels:
            total = labels[-1].score if score is None else score + (labels[-1].score or 0.0)
            labels[-1] = labels[-1]._replace(end=end, score=total)
    return labels


def _utterances(path: PathLike, lines: Lines) -> Iterator[tuple[int, str, list[list[_Line]]]]:
    opened, pattern = 0, ""
    listed: list[list[_Line]] = []
    for number, line in lines:
        line = line.strip()
        if not line or line == "#!MLF!#":
            continue
        if not opened:
            if re.search(r"\s[-=]>\s", line):
                cause = "this entry points to a folder of label files; only inline labels are read"
                raise InputError(path, cause, number)
            if not re.fullmatch(r'"[^"]+"|\S*[./*]\S+', line):
                raise InputError(path, 'expected a pattern such as "*/utt1.lab"', number)
            opened, pattern, listed = number, line.strip('"'), [[]]
        elif line == ".":
            yield opened, pattern, listed
            opened = 0
        elif _PATTERN.fullmatch(line):
            break
        elif line == "///":
            listed.append([])
        else:
            listed[-1].append(_line(line))
    if opened:
        raise InputError(path, f"the labels of {pattern} do not end in a line with a '.'", opened)


def read_alternatives(path: PathLike, lines: Lines) -> Iterator[tuple[int, str, list[list[Label]]]]:
    """Each entry's line, its id and its N-best list, or its one transcript.

    An id is the pattern's file name, with its folder only if two names are the same.
    """
    utterances = list(_utterances(path, lines))
    # Octal escapes stand for bytes of the dictionary's encoding, which the file does not name.
    data = b" ".join(name for *_, listed in utterances for each in listed[0] for name in each.names)
    encoding = "utf-8" if data.isascii() else encodings.guess(data)
    encodings.notice(path, encoding, None)
    paths = [without_extensions(pattern.removeprefix("*/")) for _, pattern, _ in utterances]
    names = [re.split(r"[/\\]", path)[-1] for path in paths]
    ids = names if len(set(names)) == len(names) else paths
    for (number, _, listed), id in zip(utterances, ids, strict=True):
        try:
            yield number, id, [_labels(each, encoding) for each in listed]
        except UnicodeDecodeError as error:
            cause = f"in this utterance's octal escapes, {encodings.explain(error, encoding)}"
            raise InputError(path, cause, number) from None


def read_mlf(path: PathLike, lines: Lines) -> Transcripts:
    """Of an N-best list, the first entry is the transcript."""
    found = read_alternatives(path, lines)
    return collect(path, ((n, id, " ".join(w.name for w in each[0])) for n, id, each in found))
