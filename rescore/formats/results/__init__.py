"""Writing results. Each is rendered on its own, so workers can do it and a run can resume."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from rescore.errors import RescoreError
from rescore.formats.results import jsonl, plain, subtitles
from rescore.io.reading import PathLike
from rescore.io.writing import write_text
from rescore.result import Result

__all__ = ["FORMATS", "Writer", "write_results", "writer"]


@dataclass(frozen=True)
class Writer:
    """One output format.

    Attributes:
        render: A pure function from one result to its piece of the file.
        confidences: Whether the format shows confidences or the confusion network.
        nbest: Whether it is of no use without an N-best list.
    """

    name: str
    render: Callable[[Result], str]
    confidences: bool = False
    nbest: bool = False
    _header: str = ""
    _finish: Callable[[Iterable[str]], Iterator[str]] = iter

    def stream(self, pieces: Iterable[str]) -> Iterator[str]:
        """The file's text, as the pieces arrive in order. This adds a header and cue numbers."""
        return chain([self._header], self._finish(pieces))


_WRITERS = {
    writer.name: writer
    for writer in (
        Writer("text", plain.text),
        Writer("trn", plain.trn),
        Writer("mlf", plain.mlf, _header="#!MLF!#\n"),
        Writer("ctm", plain.ctm, confidences=True),
        Writer("jsonl", jsonl.line, confidences=True),
        Writer("nbest", plain.nbest, nbest=True),
        Writer("cn", plain.network, confidences=True),
        Writer("srt", subtitles.srt, _finish=subtitles.number_cues),
        Writer("vtt", subtitles.vtt, _header="WEBVTT\n\n", _finish=subtitles.number_cues),
    )
}
_SYNONYMS = {"txt": "text", "json": "jsonl", "webvtt": "vtt", "confnet": "cn"}
FORMATS = tuple(_WRITERS)


def writer(format: str | None = None, path: PathLike = "-") -> Writer:
    """The writer of a format. With none named, the path's extension decides, or else `text`."""
    extension = os.path.splitext(re.sub(r"\.(?:gz|bz2|xz)$", "", os.fspath(path)))[1][1:]
    name = (format or extension).lower()
    found = _WRITERS.get(_SYNONYMS.get(name, name))
    if format and not found:
        raise RescoreError(f"unknown output format {format!r}: choose from {', '.join(FORMATS)}")
    return found or _WRITERS["text"]


def write_results(results: Iterable[Result], path: PathLike, format: str | None = None) -> None:
    """Write results to a file, whole or not at all, or to `-`."""
    chosen = writer(format, path)
    with write_text(path) as file:
        file.writelines(chosen.stream(map(chosen.render, results)))
