"""A file of named arrays that is mapped into memory, not parsed.

The layout, little-endian: the 8 bytes of `MAGIC`; the header's length and its CRC-32, 4 bytes
each; the header, in JSON; then the arrays, each starting at a multiple of 64 bytes. The header
holds a checksum for each block of the arrays. Opening checks all of them in a file of up to
256 MB, and an even sample of that size in a larger one.

A mapping follows its file, so a file that is overwritten in place changes under its reader.
`checking_mapped_files` turns that into an error, and keeps what was computed from being used.
"""

from __future__ import annotations

import io
import json
import math
import mmap
import os
import re
import struct
import weakref
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.errors import InputError
from rescore.io.reading import PathLike, open_binary
from rescore.io.writing import write_binary

MAGIC = b"\x89RESCORE"

_PREFIX = struct.Struct("<8sII")
_ALIGNMENT = 64
_BLOCK = 1 << 18
_MOST_CHECKED = 1024  # blocks
_CURE = "make or copy it again"
_in_use: ContextVar[set[MappedFile] | None] = ContextVar("mapped files in use", default=None)
_open: weakref.WeakValueDictionary[int, MappedFile] = weakref.WeakValueDictionary()


class FileChanged(InputError):
    """A mapped file was written to. Nothing more can be computed from that mapping."""


class MappedFile(mmap.mmap):
    """A read-only mapping that knows whether its file has changed, and gives no bus error."""

    def __new__(cls, path: PathLike, descriptor: int) -> MappedFile:
        return super().__new__(cls, descriptor, 0, access=mmap.ACCESS_READ)

    def __init__(self, path: PathLike, descriptor: int) -> None:
        self._path, self._descriptor = path, os.dup(descriptor)
        weakref.finalize(self, os.close, self._descriptor).atexit = False
        self._stamp = len(self), os.fstat(descriptor).st_mtime_ns
        self._guard = _core.guard_mapping(np.frombuffer(self, np.uint8))
        weakref.finalize(self, _core.release_mapping, self._guard).atexit = False
        _open[id(self)] = self

    def check(self) -> None:
        """Raise FileChanged if the file was written to. Renaming or removing it does no harm."""
        try:
            status = os.fstat(self._descriptor)
            same = (status.st_size, status.st_mtime_ns) == self._stamp
        except OSError:  # as when a network file system has dropped it
            same = False
        if _core.mapping_faulted(self._guard) or not same:
            raise FileChanged(
                self._path,
                "changed on disk while it was in use: start again to load it anew. To replace a "
                "model that is in use, write the new one beside it and rename it (mv, not cp)",
            ) from None


def mapped_files() -> list[MappedFile]:
    """All that this process holds."""
    return list(_open.values())


@contextmanager
def checking_mapped_files(*files: MappedFile | None) -> Iterator[None]:
    """Raise FileChanged on leaving, in place of any other error, if a file in use has changed.

    Those in use are `files`, and those of every such block inside this one. So a model names its
    file when it looks up a lattice's words, and a block around the search checks it afterwards.
    """
    outer, used = _in_use.get(), {file for file in files if file is not None}
    token = _in_use.set(used)
    try:
        yield
    finally:
        _in_use.reset(token)
        if outer is not None:
            outer |= used
        for file in used:
            file.check()


def map_file(path: PathLike, file: io.BufferedIOBase) -> MappedFile | bytes:
    """The contents of a file from `open_binary`: mapped, or read if it is compressed or a pipe."""
    plain = isinstance(file, io.BufferedReader) and isinstance(file.raw, io.FileIO)
    if plain and os.path.isfile(path) and os.path.getsize(path):
        return MappedFile(path, file.fileno())
    return file.read()


