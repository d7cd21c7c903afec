"""The errors of this package that a user can act on."""

from __future__ import annotations

import importlib
from types import ModuleType


class ProsodyError(Exception):
    """A request that cannot be met. The message names the file, if there is one, and the cause."""


class AudioError(ProsodyError):
    """Audio that cannot be read or used."""


def optional(module: str, extra: str) -> ModuleType:
    """Import a library that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cure = f'run pip install ".[{extra}]" in a clone of rescore'
        raise ProsodyError(f"{module} is not installed: {cure}") from error
