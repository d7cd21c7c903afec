"""Arrays that move to disk when memory runs short, and the slabs in which they are worked on.

Counting and smoothing only append to arrays, read slices of them and gather from them. So one
implementation serves both numpy arrays and arrays in temporary files, and gives the same bits.
Files are read, not mapped, since mapped pages count towards the memory of a process.
"""

from __future__ import annotations

import logging
import math
import os
import re
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from rescore.arrays import Array
from rescore.errors import RescoreError
from rescore.io.reading import PathLike, read_blocks

log = logging.getLogger(__name__)

_PROGRAM_BYTES = 56 << 20  # Python, numpy and a block of text on its way in
_LEAST_ROOM = 16 << 20
_SLAB_BYTES = 160  # the most that any step allocates for each row of a slab
_QUICKEST_SLAB = 1 << 19  # larger ones fall out of the cache
_MOST_SLABS = 32
_WINDOW_SLABS = 3
_HELD_SHARE = 0.3
_HASHES = 1 << 16  # the smallest that are kept to count word types, which gives them within 1%
_DICTIONARY_WORDS = 400_000  # about as many as a tokeniser's dictionary has


class Column(Protocol):
    """A numpy array, or its stand-in on disk. `column[:]` is always a numpy array."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Array: ...
    def take(self, rows: Array, /) -> Array: ...


def parse_size(size: int | str) -> int:
    """Bytes from a number of them, or from text such as `300M` or `1.5G` (powers of 1024)."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?) *(?:([KMGT])I?)?B?", str(size).strip().upper())
    if not match:
        raise RescoreError(f"{size!r} is not an amount of memory: write it like 300M or 2G")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


class MemoryShortage(RescoreError):
    """The limit leaves no room for something that cannot move to disk."""

    def __init__(self, what: str, megabytes: int) -> None:
        super().__init__(what, megabytes)
        self.what, self.megabytes = what, megabytes

    def __str__(self) -> str:
        return f"the memory limit is too small for {self.what}: use --memory {self.megabytes}M"


class TextSize(NamedTuple):
    """Upper bounds: tokens with sentence markers, word types, and the longest block's bytes."""

    tokens: int
    types: int
    block: int


def measure_text(paths: Sequence[PathLike], encoding: str | None, unsplit: bool) -> TextSize:
    """One pass in constant memory. With `unsplit`, a tokeniser may make a word of any character."""
    tokens, longest, smallest = 0, 0, np.empty(0, np.uint64)
    for block in (block for path in paths for block in read_blocks(path, encoding)):
        longest = max(longest, len(block))
        for at in range(0, len(block), 1 << 20):
            words = (text := block[at : at + (1 << 20)].decode(errors="ignore")).split()
            tokens += 2 * len(text) if unsplit else len(words) + 2 * text.count("\n")
            hashes = np.fromiter(map(hash, set(words)), np.int64).view(np.uint64)
            smallest = np.union1d(smallest, hashes)[:_HASHES]
    types = len(smallest) if len(smallest) < _HASHES else _HASHES * 2**64 // int(smallest[-1])
    return TextSize(
        tokens, int(1.03 * types) + 3 + unsplit * min(tokens, _DICTIONARY_WORDS), longest
    )


@contextmanager
def advising(paths: Sequence[PathLike], forecast: Callable[[], int]) -> Iterator[None]:
    """Make a shortage within the block advise a limit that is enough for the whole work.

    Args:
        paths: The texts, which must be files if they are to be read again.
        forecast: An upper bound on the bytes that will be set aside, apart from Python's own.
    """
    try:
        yield
    except MemoryShortage as shortage:
        if not all(map(os.path.isfile, paths)):
            raise RescoreError(f"{shortage}, and more for the rest of the text") from None
        log.info("the memory limit is too small: measuring the text, to tell what is enough")
        enough = math.ceil((_PROGRAM_BYTES + _LEAST_ROOM + forecast()) / 2**20)
        raise MemoryShortage(shortage.what, max(enough, shortage.megabytes)) from None


