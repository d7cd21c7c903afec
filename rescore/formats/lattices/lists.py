"""Lists of lattices: HTK's script files (`-S`), and Kaldi's `.scp`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.kaldi import binary, text
from rescore.io.names import id_of
from rescore.io.reading import open_binary
from rescore.lattice import Lattice

_OFFSET = re.compile(r"(.+):(\d{1,18})")


class Listed(NamedTuple):
    """A file that a list names, the id that it gives it, and a lattice's offset in an archive."""

    path: str
    id: str | None = None
    offset: int | None = None
    error: InputError | None = None


def _located(name: str, listing: str) -> str | None:
    """A relative path counts from where we run, as in HTK and Kaldi, or from above the list."""
    name = name.strip().strip("\"'")
    tops = ["", *map(str, [] if listing == "-" else Path(os.path.abspath(listing)).parents)]
    spellings = dict.fromkeys((name, name.replace("\\", "/")))
    paths = (os.path.join(top, spelling) for top in tops for spelling in spellings)
    return next(filter(os.path.isfile, paths), None)


def _listed(line: str, listing: str, number: int) -> Listed:
    key, rest = [*line.split(None, 1), ""][:2]
    logical, _, physical = line.partition("=")
    readings: list[tuple[str, str | None, int | None]] = [(line, None, None)]
    if found := _OFFSET.fullmatch(rest):
        readings = [(found[1], key, int(found[2]))]
    elif rest:
        readings.append((rest, key, None))
    if physical:  # HTK's logical=physical
        readings.append((physical, id_of(logical.strip("\"' ")), None))
    for name, id, offset in readings:
        if path := _located(name, listing):
            return Listed(path, id, offset)
    cause = f"there is no such file: {found[1] if found else line}"
    if line.endswith("|"):
        cause = "this line is a command, and commands are never run: name the archive itself"
    id = key if found or line.endswith("|") else id_of(line)
    return Listed(listing, id, error=InputError(listing, cause, number))


def names_a_file(listing: str, head: bytes) -> bool:
    """Whether a text starts as a list does, whatever the names of the files in it."""
    lines = (line.strip() for line in head[:4096].decode("utf-8-sig", "replace").splitlines())
    first = next((line for line in lines if line and not line.startswith("#")), None)
    return first is not None and _listed(first, listing, 1).error is None


def read_list(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Listed]:
    """`path`, `id path`, `id archive:offset` or `logical=path`, one to a line."""
    lines = (line for block in blocks for line in block.splitlines())
    for number, raw in enumerate(lines, 1):
        line = origin._replace(line=number).decode(raw).strip()
        if line and not line.startswith("#"):
            yield _listed(line, origin.path, number)


def load_at(origin: Origin, offset: int) -> Lattice:
    """The lattice at an offset in a Kaldi archive, binary or text."""
    with open_binary(origin.path) as file:
        file.seek(offset)
        head = file.read(6)
        if binary.MAGIC.match(head):
            return binary.parse_first(
                origin, chain([head], iter(partial(file.read1, 1 << 17), b""))
            )
        file.seek(offset)
        try:
            if not head:
                raise origin.error("the archive is cut off")
            return text.parse_first(
                origin, (b"".join(b) for b in iter(partial(file.readlines, 1 << 16), []))
            )
        except InputError as error:
            if error.path != origin.path:
                raise
            raise InputError(origin.path, f"{origin.id}, at byte {offset}: {error.cause}") from None
