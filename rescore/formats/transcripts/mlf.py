"""HTK's master label files: `[start [end]] name [score] {auxiliary name [score]}` a line."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Transcripts
from rescore.formats.transcripts.lines import Entries, Lines, collect
from rescore.io import encodings
from rescore.io.names import without_extensions
from rescore.io.reading import PathLike

_FIELD = re.compile(r"""(["'])(?:\\.|(?!\1)[^\\])*\1(?!\S)|(?:\\.|\S)+""")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_PATTERN = re.compile(r'"[^"]*\.(?:lab|rec)"')


def _names(line: str) -> list[bytes]:
    """The line's name at each level: a phone and then a word, say, after `HVite -m`."""
    from rescore.formats.lattices.slf.syntax import unescape  # loads every lattice reader

    fields = [unescape(match[0].encode()) for match in _FIELD.finditer(line)]
    for _ in range(2):
        if len(fields) > 1 and _NUMBER.fullmatch(fields[0].decode("latin-1")):
            del fields[0]
    names, may_be_score = [], False
    for field in fields:
        is_score = may_be_score and _NUMBER.fullmatch(field.decode("latin-1"))
        may_be_score = not is_score
        if not is_score:
            names.append(field)
    return names


def _words(labels: list[list[bytes]]) -> bytes:
    """The highest level's names."""
    level = max(map(len, labels), default=0)
    return b" ".join(names[-1] for names in labels if len(names) == level)


def _utterances(path: PathLike, lines: Lines) -> Iterator[tuple[int, str, bytes]]:
    opened, pattern, is_first = 0, "", True
    labels: list[list[bytes]] = []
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
            opened, pattern, labels, is_first = number, line.strip('"'), [], True
        elif line == ".":
            yield opened, pattern, _words(labels)
            opened = 0
        elif _PATTERN.fullmatch(line):
            break
        elif line == "///":  # an N-best list, whose first entry is the transcript
            is_first = False
        elif is_first:
            labels.append(_names(line))
    if opened:
        raise InputError(path, f"the labels of {pattern} do not end in a line with a '.'", opened)


def read_mlf(path: PathLike, lines: Lines) -> Transcripts:
    """An id is the pattern's file name, with its folder only if two names are the same."""
    utterances = list(_utterances(path, lines))
    # Octal escapes stand for bytes of the dictionary's encoding, which the file does not name.
    data = b"\n".join(words for _, _, words in utterances)
    encoding = "utf-8" if data.isascii() else encodings.guess(data)
    encodings.notice(path, encoding, None)
    paths = [without_extensions(pattern.removeprefix("*/")) for _, pattern, _ in utterances]
    names = [re.split(r"[/\\]", path)[-1] for path in paths]

    def entries() -> Entries:
        ids = names if len(set(names)) == len(names) else paths
        for (number, _, words), id in zip(utterances, ids, strict=True):
            try:
                yield number, id, words.decode(encoding)
            except UnicodeDecodeError as error:
                cause = f"in this utterance's octal escapes, {encodings.explain(error, encoding)}"
                raise InputError(path, cause, number) from None

    return collect(path, entries())
