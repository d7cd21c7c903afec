"""A file of named arrays that is mapped into memory, not parsed.

The layout, little-endian: the 8 bytes of `MAGIC`; the header's length and its CRC-32, 4 bytes
each; the header, in JSON; then the arrays, each starting at a multiple of 64 bytes. The header
holds a checksum for each block of the arrays. Opening checks all of them in a file of up to
256 MB, and an even sample of that size in a larger one.
"""

from __future__ import annotations

import io
import json
import math
import mmap
import os
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore.errors import InputError
from rescore.io.reading import PathLike, open_binary
from rescore.io.writing import write_binary

MAGIC = b"\x89RESCORE"

_PREFIX = struct.Struct("<8sII")
_ALIGNMENT = 64
_BLOCK = 1 << 18
_MOST_CHECKED = 1024  # blocks
_CURE = "make or copy it again"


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
    with write_binary(path) as file:
        file.write(_PREFIX.pack(MAGIC, len(header), zlib.crc32(header)) + header)
        for body in bodies:
            file.write(body.data)
            file.write(bytes(-len(body) % _ALIGNMENT))


def load_arrays(
    path: PathLike, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Map a file of this kind, and of this version or an older one: its values and its arrays."""
    with open_binary(path) as file:
        data: mmap.mmap | bytes
        if isinstance(file, io.BufferedReader) and os.path.isfile(path) and file.peek(1):
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        else:
            data = file.read()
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
