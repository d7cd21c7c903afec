"""The errors that a user can act on. Anything else that escapes is a bug of ours."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterable
from types import ModuleType


class RescoreError(Exception):
    """A request that cannot be met. The message gives the cause and, if there is one, the cure."""


class InputError(RescoreError):
    """A fault in a file, printed as `path:line: cause`."""

    def __init__(self, path: str | os.PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(os.fspath(path), cause, line)
        self.path = os.fspath(path)
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        where = "standard input" if self.path == "-" else self.path
        return f"{where}{'' if self.line is None else f':{self.line}'}: {self.cause}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RescoreError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'run pip install ".[{extra}]" in a clone of rescore'
        ) from error


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which one was likely meant."""
    from difflib import get_close_matches

    names = sorted(known)
    if near := get_close_matches(str(name), names, 1):
        return f"unknown {kind} {name!r}: did you mean {near[0]!r}?"
    return f"unknown {kind} {name!r}: " + (
        f"use one of {', '.join(names)}" if names else "none fits"
    )
