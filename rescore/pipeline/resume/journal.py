"""The finished work of a run, kept beside its output until that is whole.

The first line is `rescore-journal VERSION SETTINGS`. Each other is `CRC KEY JSON`, with the
results of one job. A line cut short by a kill or a full disk fails its CRC, and is done again.
"""

from __future__ import annotations

import logging
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rescore.errors import RescoreError
from rescore.io.reading import PathLike
from rescore.io.writing import hidden_beside, is_stream, sole_writer
from rescore.pipeline.resume.serialisation import from_json, to_json
from rescore.pipeline.sharding import ShardSpec
from rescore.result import Result

log = logging.getLogger(__name__)

VERSION = 1
_MAGIC = b"rescore-journal"


class Journal:
    """Results by the key of their job. Only their places in the file are held in memory."""

    def __init__(self, file: BinaryIO, path: Path, settings: str) -> None:
        self._file = file
        self._path = path
        self._places: dict[int, int] = {}
        self._full = self._warned = False
        heading = b"%s %d %s\n" % (_MAGIC, VERSION, settings.encode())
        found = file.readline(200)
        if found == heading:
            self._end = self._index(len(heading))
        else:
            self._start_over(found.split())
            self._end = 0
        file.truncate(self._end)
        self._heading = b"" if self._end else heading

    def _start_over(self, heading: list[bytes]) -> None:
        if len(heading) < 3 or heading[0] != _MAGIC or not heading[1].isdigit():
            return
        if int(heading[1]) > VERSION:
            raise RescoreError(f"{self._path}: a newer rescore wrote this: upgrade, or delete it")
        log.info("starting over: the settings or models have changed since the unfinished run")

    def _index(self, end: int) -> int:
        for line in self._file:
            if not line.endswith(b"\n"):
                break
            if line[:9] == b"%08x " % zlib.crc32(line[9:]):
                self._places[int(line[9 : line.index(b" ", 9)], 16)] = end
            end += len(line)
        if self._places:
            log.info("resuming the unfinished run in %s", self._path)
        return end

    def __contains__(self, key: str) -> bool:
        try:
            self[key]
        except (KeyError, ValueError):  # the latter if a value is not of its field's type
            return False
        return True

    def __getitem__(self, key: str) -> list[Result]:
        self._file.seek(self._places[int(key, 16)])
        return from_json(self._file.readline().split(b" ", 2)[2])

    def add(self, key: str, results: Sequence[Result]) -> None:
        """Keep a job's results, unless one failed. A write error does not stop the run."""
        if self._full or any(result.error is not None for result in results):
            return
        try:
            body = f"{key} {to_json(results)}\n".encode()
            line = b"%s%08x %s" % (self._heading, zlib.crc32(body), body)
        except (TypeError, ValueError, MemoryError) as error:
            if not self._warned:
                cause = str(error) or "out of memory"
                log.warning("some results cannot be kept for resuming: %s", cause)
            self._warned = True
            return
        try:
            self._file.seek(self._end)
            self._file.write(line)
            self._file.flush()
        except OSError as error:
            self._full = True
            log.warning("%s: %s: further work is not kept", self._path, error.strerror)
        else:
            self._heading, self._end = b"", self._end + len(line)


@contextmanager
def journal_beside(
    output: PathLike, settings: str, share: ShardSpec | None = None, since: float | None = None
) -> Iterator[Journal | None]:
    """The journal of an output, which is removed if the block ends well. A stream has none.

    Other runs are kept from the output meanwhile: see `sole_writer`, also for `since`.
    """
    part = "" if share is None else f"{share[0]}of{share[1]}."
    path = hidden_beside(Path(os.path.realpath(output)), f"{part}journal")
    with sole_writer(output, since, part):
        if is_stream(output) or (file := _open(path, output)) is None:
            yield None
            return
        finished = False
        try:
            yield Journal(file, path, settings)
            finished = True
        finally:
            with suppress(OSError):
                if finished or not path.stat().st_size:
                    path.unlink()
            with suppress(OSError):
                file.close()


def _open(path: Path, output: PathLike) -> BinaryIO | None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # The journal holds what the output will, so it is no more readable than that.
        mode = os.stat(output).st_mode & 0o666 | 0o600 if os.path.exists(output) else 0o666
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
        return open(os.open(path, flags, mode), "r+b")
    except OSError as error:
        if os.path.isdir(output):  # a file here cannot be written either, which is told later
            log.warning("%s: %s: this run cannot be resumed", path, error.strerror)
        return None
