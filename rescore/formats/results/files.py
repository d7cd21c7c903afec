"""Writing results to a file, to a folder of files, or to standard output."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, groupby, pairwise
from operator import itemgetter

from rescore.errors import RescoreError
from rescore.formats.results.timing import recording_of
from rescore.formats.results.writers import Writer
from rescore.formats.safeguards import DistinctIds, FolderNames, replacing
from rescore.io.names import as_field
from rescore.result import Result

log = logging.getLogger(__name__)

_Row = tuple[str, str, float, str, float]  # recording, channel, and a `Piece`


def _rows(writer: Writer, results: Iterable[Result]) -> Iterator[_Row]:
    for result in results:
        recording = as_field(recording_of(result))
        channel = result.channel or "1" if writer.timeline == "channel" else ""
        for piece in writer.pieces(result):
            yield recording, channel, *piece


def _sorted(rows: Iterable[_Row]) -> Iterator[_Row]:
    """In the order that sclite needs: names by their bytes. Large outputs are sorted on disk."""
    import sqlite3

    with closing(sqlite3.connect("")) as spool:
        try:
            spool.execute("CREATE TABLE rows (recording, channel, start, text, until)")
            spool.executemany("INSERT INTO rows VALUES (?, ?, ?, ?, ?)", rows)
            yield from spool.execute("SELECT * FROM rows ORDER BY recording, channel, start, rowid")
        except sqlite3.Error as error:
            cure = "set TMPDIR to a folder with room"
            raise RescoreError(f"the output cannot be sorted by time ({error}): {cure}") from None


def _in_order(writer: Writer, rows: Iterable[_Row]) -> Iterator[_Row]:
    return _readable(writer, _sorted(rows)) if writer.timeline == "recording" else _sorted(rows)


def _readable(writer: Writer, rows: Iterable[_Row]) -> Iterator[_Row]:
    """Let each cue stay for its reading time, as far as the next leaves room."""
    from rescore.formats.results.subtitles import prolonged

    cues = brief = 0
    for row, following in pairwise(chain(rows, [("", "", 0.0, "", 0.0)])):
        recording, channel, start, text, until = row
        if text:
            room = following[2] if following[0] == recording and following[3] else until
            text, end = prolonged(text, min(until, room))
            cues, brief = cues + 1, brief + (end < until - 0.001)
        yield recording, channel, start, text, until
    asked = writer.subtitles
    if brief and asked and (asked.reading_speed or asked.min_duration):
        cause = "the next words follow too soon, and none is left out"
        log.warning("%d of %d cues are shown for less time than was asked: %s", brief, cues, cause)


def _texts(writer: Writer, rows: Iterable[_Row]) -> Iterator[str]:
    """The rows' texts, with one warning if a file that is read by time is not in that order."""
    last, warned = None, writer.timeline is None
    for number, row in enumerate(rows, 1):
        if last and not warned:
            if writer.timeline == "recording" and row[0] != last[0]:
                warned = True
                log.warning(
                    "the subtitles' times start again at cue %d: give -o a folder, for a file for "
                    "each recording, or a segments file that places the utterances",
                    number,
                )
            elif row[0] == last[0] and row[1:3] < last[1:3]:
                warned = True
                log.warning("%s is not in time order: write to a file, with -o, to sort it", row[0])
        last = row
        yield row[3]


def _write(writer: Writer, path: str, rows: Iterable[_Row], failed: Callable[[], bool]) -> None:
    # Excel takes a CSV file for the system's encoding, unless it has a byte order mark.
    encoding = "utf-8-sig" if writer.name == "csv" and path != "-" else "utf-8"
    with replacing(path, failed, encoding) as file:
        for text in writer.stream(_texts(writer, rows)):
            file.write(text)
            if path == "-":
                file.flush()


def _distinct(writer: Writer, results: Iterable[Result], repeats: bool = False) -> Iterator[Result]:
    ids = DistinctIds(writer.name, writer.spell, repeats)
    for result in results:
        ids.add(result.id)
        yield result


def write_file(writer: Writer, results: Iterable[Result], path: str, live: bool = False) -> None:
    """With `live`, or on a terminal, standard output gets each result as it comes, unsorted."""
    succeeded = False

    def noted(result: Result) -> Result:
        nonlocal succeeded
        succeeded |= result.error is None
        return result

    # A stream that is followed goes on past an id that comes again.
    rows = _rows(writer, map(noted, _distinct(writer, results, repeats=live and path == "-")))
    if writer.timeline and not (path == "-" and (live or sys.stdout.isatty())):
        rows = _in_order(writer, rows)
    _write(writer, path, rows, lambda: not succeeded)


def write_folder(writer: Writer, results: Iterable[Result], folder: str) -> None:
    """A file for each recording in which any utterance succeeded, in order of time."""
    succeeded: set[str] = set()

    def rows() -> Iterator[_Row]:
        for result in _distinct(writer, results):
            recording = as_field(recording_of(result))
            if result.error is None and recording not in succeeded:
                succeeded.add(recording)
                yield recording, "", -1.0, "", 0.0  # so that one without words has its file too
            yield from _rows(writer, [result])

    names = FolderNames(folder, writer.suffix[1:])
    for recording, group in groupby(_in_order(writer, rows()), itemgetter(0)):
        if recording in succeeded:
            _write(writer, names.claim(recording), group, lambda: False)
