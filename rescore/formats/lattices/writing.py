"""Writing lattices to a file, a folder or standard output."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from rescore.formats.lattices.registry import ARCHIVE_MARK
from rescore.formats.outputs import Destination, choose_output
from rescore.formats.safeguards import FolderNames, replacing
from rescore.io.reading import PathLike
from rescore.io.writing import write_text
from rescore.lattice import Lattice

Write = Callable[[Lattice], None]


@contextmanager
def _slf_folder(folder: str, extension: str) -> Iterator[Write]:
    from rescore.formats.lattices.slf.writer import slf_text

    names = FolderNames(folder, extension)

    def write(lattice: Lattice) -> None:
        with write_text(names.claim(lattice.id)) as file:
            file.writelines(slf_text(lattice))

    yield write


@contextmanager
def _slf_file(path: str) -> Iterator[Write]:
    """One lattice is a plain SLF file. Several get a mark in front, so the first is held back."""
    from rescore.formats.lattices.slf.writer import slf_text

    held, marked = list[str](), False
    with replacing(path, lambda: not (held or marked)) as file:

        def write(lattice: Lattice) -> None:
            nonlocal marked
            text = list(slf_text(lattice))  # all of it, or none
            if not marked and (path == "-" or held):
                file.write(f"{ARCHIVE_MARK}\n")
                marked = True
            held.extend(text)
            if marked:
                file.writelines(held)
                held.clear()

        yield write
        file.writelines(held or [f"{ARCHIVE_MARK}\n"] * (not marked))


def open_lattices(
    output: Destination, words: PathLike | None = None
) -> AbstractContextManager[Write]:
    """`write_lattices` for an output that has been chosen."""
    if output.format == "kaldi":
        from rescore.formats.lattices.kaldi.writer import kaldi_file

        return kaldi_file(output.path, None if words is None else os.fspath(words))
    return _slf_folder(output.path, output.format) if output.folder else _slf_file(output.path)


def write_lattices(
    path: PathLike, format: str | None = None, *, words: PathLike | None = None
) -> AbstractContextManager[Write]:
    """Open an output: `with write_lattices("out") as write: write(lattice)`.

    Each file appears whole or not at all, and none is replaced if no lattice is written. A lattice
    keeps its `weights` and its `segment`.

    Args:
        path: `-` for standard output. SLF goes into one file if the name ends in `.slf` or
            `.lat`, and else into a folder, a file for each utterance.
        format: `slf`, `slf.gz` (to compress a folder's files) or `kaldi`. By default `kaldi` for a
            name that ends in `.ark` or `.ark.txt`, and else `slf`.
        words: For `kaldi`, the table that numbers the words. Without it a new one is written as
            `NAME.words.txt`; on standard output the words are then spelt out.
    """
    return open_lattices(choose_output(path, format, kinds="lattices"), words)
