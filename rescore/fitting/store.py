"""Finished steps, kept in the cache folder, so that a fit resumes and fits share their models."""

from __future__ import annotations

import logging
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rescore.errors import RescoreError
from rescore.fingerprints import fingerprint
from rescore.io.folders import cache_folder
from rescore.io.locking import locked

log = logging.getLogger(__name__)

_VERSION = 1
_DAY = 86400
_KEPT_DAYS = 7  # models are large, and a fit's own folder has those that it needs


def home() -> Path:
    return cache_folder() / "fit"


def stored(name: str, key: object, make: Callable[[Path], object], doing: str = "") -> Path:
    """A file or folder that `make` writes once for each key. It appears whole or not at all.

    Args:
        key: All that it depends on. A `Path` in it stands for the state of its file.
        doing: What to tell the user.
    """
    folder = home() / fingerprint(_VERSION, name, key)
    unfinished = folder.with_suffix(".part")
    try:
        home().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RescoreError(f"{home()}: {error.strerror}: set RESCORE_CACHE to a folder") from None
    with locked(folder.with_suffix(".lock"), _DAY):
        done = (folder / name).exists()
        if doing:
            log.info("%s%s", doing, ": done before" * done)
        if not done:
            for stale in (folder, unfinished):
                shutil.rmtree(stale, ignore_errors=True)
            unfinished.mkdir()
            make(unfinished / name)
            unfinished.rename(folder)
        os.utime(folder)
    return folder / name


def tidy() -> None:
    """Remove what no fit has used for a week."""
    for folder in home().glob("*/"):
        with suppress(OSError):
            if folder.stat().st_mtime < time.time() - _KEPT_DAYS * _DAY:
                shutil.rmtree(folder)
