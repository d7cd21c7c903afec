"""Text that comes as a speech corpus's list, with an utterance's id on each line."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator
from itertools import islice

from rescore.errors import InputError
from rescore.io.names import as_field, suffix_of
from rescore.io.reading import PathLike, read_blocks

# Letters and digits with a separator, a run of digits, or a numbered name: 19-198-0001, utt7.
_ID = re.compile(r"[_-].*\d|\d{3}|[A-Za-z]\d|\.(?:wav|flac|mp3)$")
_LAYOUTS = [
    re.compile(layout)
    for layout in (
        r"(?P<id>[!-{]{1,200})\|(?:.*\|(?=\s*\S))?(?P<text>.*)",  # LJSpeech's, with the spoken form
        r"(?P<id>[-\w./]{1,200}(?<=[!-~])):(?P<text>(?![!-~]*\d(?:\s|$)).*?)(?:,[ァ-ー、。？]+)?",
        r"(?P<id>[-A-Za-z0-9_.:@/]{1,200})(?:\s+(?P<text>.*))?",  # Kaldi's
        r"(?P<text>.*?)\s\((?P<id>(?=[^()]*[A-Za-z_])[-A-Za-z0-9_.]{1,200})\)",  # NIST's trn
    )
]
_FIRST_WORD = re.compile(r"(?P<id>\S+)\s*(?P<text>.*)")
_SYMBOLS = re.compile(r"(?:[A-Za-z]{1,3}\d+(?:\s+|$))++")
_ALONE = re.compile(r"[A-Za-z]\w*_\d{3}")  # what is surely an id, even on a text's only line
_TRANSCRIPTS = (".csv", ".tsv", ".json", ".jsonl", ".srt", ".vtt", ".stm", ".ctm", ".mlf")
_SAMPLE = 1000  # lines

log = logging.getLogger(__name__)


class Ids:
    """Finds the ids of each file's lines.

    Args:
        given: Whether there are ids. By default there are if each line has its own, in one layout.
        keep: Put the id before each of its sentences as a word, instead of leaving it out.

    Attributes:
        found: Whether the file that is being read has them.
    """

    def __init__(self, given: bool | None = None, keep: bool = False) -> None:
        self._given, self.keep = given, keep
        self._layout: re.Pattern[str] | None = None

    @property
    def found(self) -> bool:
        return self._layout is not None

    def blocks(self, path: PathLike, encoding: str | None) -> Iterator[bytes]:
        """A file's lines. A table, a manifest or subtitles come as lines of `id text`."""
        self._layout = None
        if self._given is not False and (lines := _transcripts(path, encoding)):
            self._layout = _FIRST_WORD
            yield lines.encode()
            return
        for number, block in enumerate(read_blocks(path, encoding)):
            if not number and self._given is not False:
                self._layout = _layout_of(block) or (_FIRST_WORD if self._given else None)
                if self._layout and not self._given:
                    level = logging.INFO if self.keep else logging.WARNING
                    cause = (
                        "%s: each line has an utterance's id, which is no word (--no-ids keeps it)"
                    )
                    log.log(level, cause, path)
            yield block

    def split(self, line: str) -> tuple[str, str]:
        """A line's id, or "" if it has none, and its text."""
        match = self._layout and self._layout.fullmatch(line.strip())
        if match and (self._given or self._layout is _FIRST_WORD or _ID.search(match["id"])):
            return match["id"], match["text"] or ""
        return _FIRST_WORD.findall(line)[0] if self.keep and self._layout else ("", line)


def _layout_of(block: bytes) -> re.Pattern[str] | None:
    head = block[: 1 << 18].decode(errors="ignore").replace("\ufeff", "").split("\n")[:-1]
    lines = list(islice(filter(None, map(str.strip, head)), _SAMPLE))
    for layout in _LAYOUTS:
        matches = [match for match in map(layout.fullmatch, lines) if match]
        ids = {match["id"] for match in matches if _ID.search(match["id"])}
        # Where the words look like ids too, as numbered symbols do, nothing sets the first apart.
        symbols = all(_SYMBOLS.fullmatch(match["text"] or "") for match in matches)
        if len(ids) == len(lines) > 0 and not symbols and (len(ids) > 1 or _ALONE.match(min(ids))):
            return layout
    return None


def _transcripts(path: PathLike, encoding: str | None) -> str:
    if suffix_of(path) not in _TRANSCRIPTS or not os.path.isfile(path):
        return ""
    from rescore.formats.transcripts import read_transcripts

    try:
        texts = read_transcripts(path, encoding=encoding)
    except InputError as error:
        log.warning("%s; it is read as plain text, one sentence a line", error)
        return ""
    return "".join(f"{as_field(id)} {' '.join(texts[id])}\n" for id in texts)
