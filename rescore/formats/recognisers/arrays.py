"""The arrays in `.npy`, `.npz` and safetensors files. They are mapped, and never unpickled."""

from __future__ import annotations

import io
import json
import math
import mmap
import os
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple

import numpy as np

from rescore.arrays import Array
from rescore.errors import InputError
from rescore.io.limits import MAX_TEXT_BYTES
from rescore.io.reading import joined, open_binary

PICKLED = "pickles are never loaded, as they can run code: use numpy.savez or safetensors"

_TENSORS = {"BF16": "<u2", "BOOL": "?"} | {
    f"{kind.upper()}{8 * size}": f"<{kind}{size}"
    for kind in "fiu"
    for size in (1, 2, 4, 8)[kind == "f" :]
}
_COPIED_BYTES = 16 << 20  # a mapping holds a file open, and `tune` keeps every utterance
_DAMAGE = (
    *(ValueError, KeyError, TypeError, AttributeError, OverflowError, EOFError, SyntaxError),
    *(RuntimeError, OSError, struct.error, zlib.error, zipfile.BadZipFile, tokenize.TokenError),
)


class Stored(NamedTuple):
    """An array that is not read yet."""

    shape: tuple[int, ...]
    read: Callable[[], Array]


class ArrayFile(NamedTuple):
    """A file's arrays by name, and the metadata of safetensors. That of a `.npy` is named ""."""

    arrays: dict[str, Stored]
    metadata: dict[str, str]


class _Mapped(mmap.mmap):
    def seekable(self) -> Any:
        return True  # zipfile asks, and mmap cannot answer before Python 3.13


@contextmanager
def _damage_named(path: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(path, f"the file of arrays is damaged or cut off ({error})") from None


def _view(
    path: str, data: Any, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], order: Any
) -> Array:
    if dtype.hasobject:
        raise InputError(path, f"it holds Python objects, and {PICKLED}, an array an utterance")
    needed, left = math.prod(shape) * dtype.itemsize, max(len(data) - offset, 0)
    if needed > left:
        raise InputError(
            path, f"the file is cut off: the shape {shape} needs {needed} bytes, and it has {left}"
        )
    with _damage_named(path):
        return np.ndarray(shape, dtype, data, offset, order=order)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any], str]:
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # that Python 2 wrote it
        read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
        shape, fortran, dtype = read(file)
    if min(shape, default=0) < 0:
        raise ValueError(f"the shape is {shape}")
    return shape, dtype, "F" if fortran else "C"


def _member(path: str, data: Any, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Stored:
    with archive.open(info) as file:
        header, size = _header(file), file.tell()

    def read() -> Array:
        with _damage_named(path):
            if info.file_size <= MAX_TEXT_BYTES and (
                info.compress_type != zipfile.ZIP_STORED or info.file_size <= _COPIED_BYTES
            ):
                return _view(path, archive.read(info), size, *header)
            if info.compress_type != zipfile.ZIP_STORED:
                raise InputError(
                    path,
                    f"{info.filename} unpacks to over the limit of {MAX_TEXT_BYTES >> 20} MB: "
                    "save it without compression, so that it can be mapped",
                )
            name_and_extra = struct.unpack_from("<2H", data, info.header_offset + 26)
        return _view(path, data, info.header_offset + 30 + sum(name_and_extra) + size, *header)

    return Stored(header[0], read)


def _tensor(path: str, data: Any, start: int, entry: dict[str, Any]) -> Stored:
    """The safetensors library would copy it whole, and gives NumPy no bfloat16."""
    shape, kind = tuple(map(int, entry["shape"])), str(entry["dtype"])
    first, last = map(int, entry["data_offsets"])

    def read() -> Array:
        if kind not in _TENSORS:
            raise InputError(path, f"tensors of the type {kind} are not read: save float32 or 16")
        dtype = np.dtype(_TENSORS[kind])
        if min(first, *shape, 0) < 0 or last - first != math.prod(shape) * dtype.itemsize:
            raise InputError(path, f"the file is damaged: {last - first} bytes for shape {shape}")
        array = _view(path, data, start + first, shape, dtype, "C")
        return np.left_shift(array, 16, dtype="u4").view("f4") if kind == "BF16" else array

    return Stored(shape, read)


def arrays_in(path: str, data: bytes | mmap.mmap) -> ArrayFile:
    """The contents of a file, by what its first bytes show."""
    file: Any = io.BytesIO(data) if isinstance(data, bytes) else data
    with _damage_named(path):
        if data[:6] == b"\x93NUMPY":
            header = _header(file)
            read = partial(_view, path, data, file.tell(), *header)
            return ArrayFile({"": Stored(header[0], read)}, {})
        if data[:2] == b"PK":
            archive = zipfile.ZipFile(file)
            if any(name.endswith(".pkl") for name in archive.namelist()):
                raise InputError(path, f"this is from torch.save, and {PICKLED}")
            members = (each for each in archive.infolist() if each.filename.endswith(".npy"))
            return ArrayFile(
                {m.filename[:-4]: _member(path, data, archive, m) for m in members}, {}
            )
        if data[4:9] == b"\0\0\0\0{":
            start = 8 + int.from_bytes(data[:8], "little")
            entries = json.loads(data[8:start])
            metadata = {k: str(v) for k, v in (entries.pop("__metadata__", None) or {}).items()}
            "".join(entries).encode()  # refuses half a surrogate pair
            tensors = {name: _tensor(path, data, start, entries[name]) for name in sorted(entries)}
            return ArrayFile(tensors, metadata)
    if data[:1] == b"\x80":
        raise InputError(path, f"this is a pickle, and {PICKLED}")
    raise InputError(path, "this is no .npy, .npz or safetensors file" if data else "it is empty")


@lru_cache(maxsize=2)
def _opened(path: str, *state: int) -> ArrayFile:
    with open_binary(path) as file:
        if isinstance(file, io.BufferedReader) and state[0] > _COPIED_BYTES:
            return arrays_in(path, _Mapped(file.fileno(), 0, access=mmap.ACCESS_READ))
        return arrays_in(path, joined(iter(partial(file.read1, 1 << 20), b""), path))


def open_arrays(path: str) -> ArrayFile:
    """A regular file's. The last are kept, so that one of many utterances is listed only once."""
    try:
        found = os.stat(path)
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None
    return _opened(path, found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino)


def detached(array: Array) -> Array:
    """A small array as a copy, which keeps no file open and no larger array alive."""
    return array.copy() if array.nbytes <= _COPIED_BYTES else array
