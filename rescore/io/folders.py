"""Where we keep what can be made again."""

from __future__ import annotations

import os
from pathlib import Path


def cache_folder() -> Path:
    """`$RESCORE_CACHE`, or else `rescore` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("RESCORE_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rescore")
