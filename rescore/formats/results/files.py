"""Writing results to a file, to a folder of files, or to standard output."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter

from rescore.errors import RescoreError
from rescore.formats.results.timing import recording_of
from rescore.formats.results.writers import Writer
from rescore.formats.safeguards import DistinctIds, FolderNames, replacing
from rescore.io.names import as_field
from rescore.result import Result

log = logging.getLogger(__name__)

_Row = tuple[str, str, float, str]  # recording, channel, start, text


def _rows(writer: Writer, results: Iterable[Result]) -> Iterator[_Row]:
    for result in results:
        recording = as_field(recording_of(result))
        channel = result.channel or "1" if writer.timeline == "channel" else ""
        for start, text in writer.pieces(result):
            yield recording, channel, start, text


def _sorted(rows: Iterable[_Row]) -> Iterator[_Row]:
    """In the order that sclite needs: names by their bytes. Large outputs are sorted on disk."""
    import sqlite3

    with closing(sqlite3.connect("")) as spool:
        try:
            spool.execute("CREATE TABLE rows (recording, channel, start, text)")
            spool.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", rows)
            yield from spool.execute("SELECT * FROM rows ORDER BY recording, channel, start, rowid")
        except sqlite3.Error as error:
            cure = "set TMPDIR to a folder with room"
            raise RescoreError(f"the output cannot be sorted by time ({error}): {cure}") from None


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
        rows = _sorted(rows)
    _write(writer, path, rows, lambda: not succeeded)


def write_folder(writer: Writer, results: Iterable[Result], folder: str) -> None:
    """A file for each recording in which any utterance succeeded, in order of time."""
    succeeded: set[str] = set()

    def rows() -> Iterator[_Row]:
        for result in _distinct(writer, results):
            recording = as_field(recording_of(result))
            if result.error is None and recording not in succeeded:
                succeeded.add(recording)
                yield recording, "", -1.0, ""  # so that one without words has its file too
            yield from _rows(writer, [result])

    names = FolderNames(folder, writer.suffix[1:])
    for recording, group in groupby(_sorted(rows()), itemgetter(0)):
        if recording in succeeded:
            _write(writer, names.claim(recording), group, lambda: False)
