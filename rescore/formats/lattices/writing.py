"""Writing lattices to a file, a folder or standard output."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from rescore.errors import RescoreError
from rescore.formats.lattices.detection import ARCHIVE_MARK
from rescore.formats.lattices.folders import named_as_lattice
from rescore.formats.lattices.slf.writer import slf_text
from rescore.io.reading import PathLike
from rescore.io.writing import write_text
from rescore.lattice import Lattice

Write = Callable[[Lattice], None]

WRITTEN_FORMATS = ("slf", "slf.gz", "kaldi")

_KALDI_NAME = re.compile(r"\.(ark|ark\.txt|kaldi)(\.(gz|bz2|xz))?$")
_UNSAFE = re.compile(r"^\.|[/\\\x00-\x1f]")


def file_name(id: str, extension: str) -> str:
    """A name for an utterance's file that cannot lead out of its folder, or be hidden."""
    return f"{_UNSAFE.sub('_', id) or '_'}.{extension}"


@contextmanager
def _slf_folder(folder: str, extension: str) -> Iterator[Write]:
    written: set[str] = set()

    def write(lattice: Lattice) -> None:
        name = file_name(lattice.id, extension)
        if name in written:
            raise RescoreError(f"two lattices would both be {os.path.join(folder, name)}")
        written.add(name)
        with write_text(os.path.join(folder, name)) as file:
            file.writelines(slf_text(lattice))

    yield write


@contextmanager
def _slf_file(path: str) -> Iterator[Write]:
    """One lattice is a plain SLF file. Several get a mark in front, so the first is held back."""
    held: list[Lattice] = []
    marked = False
    with write_text(path) as file:

        def write(lattice: Lattice) -> None:
            nonlocal marked
            held.append(lattice)
            if not marked and (path == "-" or len(held) > 1):
                file.write(f"{ARCHIVE_MARK}\n")
                marked = True
            while marked and held:
                file.writelines(slf_text(held.pop(0)))

        yield write
        if not held and not marked:
            raise RescoreError(f"there is no lattice to write to {path}")
        for lattice in held:
            file.writelines(slf_text(lattice))


@contextmanager
def _kaldi_file(path: str, words: str | None) -> Iterator[Write]:
    from rescore.formats.lattices.kaldi.text import table_beside
    from rescore.formats.lattices.kaldi.writer import WordNumbers, kaldi_text

    stream = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
    if os.path.isdir(path):
        raise RescoreError(f"{path} is a folder, and a Kaldi archive is one file")
    numbers = None if stream and not words else WordNumbers(words)
    with write_text(path) as file:
        yield lambda lattice: file.writelines(kaldi_text(lattice, numbers))
        if numbers and not words:
            with write_text(table_beside(path)) as table:
                table.write(numbers.table())


def write_lattices(
    path: PathLike, format: str | None = None, *, words: PathLike | None = None
) -> AbstractContextManager[Write]:
    """Open an output: `with write_lattices("out") as write: write(lattice)`.

    Each file appears whole or not at all. A lattice is written with its own `weights`.

    Args:
        path: `-` for standard output. SLF goes into one file if the name ends in `.slf` or
            `.lat`, and else into a folder, a file for each utterance.
        format: `slf`, `slf.gz` (to compress a folder's files) or `kaldi`. By default `kaldi` for a
            name that ends in `.ark` or `.ark.txt`, and else `slf`.
        words: For `kaldi`, the table that numbers the words. Without it a new one is written as
            `NAME.words.txt`; on standard output the words are then spelt out.
    """
    name = os.fspath(path)
    format = format or ("kaldi" if _KALDI_NAME.search(name) else "slf")
    if format not in WRITTEN_FORMATS:
        raise RescoreError(f"lattices are written as {', '.join(WRITTEN_FORMATS)}, not {format!r}")
    if format == "kaldi":
        return _kaldi_file(name, None if words is None else os.fspath(words))
    if not os.path.isdir(name) and (name == "-" or named_as_lattice(name) or os.path.exists(name)):
        return _slf_file(name)
    return _slf_folder(name, format)
