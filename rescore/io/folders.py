"""The folder of caches: files that can be made again."""

from __future__ import annotations

import os
from pathlib import Path


def cache_folder() -> Path:
    """`$RESCORE_CACHE`, or else `rescore` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("RESCORE_CACHE"):
        return Path(chosen).absolute()
    from platformdirs import user_cache_path

    return user_cache_path("rescore", appauthor=False)
