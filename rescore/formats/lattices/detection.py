"""Telling a file's format, and which kind of input a folder holds."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain
from typing import NamedTuple

from rescore.errors import InputError
from rescore.formats.lattices import folders, registry
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.registry import HEAD, TABLE, Format
from rescore.io.names import suffix_of
from rescore.io.reading import RawText

_PICKLES = (".pt", ".pth", ".pkl", ".pickle")
_NO_POSTERIORS = re.compile(r".*[._](lengths|ids)\.npy|model(-\d+-of-\d+)?\.safetensors", re.DOTALL)


class Unrecognised(InputError):
    """A file that is in no format of ours, or in none that its folder is read for."""


class Holding(NamedTuple):
    """How a folder is read: the format that all its inputs have, and which files they are."""

    format: Format | None
    wanted: folders.Wanted = None


def is_regular(path: str) -> bool:
    """Whether a path is a file that can be read more than once."""
    return path != "-" and os.path.isfile(path)


def _is_list(path: str, head: bytes) -> bool:
    from rescore.formats.lattices.lists import names_a_file

    return names_a_file(path, head)


def detect_text(origin: Origin, blocks: Iterator[bytes], top: str | None) -> tuple[Format, bytes]:
    """A text's format, and the lines that were read to tell it. `top` is as for `identified`."""
    path = origin.path
    head, named = b"", registry.format_by_name(path)
    for block in blocks:
        head += block
        if format := registry.detect(head):
            return format, head
        if len(head) >= HEAD:
            break
    if named and not named.parser and (head.strip() or named.kaldi):
        return named, head
    if not head.strip():
        raise Unrecognised(path, "the file is empty")
    if _is_list(path, head):
        return TABLE["list"], head
    if not top and not named:
        from rescore.formats.recognisers.detection import guess

        if name := guess(origin, head):
            return TABLE[name], head
    known = (
        "SLF, a Julius log, a Kaldi archive, a Sphinx lattice, a list of them, N-best lists, or "
        "transcripts with ids"
    )
    raise Unrecognised(path, f"this does not look like {known}; name its format with --format")


def _of_open(
    origin: Origin, text: RawText, forced: Format | None, top: str | None
) -> tuple[Format, Iterator[bytes]]:
    path, named = origin.path, registry.format_by_name(origin.path)
    binary = registry.detect(text.head, binary=True)
    if forced and not forced.reader:
        return forced, iter(text)
    if named and not named.reader and not binary:
        return named, iter(text)  # --format then holds for the files that it lists
    if forced and not named and not binary and _is_list(path, text.head):
        return TABLE["list"], iter(text)
    if binary := forced if forced and forced.binary else binary:
        return binary, text.binary()
    blocks = iter(text)
    format, head = (forced, b"") if forced else detect_text(origin, blocks, top)
    return format, chain([head] if head else [], blocks)


@contextmanager
def identified(
    origin: Origin, forced: Format | None, top: str | None
) -> Iterator[tuple[Format, RawText | None, Iterator[bytes]]]:
    """A file's format, the file if it had to be opened, and its blocks as the reader takes them.

    Args:
        top: The folder that was named, "" for a file that was named, and None for a listed one.
    """
    path, regular, suffix = origin.path, is_regular(origin.path), suffix_of(origin.path)
    arrays = TABLE["posteriors"]
    if regular and (suffix in arrays.suffixes or suffix in _PICKLES) and forced in (None, arrays):
        if top and not forced:
            raise Unrecognised(path, "arrays among lattices are not read")
        yield arrays, None, iter(())
        return
    with closing(RawText(path, origin.encoding, first=2048 if regular else HEAD)) as text:
        format, blocks = _of_open(origin, text, forced, top)
        if top and not forced and format.kind != "lattice":
            raise Unrecognised(path, "only the lattices of this folder are read")
        yield format, text, blocks


def _is_posteriors(path: str) -> bool:
    is_array = suffix_of(path) in TABLE["posteriors"].suffixes
    return is_array and not _NO_POSTERIORS.fullmatch(os.path.basename(path))


def is_lattice(path: str, folder: str) -> bool:
    """Whether a folder's file holds lattices, by its name or its content."""
    if not folders.may_be_lattice(os.path.basename(path)):
        return False
    if folders.named_as_lattice(path):
        return True
    with suppress(InputError), identified(Origin("", path), None, folder) as (format, _, _):
        return bool(format.reader)
    return False


def _unsorted(folder: str, seen: set[str]) -> Iterator[str]:
    """A folder's files, with no wait for a large one to be listed."""
    inner = []
    seen.add(os.path.realpath(folder))
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in (each for each in entries if not folders.is_hidden(each.name)):
            if entry.is_file():
                yield entry.path
            elif entry.is_dir():
                inner.append(entry.path)
    for path in inner:
        yield from () if os.path.realpath(path) in seen else _unsorted(path, seen)


def holding(folder: str, forced: Format | None) -> Holding:
    """A folder is read for its lattices. Only one that has none is read for another kind."""
    if forced and forced.kind == "lattice":
        return Holding(forced)
    if not forced and any(is_lattice(path, folder) for path in _unsorted(folder, set())):
        return Holding(None)
    if forced is TABLE["posteriors"] or (
        not forced and any(map(_is_posteriors, _unsorted(folder, set())))
    ):
        return Holding(TABLE["posteriors"], _is_posteriors)
    from rescore.formats.recognisers.detection import folder_choices

    files = list(_unsorted(folder, set()))
    for name, wanted in folder_choices():
        if forced in (None, TABLE[name]) and any(map(wanted, files)):
            return Holding(TABLE[name], wanted)
    return Holding(forced)
