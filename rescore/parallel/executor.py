"""The interface of a back end, and the messages between the caller and a worker.

A worker slot is one process, or one thread of a Dask worker. It runs one call at a time.
"""

from __future__ import annotations

import logging
import pickle
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from rescore.errors import RescoreError
from rescore.parallel import ATTEMPTS

log = logging.getLogger(__name__)

_REMEMBERED = 10_000  # warnings, so that one that every worker gives is shown once

Failure = Literal["died", "paused"]


class WorkerSlot(NamedTuple):
    """The slots of one host share its memory."""

    host: str
    number: int


class Reply(NamedTuple):
    """What a call returned and how long it took, unless its worker died or was paused."""

    slot: WorkerSlot
    value: Any = None
    seconds: float = 0.0
    failure: Failure | None = None


@dataclass
class WorkerState:
    """What a call is given: the process's shared object, and the slot's actors."""

    shared: Any
    actors: dict[int, Any] = field(default_factory=dict)


class _Warnings(logging.Handler):
    """Collects what is logged during a call, for the process that the user watches."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        if (logged := getattr(self.of_thread, "logged", None)) is not None:
            logged.append((record.name, record.levelno, record.getMessage()))


_warnings = _Warnings()


def dumps(value: object) -> bytes:
    """A pickle. The slower cloudpickle takes what cannot be imported by name, such as a lambda."""
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError):
        import cloudpickle

        return bytes(cloudpickle.dumps(value))


def _portable(error: Exception) -> Exception:
    """An error that can be sent, and that tells where it arose if it is a bug."""
    trace = "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(dumps(error))
    except Exception:
        error = RuntimeError(str(error))
    error.add_note(f"In a worker:\n{trace}")
    return error


def answer(state: Callable[[], WorkerState], message: bytes) -> bytes:
    """The worker's end: make a call, and pack what it returned or raised, and what it logged."""
    logging.getLogger().addHandler(_warnings)
    logged = _warnings.of_thread.logged = list[tuple[str, int, str]]()
    try:
        ready, began = state(), time.perf_counter()
        value = pickle.loads(message)(ready)
        return dumps((value, None, logged, time.perf_counter() - began))
    except Exception as error:
        return dumps((None, _portable(error), logged, 0.0))


class Executor(ABC):
    """The caller's end.

    Attributes:
        grain: The seconds of work beside which a message's round trip is negligible.
        busy: The slots that are running a call.
    """

    grain: float

    def __init__(self) -> None:
        self.busy: set[WorkerSlot] = set()
        self._shown: set[str] = set()
        self._deaths = self._most = 0

    @abstractmethod
    def present(self) -> Collection[WorkerSlot]:
        """The slots that are thought to be alive and not paused."""

    @abstractmethod
    def close(self) -> None:
        """Release the workers, and abandon their calls."""

    @abstractmethod
    def _post(self, slot: WorkerSlot, call: Callable[[WorkerState], Any]) -> None: ...

    @abstractmethod
    def _collect(self, wait: bool) -> list[tuple[WorkerSlot, bytes | Failure]]:
        """Busy slots' pickled answers, or their failures. Even with `wait` there may be none."""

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
            yield (
                self._failed(slot, packed)
                if isinstance(packed, str)
                else self._unpack(slot, packed)
            )

    def _failed(self, slot: WorkerSlot, failure: Failure) -> Reply:
        if failure == "paused":
            return Reply(slot, failure=failure)
        self._deaths += 1
        if self._deaths > ATTEMPTS * (self._most + 5):
            raise RescoreError(
                f"workers died {self._deaths} times in a row with nothing done: "
                "check that they have the memory for the models"
            )
        log.warning("a worker on %s was lost, and its work is done again", slot.host)
        return Reply(slot, failure=failure)

    def _unpack(self, slot: WorkerSlot, packed: bytes) -> Reply:
        value, error, logged, seconds = pickle.loads(packed)
        self._deaths = 0
        for name, level, text in logged:
            if text not in self._shown:
                logging.getLogger(name).log(level, "%s", text)
            if len(self._shown) < _REMEMBERED:
                self._shown.add(text)
        if error is not None:
            raise error
        return Reply(slot, value, seconds)
