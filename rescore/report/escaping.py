"""Putting users' text into a page so that it can only ever be data."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import msgspec


def _plain(value: Any) -> Any:
    """What a plugin may have put into its details: numpy's numbers, or mappings of its own."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if hasattr(value, "items") else str(value)


def to_json(value: Any) -> str:
    """JSON that cannot end the script element that holds it. NaN becomes null."""
    return msgspec.json.encode(value, enc_hook=_plain).decode().replace("<", "\\u003c")


def pack(value: Any) -> str:
    """JSON, deflated, in base64."""
    return base64.b64encode(zlib.compress(to_json(value).encode())).decode()


def unpack(packed: str) -> Any:
    """The value that `pack` was given, in JSON's types."""
    return msgspec.json.decode(zlib.decompress(base64.b64decode(packed)))
