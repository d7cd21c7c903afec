"""What a command tells the user on standard error."""

from __future__ import annotations

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_UNWRITABLE = "standard output: cannot be written"
_MOST_KEPT = 1000

warnings: list[str] = []  # that this command has given, for its report


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        kind = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return kind + record.getMessage()


def _remember(record: logging.LogRecord) -> bool:
    if record.levelno == logging.WARNING and len(warnings) < _MOST_KEPT:
        warnings.append(record.getMessage())
    return True


def log_to_stderr() -> None:
    warnings.clear()
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_remember)
    handler.setFormatter(_Formatter())
    for package in ("rescore", "prosody", "decoder_bridge"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


@contextmanager
def warning_once() -> Iterator[None]:
    """For a command that reads its input several times: no warning or error is said twice."""
    told: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.levelno < logging.WARNING or record.getMessage() not in told
        told.add(record.getMessage())
        return new

    (handler,) = logging.getLogger("rescore").handlers
    handler.addFilter(is_new)
    try:
        yield
    finally:
        handler.removeFilter(is_new)


class _StandardOutput(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = _UNWRITABLE
            raise


def name_standard_output() -> None:
    """Open standard output anew, in UTF-8, so that its errors say where they come from."""
    raw = _StandardOutput(1, "w", closefd=False)
    at_once = sys.stdout.line_buffering or getattr(sys.stdout, "write_through", False)
    sys.stdout = io.TextIOWrapper(io.BufferedWriter(raw), "utf-8", line_buffering=bool(at_once))


def drop_standard_output() -> None:
    """Discard what cannot be written, or Python would try again at its exit and complain."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def warn(text: str) -> None:
    logging.getLogger("rescore").warning("%s", text)


def report(error: Exception) -> None:
    """Give the error that ends a command as one line."""
    text = str(error)
    if isinstance(error, MemoryError):
        text = "there is not enough memory"
    elif isinstance(error, OSError):
        if error.filename == _UNWRITABLE:
            drop_standard_output()
        text = f"{error.filename}: " * bool(error.filename) + (error.strerror or text)
    logging.getLogger("rescore").error("%s", text)