def mapped_file_of(array: NDArray[Any]) -> MappedFile | None:
    """The mapping that an array is a view of, if any."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return owner if isinstance(owner, MappedFile) else None


def _checksum(block: bytes | NDArray[np.uint8]) -> int:
    """The sum of a block's 64-bit words, which takes a fraction of a CRC's time."""
    whole = len(block) // 8
    tail = int.from_bytes(bytes(block[8 * whole :]), "little")
    return int(np.frombuffer(block, "<u8", whole).sum()) ^ tail


def _blocks(offset: int, size: int) -> Iterator[tuple[int, int]]:
    return ((offset + at, min(_BLOCK, size - at)) for at in range(0, size, _BLOCK))


def _aligned(size: int) -> int:
    return size + -size % _ALIGNMENT


def save_arrays(
    path: PathLike,
    kind: str,
    version: int,
    meta: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
) -> None:
    """Write numeric arrays and JSON values as one file of a named kind and version."""
    layout, bodies, size = {}, [], 0
    for name, array in arrays.items():
        body = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        sums = [_checksum(body[at : at + length]) for at, length in _blocks(0, len(body))]
        layout[name] = {"type": array.dtype.str, "shape": array.shape, "at": size, "sums": sums}
        bodies.append(body)
        size += _aligned(len(body))
    fields = {"kind": kind, "version": version, "meta": meta, "size": size, "arrays": layout}
    header = json.dumps(fields).encode()
    header = header.ljust(_aligned(_PREFIX.size + len(header)) - _PREFIX.size)
    with write_binary(path) as file, checking_mapped_files(*map(mapped_file_of, arrays.values())):
        file.write(_PREFIX.pack(MAGIC, len(header), zlib.crc32(header)) + header)
        for body in bodies:
            file.write(body.data)
            file.write(bytes(-len(body) % _ALIGNMENT))


def load_arrays(
    path: PathLike, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Map a file of this kind, and of this version or an older one: its values and its arrays."""
    with open_binary(path) as file:
        if isinstance(data := map_file(path, file), bytes):
            file = io.BytesIO(data)
        try:
            header, base = _header(path, data, kind, version)
            arrays = {name: _view(data, base, part) for name, part in header["arrays"].items()}
            # Reading, unlike touching the map, leaves no pages resident in this process.
            for at, length, expected in _sample(header, arrays):
                file.seek(base + at)
                if _checksum(file.read(length)) != expected:
                    raise InputError(path, f"is damaged near byte {base + at}: {_CURE}")
            return dict(header["meta"]), arrays
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise InputError(path, f"has a damaged header: {_CURE}") from None


def kind_of(path: PathLike) -> str | None:
    """The kind that a file of ours claims to be. The rest of it is not checked."""
    with open_binary(path) as file:
        claim = re.match(MAGIC + rb'.{8}\{"kind": "([a-z_]+)"', file.read(64), re.DOTALL)
    return claim[1].decode() if claim else None


def _header(path: PathLike, data: mmap.mmap | bytes, kind: str, version: int) -> tuple[Any, int]:
    """The checked header, and where the arrays begin."""
    if data[: len(MAGIC)] != MAGIC:
        raise InputError(path, f"is not a binary {kind} of rescore")
    _, length, crc = _PREFIX.unpack(data[: _PREFIX.size].ljust(_PREFIX.size, b"\0"))
    base = _PREFIX.size + length
    if len(data) < base:
        raise InputError(path, f"is cut off inside its header: {_CURE}")
    text = data[_PREFIX.size : base]
    if zlib.crc32(text) != crc:
        raise ValueError
    header = json.loads(text)
    if header["kind"] != kind:
        raise InputError(path, f"holds a model of the kind {header['kind']!r}, not {kind!r}")
    if header["version"] > version:
        cause = f"is of format version {header['version']}, and this rescore reads up to {version}"
        raise InputError(path, f"{cause}: upgrade rescore")
    if len(data) < base + header["size"]:
        cause = f"is cut off after {len(data):,} of its {base + header['size']:,} bytes"
        raise InputError(path, f"{cause}: {_CURE}")
    return header, base


def _view(data: mmap.mmap | bytes, base: int, part: Any) -> NDArray[Any]:
    dtype, at = np.dtype(part["type"]), base + part["at"]
    if dtype.kind not in "biuf" or at % _ALIGNMENT or min(part["shape"], default=0) < 0:
        raise ValueError
    return np.frombuffer(data, dtype, math.prod(part["shape"]), at).reshape(part["shape"])


def _sample(header: Any, arrays: Mapping[str, NDArray[Any]]) -> list[tuple[int, int, int]]:
    """The offset, length and checksum of each block to check."""
    blocks = [
        (*block, checksum)
        for name, part in header["arrays"].items()
        for block, checksum in zip(
            _blocks(part["at"], arrays[name].nbytes), part["sums"], strict=True
        )
    ]
    return blocks[:: math.ceil(len(blocks) / _MOST_CHECKED) or 1]
