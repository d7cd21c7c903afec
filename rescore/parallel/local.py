"""Worker processes on this machine. They end with their parent, however it ends.

Each has a pipe of its own. `ProcessPoolExecutor` cannot take their place: it waits for ever on a
worker that is killed while it sends a large result, as one that runs out of memory may be.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial
from multiprocessing import connection
from multiprocessing.process import BaseProcess
from types import ModuleType
from typing import Any

from rescore.errors import RescoreError
from rescore.parallel.executor import Executor, Failure, WorkerSlot, WorkerState, answer, dumps

log = logging.getLogger(__name__)

# Their thread pools and GPU contexts do not survive a fork: the child hangs at its first use.
_THREADED_RUNTIMES = frozenset(
    {"torch", "ctranslate2", "onnxruntime", "tensorflow", "jax", "paddle", "openvino", "cupy"}
    | {"sherpa_onnx", "vosk", "llama_cpp", "numba"}
)


def cores() -> int:
    """Those that we may use: under Slurm, fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _can_fork() -> bool:
    """A forked worker shares the models that are already loaded; a spawned one loads its own."""
    return sys.platform == "linux" and not any(map(sys.modules.get, _THREADED_RUNTIMES))


def _by_value(value: object) -> bytes:
    from rescore.parallel.pickling import pack

    return pack(value, absolute=False)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep a spawned worker from running the user's script again. Its classes come by value."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(shared: Callable[[], object], pipe: connection.Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))  # for a runtime that is loaded here
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        if isinstance(logger, logging.Logger):
            logger.handlers = []  # warnings go back with the answers
    state = cache(lambda: WorkerState(shared()))
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(answer(state, pipe.recv_bytes()))


def processes(shared: object, count: int) -> Processes | None:
    """So many workers, or one for each core. None if `shared` can reach them in no way."""
    pool = Processes(shared, count or cores())
    try:
        if not _can_fork():
            pool.pickled()
    except RescoreError as error:
        log.warning("only one process is used: %s", error)
        return None
    return pool


class Processes(Executor):
    """Each starts with its slot's first call, and again after a death."""

    grain = 0.1

    def __init__(self, shared: object, count: int) -> None:
        super().__init__()
        self._shared = shared
        self.pickled = cache(partial(_by_value, shared))
        self._slots = [WorkerSlot("this machine", number) for number in range(count)]
        self._running: dict[WorkerSlot, tuple[BaseProcess, connection.Connection]] = {}
        self._dumps: Callable[[object], bytes] = dumps

    def present(self) -> Collection[WorkerSlot]:
        return self._slots

    def close(self) -> None:
        for slot in list(self._running):
            self._end(slot)

    def _start(self, slot: WorkerSlot) -> None:
        fork, threads = _can_fork(), max(cores() // len(self._slots), 1)
        if not fork:
            self._dumps = _by_value
        shared = (lambda: self._shared) if fork else partial(pickle.loads, self.pickled())
        context: Any = multiprocessing.get_context("fork" if fork else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(shared, theirs, threads), daemon=True)
        with nullcontext() if fork else _main_hidden():
            process.start()
        theirs.close()
        self._running[slot] = process, ours

    def _end(self, slot: WorkerSlot) -> None:
        process, pipe = self._running.pop(slot)
        process.kill()
        process.join()
        pipe.close()

    def _post(self, slot: WorkerSlot, call: Callable[[WorkerState], Any]) -> None:
        if slot not in self._running:
            self._start(slot)
        with suppress(OSError):  # a death shows when the answer is due
            self._running[slot][1].send_bytes(self._dumps(call))

    def _collect(self, wait: bool) -> list[tuple[WorkerSlot, bytes | Failure]]:
        pipes = {slot: self._running[slot][1] for slot in self.busy}
        ready = connection.wait(pipes.values(), None if wait and pipes else 0)
        return [(slot, self._read(slot)) for slot, pipe in pipes.items() if pipe in ready]

    def _read(self, slot: WorkerSlot) -> bytes | Failure:
        try:
            return self._running[slot][1].recv_bytes()
        except (EOFError, OSError):
            self._end(slot)
            return "died"
