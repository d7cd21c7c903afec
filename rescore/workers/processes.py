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

from rescore.workers.seats import Desk, Seat, Seats, answer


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
    desk = Desk(shared)
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(answer(lambda: desk, pipe.recv_bytes()))


class Processes(Seats):
    """Each starts with its seat's first call, and again after a death."""

    grain = 0.1

    def __init__(self, shared: object, count: int) -> None:
        super().__init__()
        self._shared = shared
        self._seats = [Seat("this machine", number) for number in range(count)]
        self._running: dict[Seat, tuple[BaseProcess, connection.Connection]] = {}

    def present(self) -> Collection[Seat]:
        return self._seats

    def close(self) -> None:
        for seat in list(self._running):
            self._end(seat)

    def _start(self, seat: Seat) -> None:
        # A forked worker shares the models that are already loaded; a spawned one loads its own.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._shared, theirs), daemon=True)
        process.start()
        theirs.close()
        self._running[seat] = process, ours

    def _end(self, seat: Seat) -> None:
        process, pipe = self._running.pop(seat)
        process.kill()
        process.join()
        pipe.close()

    def _post(self, seat: Seat, call: Callable[[Desk], Any]) -> None:
        if seat not in self._running:
            self._start(seat)
        with suppress(OSError):  # a death shows when the answer is due
            self._running[seat][1].send_bytes(pickle.dumps(call))

    def _collect(self, wait: bool) -> list[tuple[Seat, bytes | None]]:
        pipes = {seat: self._running[seat][1] for seat in self.busy}
        ready = connection.wait(pipes.values(), None if wait and pipes else 0)
        return [(seat, self._read(seat)) for seat, pipe in pipes.items() if pipe in ready]

    def _read(self, seat: Seat) -> bytes | None:
        try:
            return self._running[seat][1].recv_bytes()
        except (EOFError, OSError):
            self._end(seat)
            return None
