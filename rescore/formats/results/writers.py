"""The table of result formats."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from rescore.errors import RescoreError
from rescore.formats.results import jsonl, plain, spreadsheet
from rescore.formats.results.timing import Piece
from rescore.io.names import as_field, suffix_of
from rescore.io.reading import PathLike
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.formats.results.subtitle_settings import Subtitles


@dataclass(frozen=True)
class Writer:
    """One output format.

    Attributes:
        suffix: That of its files.
        lines: A result's text or, in a format that is sorted by time, its pieces.
        spell: An id as the format writes it.
        timeline: Whether a file is sorted by time: within each `channel` or each `recording`.
        confidences: Whether it shows confidences or the confusion network.
        alternatives: Whether it has a place for an N-best list.
        nbest: Whether it is of no use without one.
        subtitles: The limits of its cues, if they are not the usual ones.
    """

    name: str
    suffix: str
    lines: Callable[[Result], str | list[Piece]]
    spell: Callable[[str], str] = str
    timeline: str | None = None
    confidences: bool = False
    alternatives: bool = False
    nbest: bool = False
    header: str = ""
    finish: Callable[[Iterable[str]], Iterator[str]] = iter
    subtitles: Subtitles | None = None

    def using(self, subtitles: Subtitles | None) -> Writer:
        """A format of subtitles under these settings."""
        if subtitles is None:
            return self
        lines, marked = partial(_subtitles, self.name, subtitles), bool(subtitles.mark_doubtful)
        return replace(self, lines=lines, confidences=marked, subtitles=subtitles)

    def pieces(self, result: Result) -> list[Piece]:
        """A result's part of the file."""
        lines = self.lines(result)
        return [Piece(result.offset or 0.0, lines)] if isinstance(lines, str) else lines

    def stream(self, texts: Iterable[str]) -> Iterator[str]:
        """The file's text, as its parts arrive in order. This adds a header and cue numbers."""
        return chain([self.header], self.finish(texts))


def _table(name: str, delimiter: str) -> Writer:
    rows, header = partial(spreadsheet.rows, delimiter), delimiter.join(spreadsheet.COLUMNS) + "\n"
    return Writer(name, f".{name}", rows, spreadsheet.one_cell, alternatives=True, header=header)


def _number_cues(pieces: Iterable[str]) -> Iterator[str]:
    """Number the cues through the file."""
    count = 0
    for piece in pieces:
        cues = piece.split("\n\n")[:-1]
        yield "".join(f"{number}\n{cue}\n\n" for number, cue in enumerate(cues, count + 1))
        count += len(cues)


def _subtitles(format: str, settings: Subtitles | None, result: Result) -> list[Piece]:
    from rescore.formats.results import subtitles  # its tables of scripts and widths load slowly

    write = subtitles.srt if format == "srt" else subtitles.vtt
    return write(result, settings or subtitles.Subtitles())


_cues = partial(Writer, timeline="recording", finish=_number_cues)
WRITERS = {
    writer.name: writer
    for writer in (
        Writer("text", ".txt", plain.text, plain.first_field),
        Writer("trn", ".trn", plain.trn, plain.trn_id),
        Writer("mlf", ".mlf", plain.mlf, plain.mlf_id, alternatives=True, header="#!MLF!#\n"),
        Writer("ctm", ".ctm", plain.ctm, plain.first_field, "channel", confidences=True),
        Writer("stm", ".stm", plain.stm, plain.first_field, "channel"),
        Writer("jsonl", ".jsonl", jsonl.line, confidences=True, alternatives=True),
        _table("csv", ","),
        _table("tsv", "\t"),
        Writer("nbest", ".nbest", plain.nbest, as_field, alternatives=True, nbest=True),
        Writer("cn", ".cn", plain.network, as_field, confidences=True),
        _cues("srt", ".srt", partial(_subtitles, "srt", None)),
        _cues("vtt", ".vtt", partial(_subtitles, "vtt", None), header="WEBVTT\n\n"),
    )
}
SYNONYMS = {"txt": "text", "json": "jsonl", "ndjson": "jsonl", "webvtt": "vtt", "confnet": "cn"}
FORMATS = tuple(WRITERS)


def writer(format: str | None = None, path: PathLike = "-") -> Writer:
    """The writer of a format. With none named, the path's extension decides, or else `text`."""
    name = (format or suffix_of(path)[1:]).lower()
    found = WRITERS.get(SYNONYMS.get(name, name))
    if format and not found:
        raise RescoreError(f"unknown output format {format!r}: choose from {', '.join(FORMATS)}")
    return found or WRITERS["text"]
