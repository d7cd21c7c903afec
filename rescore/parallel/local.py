"""Seats that are processes on this machine. They end with their parent, however it ends."""

from __future__ import annotations

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from multiprocessing import connection
from multiprocessing.process import BaseProcess
from typing import Any

from rescore.parallel.executor import Executor, WorkerSlot, WorkerState, answer


def cores() -> int:
    """Those that we may use: under Slurm, fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(shared: object, pipe: connection.Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        if isinstance(logger, logging.Logger):
            logger.handlers = []  # the parent does the telling
    state = WorkerState(shared)
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(answer(lambda: state, pipe.recv_bytes()))


class Processes(Executor):
    """Each starts with its seat's first call, and again after a death."""

    grain = 0.1

    def __init__(self, shared: object, count: int) -> None:
        super().__init__()
        self._shared = shared
        self._slots = [WorkerSlot("this machine", number) for number in range(count)]
        self._running: dict[WorkerSlot, tuple[BaseProcess, connection.Connection]] = {}

    def present(self) -> Collection[WorkerSlot]:
        return self._slots

    def close(self) -> None:
        for slot in list(self._running):
            self._end(slot)

    def _start(self, slot: WorkerSlot) -> None:
        # A forked worker shares the models that are already loaded; a spawned one loads its own.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._shared, theirs), daemon=True)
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
            self._running[slot][1].send_bytes(pickle.dumps(call))

    def _collect(self, wait: bool) -> list[tuple[WorkerSlot, bytes | None]]:
        pipes = {slot: self._running[slot][1] for slot in self.busy}
        ready = connection.wait(pipes.values(), None if wait and pipes else 0)
        return [(slot, self._read(slot)) for slot, pipe in pipes.items() if pipe in ready]

    def _read(self, slot: WorkerSlot) -> bytes | None:
        try:
            return self._running[slot][1].recv_bytes()
        except (EOFError, OSError):
            self._end(slot)
            return None
