"""Results as JSON and back, by their type annotations, with nothing rounded or left out.

An array is the Base64 of its little-endian values: 32 bits for integers, and 64 for others.
"""

from __future__ import annotations

import json
from binascii import a2b_base64, b2a_base64
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import msgspec
import numpy as np

from rescore.result import Result


def _stored_type(dtype: np.dtype[Any]) -> str:
    return "<i4" if dtype.kind in "biu" else "<f8"


def _encode(value: object) -> object:
    if isinstance(value, np.ndarray) and value.ndim == 1:
        stored = value.astype(_stored_type(value.dtype), copy=False)
        return b2a_base64(stored.tobytes(), newline=False).decode()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value)} has no form in JSON")


def _decode(annotation: Any, text: str) -> object:
    (scalar,) = get_args(get_args(annotation)[-1])  # of NDArray[scalar]
    dtype = np.dtype(scalar)
    return np.frombuffer(a2b_base64(text), _stored_type(dtype)).astype(dtype, copy=False)


def to_json(results: Sequence[Result]) -> str:
    """Raises TypeError or ValueError if a plugin's details are not JSON values."""
    json.dumps([result.details for result in results])  # msgspec would change their types
    # The text is left to `json`, as msgspec's own would write an infinite score as null.
    return json.dumps(msgspec.to_builtins(list(results), enc_hook=_encode), separators=(",", ":"))


def from_json(text: bytes) -> list[Result]:
    """Fields that the text lacks, as it is older than they are, take their defaults."""
    return msgspec.convert(json.loads(text), list[Result], dec_hook=_decode)
