"""A small example that ships with the package, and the main job run on it."""

from __future__ import annotations

import shutil
from pathlib import Path

from rescore.errors import RescoreError
from rescore.lm.building import build_model

EXAMPLE = Path(__file__).parent / "example"


def lay_out(folder: Path) -> None:
    """Copy the example into a new or empty folder, and build `lm.arpa` from its corpus."""
    try:
        if folder.exists() and any(folder.iterdir()):
            raise RescoreError(f"{folder}: is not empty: name a new folder for the example")
        # File by file, so that the copy of a read-only install can be written to.
        for source in sorted(path for path in EXAMPLE.rglob("*") if path.is_file()):
            copy = folder / source.relative_to(EXAMPLE)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    except OSError as error:
        raise RescoreError(f"{folder}: cannot be written: {error.strerror}") from None
    build_model(folder / "corpus.txt", folder / "lm.arpa")
