"""Keeping what the page unpacks only when it is asked for small."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import msgspec

from rescore.io.page import to_json


def pack(value: Any) -> str:
    """JSON, deflated, in base64."""
    return base64.b64encode(zlib.compress(to_json(value).encode())).decode()


def unpack(packed: str) -> Any:
    """The value that `pack` was given, in JSON's types."""
    return msgspec.json.decode(zlib.decompress(base64.b64decode(packed)))
