"""Spreading jobs over processes: in order, in bounded memory, and surviving a worker's death."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_AHEAD = 4  # jobs in flight for each worker, so that one long job does not idle the others
_task: Callable[[Any], Any]


def _start(task: Callable[[Any], Any], lifeline: Connection, parents_end: Connection) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents_end.close()

    def die_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=die_with_parent, daemon=True).start()


def _work(job: Any) -> Any:
    return _task(job)


@contextmanager
def _pool(task: Callable[[Any], Any], workers: int) -> Iterator[ProcessPoolExecutor]:
    # A forked worker shares the models that are already loaded; a spawned one loads its own.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    lifeline, parents_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start, (task, lifeline, parents_end))
    try:
        yield pool
    finally:
        parents_end.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def spread(
    task: Callable[[Job], Answer],
    jobs: Iterable[Job],
    workers: int,
    crashed: Callable[[Job], Answer],
) -> Iterator[Answer]:
    """`map(task, jobs)` on several processes. Each gets `task` once.

    If a worker dies, the unfinished jobs run again one at a time. `crashed` answers for one
    that kills its worker then too.
    """
    waiting = iter(jobs)
    flying: deque[Job] = deque()
    while True:
        with suppress(BrokenProcessPool), _pool(task, workers) as pool:
            futures: deque[Future[Answer]] = deque()
            while True:
                for job in islice(waiting, _AHEAD * workers - len(flying)):
                    flying.append(job)
                    futures.append(pool.submit(_work, job))
                if not flying:
                    return
                yield futures.popleft().result()
                flying.popleft()
        while flying:
            job = flying.popleft()
            try:
                with _pool(task, 1) as pool:
                    answer = pool.submit(_work, job).result()
            except BrokenProcessPool:
                answer = crashed(job)
            yield answer