class Workspace:
    """A limit on the memory of the process, and a folder for what does not fit.

    Attributes:
        slab: The number of rows to work on at once.
        spare: The bytes that columns may still take in memory.
    """

    def __init__(self, memory: int | None = None, folder: PathLike | None = None) -> None:
        self.folder = folder
        self.slab = self._wanted = _QUICKEST_SLAB
        self.spare = math.inf if memory is None else 0.0
        self._memory = memory
        self._aside: dict[str, int] = {}
        self._room = 0
        self.set_aside("Python and its libraries", _PROGRAM_BYTES)

    def set_aside(self, what: str, size: int) -> None:
        """Leave room for something that cannot spill, and now takes `size` bytes."""
        if self._memory is None:
            return
        self._aside[what] = size
        fixed = sum(self._aside.values())
        room = self._memory - fixed
        if room < _LEAST_ROOM:
            needed = math.ceil((fixed + _LEAST_ROOM) / 2**20)
            raise MemoryShortage(what, needed)
        self.spare += _HELD_SHARE * (room - self._room)
        self._room = room
        self._fit_slab()

    def expect(self, rows: int) -> None:
        """Suit the slab to the longest column: gathering from a file reads it once a slab."""
        if self._memory is not None:
            self._wanted = max(self._wanted, rows // _MOST_SLABS)
            self._fit_slab()

    def keep_clear(self, size: int) -> None:
        """Hold no more columns in memory, if as much as `size` may have to be set aside later."""
        if self._memory is not None and size > (1 - _HELD_SHARE) * self._room - _LEAST_ROOM:
            self.spare = -math.inf

    def _fit_slab(self) -> None:
        self.slab = min(int((1 - _HELD_SHARE) * self._room / _SLAB_BYTES), self._wanted)

    def slabs(self, stop: int, start: int = 0) -> list[slice]:
        return [slice(at, min(at + self.slab, stop)) for at in range(start, stop, self.slab)]

    def windows(self, stop: int, start: int = 0) -> list[slice]:
        """Longer stretches, for the one column that a step reads or writes out of order."""
        width = max(stop, 1) if self._memory is None else _WINDOW_SLABS * self.slab
        return [slice(at, min(at + width, stop)) for at in range(start, stop, width)]

    def collect(self, parts: Iterable[Array], dtype: DTypeLike) -> Column:
        """Join arrays into one column."""
        collector = Collector(self, dtype)
        for part in parts:
            collector.add(part)
        return collector.finish()

    def give_back(self, size: int) -> None:
        self.spare += size

    @contextmanager
    def disk_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RescoreError(
                f"{self.folder or tempfile.gettempdir()}: cannot hold the temporary files: "
                f"{error.strerror or error}; name another folder with --temp-dir, or raise --memory"
            ) from error


class Collector:
    """Builds a column from its parts, in memory for as long as the workspace has room."""

    def __init__(self, space: Workspace, dtype: DTypeLike) -> None:
        self._space = space
        self._dtype = np.dtype(dtype)
        self._held = bytearray()
        self._spilled: _Spilled | None = None
        self.size = 0

    def add(self, part: Array) -> None:
        data = np.ascontiguousarray(part, self._dtype).view(np.uint8).data
        self.size += len(part)
        if self._spilled is None and len(data) > self._space.spare:
            self._spilled = _Spilled(self._space, self._dtype)
            self._spilled.write(memoryview(self._held))
            self._space.give_back(len(self._held))
            self._held = bytearray()
        if self._spilled is None:
            self._space.spare -= len(data)
            self._held += data
        else:
            self._spilled.write(data)

    def finish(self) -> Column:
        if self._spilled is not None:
            return self._spilled
        column = np.frombuffer(self._held, self._dtype)
        weakref.finalize(column, self._space.give_back, column.nbytes)
        self._held = bytearray()
        return column


class _Spilled:
    """A column in a temporary file. The file has no name, so not even a kill leaves it behind."""

    def __init__(self, space: Workspace, dtype: np.dtype[Any]) -> None:
        self._space = space
        self._dtype = dtype
        self._size = 0
        with space.disk_faults():
            self._file: IO[bytes] = tempfile.TemporaryFile(buffering=0, dir=space.folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, data: memoryview) -> None:
        self._size += len(data) // self._dtype.itemsize
        with self._space.disk_faults():
            while data:
                data = data[self._file.write(data) :]

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self._size)
        with self._space.disk_faults():
            self._file.seek(start * self._dtype.itemsize)
            return np.fromfile(self._file, self._dtype, max(stop - start, 0))

    def take(self, rows: Array) -> Array:
        """Gather by reading the file one window at a time."""
        if not len(rows):
            return np.empty(0, self._dtype)
        windows = self._space.windows(int(rows.max()) + 1, int(rows.min()))
        if len(windows) == 1:
            return np.asarray(self[windows[0]].take(rows - windows[0].start))
        found = np.empty(len(rows), self._dtype)
        for window in windows:
            inside = np.flatnonzero((rows >= window.start) & (rows < window.stop))
            found[inside] = self[window].take(rows[inside] - window.start)
        return found
