"""A parallel map that keeps the order, uses bounded memory and retries after a worker's death.

Short jobs are sent in batches. When a worker dies, each job of its batch is retried alone on a
host, so that a job which kills workers fails no other.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Generic

from rescore.parallel import ATTEMPTS, Answer, Job
from rescore.parallel.executor import Executor, Reply, WorkerSlot, WorkerState

_AHEAD = 8  # batches for each slot past the oldest, so that one long job does not idle the others
_MOST_JOBS = 128  # in a batch
_YIELDED = 16  # answers between two polls of the workers


@dataclass
class _Task:
    job: Any
    deaths: int = 0
    done: bool = False
    answer: Any = None


def _work(jobs: list[Any], state: WorkerState) -> list[Any]:
    return [state.shared(job) for job in jobs]


class OrderedMap(Generic[Job, Answer]):
    """The answers of the executor's shared function, in the order of the jobs."""

    def __init__(
        self, executor: Executor, jobs: Iterable[Job], crashed: Callable[[Job], Answer]
    ) -> None:
        self._executor = executor
        self._jobs = iter(jobs)
        self._crashed = crashed
        self._unreturned: deque[_Task] = deque()
        self._unsent: deque[_Task] = deque()
        self._retries: deque[_Task] = deque()
        self._running: dict[WorkerSlot, list[_Task]] = {}
        self._size = 1

    def __iter__(self) -> Iterator[Answer]:
        while True:
            self._dispatch()
            self._read_ahead()
            if not self._unreturned:
                return
            self._dispatch()
            for _ in range(_YIELDED):
                if self._unreturned and self._unreturned[0].done:
                    yield self._unreturned.popleft().answer
            for reply in self._executor.receive(
                wait=bool(self._unreturned) and not self._unreturned[0].done
            ):
                self._record(reply)

    def _read_ahead(self) -> None:
        """Have the next batch at hand, since listing jobs takes time too."""
        limit = _AHEAD * self._size * max(len(self._executor.present()), 1) - len(self._unreturned)
        wanted = self._size * (len(self._executor.free()) + 1) - len(self._unsent)
        tasks = [_Task(job) for job in islice(self._jobs, max(min(limit, wanted), 0))]
        self._unsent += tasks
        self._unreturned += tasks

    def _dispatch(self) -> None:
        reserved = {slot.host for slot, batch in self._running.items() if batch[0].deaths}
        occupied = {slot.host for slot in self._running} if self._retries else set()
        for slot in self._executor.free():
            if slot.host in reserved:
                continue
            if self._retries:
                if slot.host not in occupied:
                    reserved.add(slot.host)
                    self._send(slot, [self._retries.popleft()])
            elif count := min(self._size, len(self._unsent)):
                self._send(slot, [self._unsent.popleft() for _ in range(count)])

    def _send(self, slot: WorkerSlot, batch: list[_Task]) -> None:
        self._running[slot] = batch
        self._executor.send(slot, partial(_work, [task.job for task in batch]))

    def _record(self, reply: Reply) -> None:
        batch = self._running.pop(reply.slot)
        if reply.failure:
            for task in batch:
                task.deaths += reply.failure == "died"
                if task.deaths >= ATTEMPTS:
                    task.answer, task.done = self._crashed(task.job), True
                else:
                    (self._retries if task.deaths else self._unsent).append(task)
            return
        for task, answer in zip(batch, reply.value, strict=True):
            task.job, task.answer, task.done = None, answer, True
        fitting = int(len(batch) * self._executor.grain / max(reply.seconds, 1e-6))
        self._size = max(min(fitting, 2 * self._size, _MOST_JOBS), 1)
