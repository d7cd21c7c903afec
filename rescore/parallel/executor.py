"""A seat does one call at a time, somewhere else. Both ends of that exchange are here."""

from __future__ import annotations

import logging
import pickle
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rescore.errors import RescoreError
from rescore.parallel import ATTEMPTS

log = logging.getLogger(__name__)

_REMEMBERED = 10_000  # warnings, so that one that every worker gives is shown once


class WorkerSlot(NamedTuple):
    """The seats of one host draw on the same memory."""

    host: str
    number: int


class Reply(NamedTuple):
    """What a call returned and how long it took, unless its worker died."""

    slot: WorkerSlot
    value: Any = None
    seconds: float = 0.0
    died: bool = False


@dataclass
class WorkerState:
    """What a call finds at its seat: the process's shared object, and what earlier calls left."""

    shared: Any
    kept: dict[int, Any] = field(default_factory=dict)


class _Warnings(logging.Handler):
    """Collects what is logged during a call, for the process that the user watches."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        if (said := getattr(self.of_thread, "said", None)) is not None:
            said.append((record.name, record.levelno, record.getMessage()))


_warnings = _Warnings()


def _portable(error: Exception) -> Exception:
    """An error that can be sent, and that tells where it arose if it is a bug."""
    trace = "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(str(error))
    error.add_note(f"In a worker:\n{trace}")
    return error


def answer(state: Callable[[], WorkerState], message: bytes) -> bytes:
    """The worker's end: make a call, and pack what it returned or raised, and what it logged."""
    logging.getLogger().addHandler(_warnings)
    said = _warnings.of_thread.said = list[tuple[str, int, str]]()
    try:
        ready, began = state(), time.perf_counter()
        value = pickle.loads(message)(ready)
        return pickle.dumps((value, None, said, time.perf_counter() - began))
    except Exception as error:
        return pickle.dumps((None, _portable(error), said, 0.0))


class Executor(ABC):
    """The caller's end.

    Attributes:
        grain: The seconds of work beside which a message's round trip is negligible.
        busy: The seats that owe a reply.
    """

    grain: float

    def __init__(self) -> None:
        self.busy: set[WorkerSlot] = set()
        self._told: set[str] = set()
        self._deaths = self._most = 0

    @abstractmethod
    def present(self) -> Collection[WorkerSlot]:
        """The seats that are thought to be alive."""

    @abstractmethod
    def close(self) -> None:
        """Give up the seats, and any work that they have."""

    @abstractmethod
    def _post(self, slot: WorkerSlot, call: Callable[[WorkerState], Any]) -> None: ...

    @abstractmethod
    def _collect(self, wait: bool) -> list[tuple[WorkerSlot, bytes | None]]:
        """Busy seats' packed answers, or None for a death. Even with `wait` there may be none."""

    def free(self) -> list[WorkerSlot]:
        return [slot for slot in self.present() if slot not in self.busy]

    def send(self, slot: WorkerSlot, call: Callable[[WorkerState], Any]) -> None:
        self._post(slot, call)
        self.busy.add(slot)
        self._most = max(self._most, len(self.busy))

    def receive(self, wait: bool = True) -> Iterator[Reply]:
        """The replies that have come. What a call raised is raised here."""
        for slot, packed in self._collect(wait):
            self.busy.remove(slot)
            yield self._on_death(slot) if packed is None else self._unpack(slot, packed)

    def _on_death(self, slot: WorkerSlot) -> Reply:
        self._deaths += 1
        if self._deaths > ATTEMPTS * (self._most + 5):
            raise RescoreError(
                f"workers died {self._deaths} times in a row with nothing done: "
                "check that they have the memory for the models"
            )
        log.warning("a worker on %s was lost, and its work is done again", slot.host)
        return Reply(slot, died=True)

    def _unpack(self, slot: WorkerSlot, packed: bytes) -> Reply:
        value, error, said, seconds = pickle.loads(packed)
        self._deaths = 0
        for name, level, text in said:
            if text not in self._told:
                logging.getLogger(name).log(level, "%s", text)
            if len(self._told) < _REMEMBERED:
                self._told.add(text)
        if error is not None:
            raise error
        return Reply(slot, value, seconds)
