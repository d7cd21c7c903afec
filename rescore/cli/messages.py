"""What a command tells the user on standard error."""

from __future__ import annotations

import logging
import os
import sys
from contextlib import suppress


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        kind = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return kind + record.getMessage()


def log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    for package in ("rescore", "prosody", "decoder_bridge"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


def drop_standard_output() -> None:
    """Discard what cannot be written, or Python would try again at its exit and complain."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def report(error: Exception) -> None:
    """Give the error that ends a command as one line."""
    text = str(error)
    if isinstance(error, MemoryError):
        text = "there is not enough memory"
    elif isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        try:
            sys.stdout.flush()
        except OSError:
            where = "standard output: cannot be written: "
            drop_standard_output()
        text = f"{where}{error.strerror or error}"
    logging.getLogger("rescore").error("%s", text)
