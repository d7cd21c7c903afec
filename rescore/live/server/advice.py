"""Handing to a client the warnings that readers log about what it sent."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LOGGERS = "prosody.audio.reading", "rescore.formats.hotwords", "rescore.pipeline.model_fit"

_taker: ContextVar[Callable[[str], None] | None] = ContextVar("who takes warnings", default=None)


def _divert(record: logging.LogRecord) -> bool:
    if (take := _taker.get()) is not None:
        take(record.getMessage())
    return take is None


@contextmanager
def warnings_to(take: Callable[[str], None]) -> Iterator[None]:
    """Within the block and on this thread, those warnings go to `take` in place of the log."""
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_divert)
    token = _taker.set(take)
    try:
        yield
    finally:
        _taker.reset(token)
