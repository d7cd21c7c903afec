"""The models that all clients share, loaded again when a mapped file is overwritten."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rescore.config.settings import Part
from rescore.io.array_file import FileChanged, MappedFile, mapped_files
from rescore.lattice import Lattice
from rescore.pipeline.recording import cause_of
from rescore.pipeline.rescorer import Rescorer
from rescore.tokens import parse_token

log = logging.getLogger(__name__)

RETRY = 1.0  # seconds between attempts, as while a file is still being copied


def _change(file: MappedFile) -> FileChanged | None:
    try:
        file.check()
    except FileChanged as change:
        return change
    return None


def _sound_files() -> list[MappedFile]:
    return [file for file in mapped_files() if not _change(file)]


def _check_mappings(rescorer: Rescorer) -> None:
    """A component that was given ready-made is not loaded again, and may still hold the file."""
    try:
        rescorer.rescore(Lattice.of_words("", [parse_token("a")]))
    except FileChanged:
        raise
    except Exception:  # such as a component that needs audio
        return


class SharedModels:
    """Any thread may ask for the rescorer.

    Attributes:
        fault: Why the models cannot be used, as `current` last found.
    """

    def __init__(self, rescorer: Rescorer) -> None:
        self._rescorer, self._files = rescorer, _sound_files()
        self._lock, self._not_before = threading.Lock(), 0.0
        self.config = rescorer.config
        self.fault: str | None = None

    def current(self) -> Rescorer:
        """May block, to load the models again. If that fails, these are the old ones."""
        with self._lock:
            change = next(filter(None, map(_change, self._files)), None)
            if change and time.monotonic() >= self._not_before:
                self._reload(change.path)
            return self._rescorer

    def _reload(self, path: str) -> None:
        try:
            fresh = Rescorer(self.config, self._rescorer.given)
            _check_mappings(fresh)
        except Exception as error:
            fault = f"{path} changed on disk, and cannot be loaded again: {cause_of(error)}"
            if fault != self.fault:
                log.error("%s", fault)
            self.fault, self._not_before = fault, time.monotonic() + RETRY
        else:
            log.warning("%s changed on disk, so the models were loaded again", path)
            self._rescorer, self._files, self.fault = fresh, _sound_files(), None


def described(part: Part) -> dict[str, Any]:
    """A decoder or a component for clients: its type and its models' names, without folders."""
    names = []
    for key, value in part.options.items():
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, Path) and key != "folder":
                names.append(item.name)
            elif isinstance(item, str) and key in ("model", "language"):
                with suppress(OSError):
                    names.append(Path(item).name if Path(item).exists() else item)
    return {"type": part.type, "models": names}
