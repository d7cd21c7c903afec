"""Reading Kaldi's binary archives of lattices, such as `lat.1.gz`.

An entry is a key, a space and an FST in OpenFst's `vector` layout: a header, and then the states,
which `native/kaldi_binary.h` describes. Nothing gives an entry's length, so damage to one also
hides those after it.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.lattices.kaldi.arcs import Rows, numbered_tokens, to_lattice, warn_of_numbers
from rescore.io import limits
from rescore.lattice import Lattice
from rescore.source import Source

MAGIC = re.compile(rb"(?:\0B)?\xd6\xfd\xb2\x7e")

# Whether each arc type is compact, and whether its costs are doubles.
_ARC_TYPES = {
    b"compactlattice44": (True, False),
    b"compactlattice84": (True, True),
    b"lattice4": (False, False),
    b"lattice8": (False, True),
}
_FIELDS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_VERSION = 2
_SYMBOL_TABLES = 3  # the flags that say that tables follow the header
_KEY = re.compile(rb"\s*+(\S++) ")
_LONGEST_KEY = 4096


class _Fst(NamedTuple):
    start: int
    states: int
    compact: bool
    doubles: bool
    body: bytes


class _Stream:
    """Bytes that are read only when they are needed, so that a pipe is answered as it arrives.

    Damage is a ValueError.
    """

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._held = bytearray()

    def _more(self) -> bool:
        chunk = next(filter(None, self._chunks), b"")
        self._held += chunk
        return bool(chunk)

    def _need_more(self) -> None:
        if len(self._held) > limits.MAX_TEXT_BYTES:
            raise ValueError(f"the lattice is over the limit of {limits.MAX_TEXT_BYTES >> 20} MB")
        if not self._more():
            raise ValueError("the archive is cut off")

    def _take(self, size: int) -> bytes:
        while len(self._held) < size:
            self._need_more()
        taken = bytes(memoryview(self._held)[:size])
        del self._held[:size]
        return taken

    def _string(self) -> bytes:
        if (size := int.from_bytes(self._take(4), "little")) > 100:
            raise ValueError("the lattice's header is damaged")
        return self._take(size)

    def key(self) -> bytes | None:
        """The next entry's key, b"" for a lattice that has none, or None at the end."""
        while not MAGIC.match(self._held):
            if found := _KEY.match(self._held, 0, _LONGEST_KEY):
                return self._take(found.end()).strip()
            if len(self._held) >= _LONGEST_KEY:
                raise ValueError("an utterance's id should follow: the archive is damaged")
            if not self._more():
                if self._held.strip():
                    raise ValueError("the archive is cut off")
                return None
        return b""

    def fst(self) -> _Fst:
        """The lattice that starts here."""
        magic = self._take(4)
        if not MAGIC.fullmatch(magic + self._take(2) if magic.startswith(b"\0B") else magic):
            raise ValueError("no binary lattice starts here")
        layout, arc_type = self._string(), self._string()
        if layout != b"vector" or arc_type not in _ARC_TYPES:
            kind = (layout + b" FST of " + arc_type).decode("ascii", "replace")
            raise ValueError(f"this is no lattice, but a {kind!r} arcs".replace("'", ""))
        version, flags, _, start, states, _ = _FIELDS.unpack(self._take(_FIELDS.size))
        if version != _VERSION or flags & _SYMBOL_TABLES or not -1 <= start < max(states, 0):
            raise ValueError("the lattice's header is damaged, or is not as Kaldi writes it")
        size, left = 0, states
        while True:
            rest = np.frombuffer(self._held, np.uint8)[size:]
            passed, whole = _core.skip_kaldi_states(rest, left, *_ARC_TYPES[arc_type])
            del rest  # or the buffer could not grow
            size, left = size + passed, left - whole
            if left <= 0:
                return _Fst(start, states, *_ARC_TYPES[arc_type], self._take(size))
            self._need_more()


def _parse(origin: Origin, fst: _Fst) -> Lattice:
    if fst.start < 0:
        return Lattice.empty(origin.id)
    try:
        *columns, numbers = _core.parse_kaldi_states(
            np.frombuffer(fst.body, np.uint8), fst.states, fst.compact, fst.doubles, limits.MAX_ARCS
        )
        rows, tokens = Rows(*columns), numbered_tokens(origin, numbers.tolist())
        return to_lattice(origin, rows, tokens, fst.states, fst.start, np.zeros_like(rows.source))
    except ValueError as error:
        raise InputError(origin.path, f"{origin.id}: {error}") from None
    except InputError as error:
        if error.path != origin.path:
            raise
        raise InputError(origin.path, f"{origin.id}: {error.cause}") from None  # it has no lines


def parse_first(origin: Origin, chunks: Iterable[bytes]) -> Lattice:
    """The lattice at an offset that an `.scp` list gives, where its key has been passed."""
    try:
        fst = _Stream(chunks).fst()
    except ValueError as error:
        raise InputError(origin.path, f"{origin.id}: {error}") from None
    return _parse(origin, fst)


def scan_binary(origin: Origin, chunks: Iterable[bytes]) -> Iterator[Source]:
    """A source for each lattice of an archive, as soon as its last byte is read."""
    if not origin.words:
        warn_of_numbers(origin)
    stream, where = _Stream(chunks), "at its start"
    while True:
        id = None
        try:
            if (key := stream.key()) is None:
                return
            id = origin.decode(key) or origin.id
            fst = stream.fst()
        except ValueError as error:
            cause = f"{where}: {error}" if id is None else f"{id}: {error}; no more of it is read"
            yield failed(
                id if id and id.isprintable() else origin.id, InputError(origin.path, cause)
            )
            return
        yield origin._replace(id=id).entry(_parse, fst)
        where = f"after {id}"
