"""Digests of values and files, which name what is cached and tell when it is out of date.

A file counts by its size and its time of change, as reading a model whole would take longer than
many runs do. A change that is only apparent costs time and never gives a wrong result.
"""

from __future__ import annotations

import hashlib
import io
import os
import pickle
from collections.abc import Iterator
from typing import Any


def digest(*parts: bytes | memoryview) -> str:
    """The SHA-256 of some bytes, in hexadecimal."""
    total = hashlib.sha256()
    for part in parts:
        total.update(part)
    return total.hexdigest()


def _status(path: str | os.PathLike[str]) -> tuple[int, int] | None:
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return found.st_size, found.st_mtime_ns


def _statuses(path: os.PathLike[str]) -> Iterator[object]:
    yield os.fspath(path)
    if not os.path.isdir(path):
        yield _status(path)
    for folder, inner, names in os.walk(path):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        yield [(n, _status(os.path.join(folder, n))) for n in sorted(names) if n[0] != "."]


class _Pickler(pickle.Pickler):
    """Pickling is only the way to reach every value. Nothing ever loads this."""

    def persistent_id(self, item: Any) -> list[str] | None:
        """A set's order differs between processes, and fast pickling fails at 50 frozensets."""
        return sorted(map(fingerprint, item)) if type(item) in (set, frozenset) else None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, os.PathLike):
            return tuple, (list(_statuses(item)),)
        return NotImplemented


def fingerprint(*values: object) -> str:
    """A digest of picklable values, and of the state of each file or folder among them."""
    file = io.BytesIO()
    pickler = _Pickler(file, 5)
    pickler.fast = True  # equal values then give equal bytes, shared or not
    pickler.dump(values)
    return digest(file.getbuffer())[:32]
