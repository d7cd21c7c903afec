"""Spreading jobs over seats: in order, in bounded memory, and surviving a worker's death.

Short jobs travel in bundles. When a worker dies, each job of its bundle is tried again with a
host to itself, so that the one which kills workers takes no other with it.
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

_AHEAD = 8  # bundles for each seat past the oldest, so that one long job does not idle the others
_MOST_JOBS = 128  # in a bundle
_HANDED_ON = 16  # answers between two looks at the seats


@dataclass
class _Ticket:
    job: Any
    deaths: int = 0
    done: bool = False
    answer: Any = None


def _work(jobs: list[Any], state: WorkerState) -> list[Any]:
    return [state.shared(job) for job in jobs]


class Spread(Generic[Job, Answer]):
    """The answers of the seats' shared task."""

    def __init__(
        self, executor: Executor, jobs: Iterable[Job], crashed: Callable[[Job], Answer]
    ) -> None:
        self._executor = executor
        self._jobs = iter(jobs)
        self._crashed = crashed
        self._owed: deque[_Ticket] = deque()
        self._fresh: deque[_Ticket] = deque()
        self._suspects: deque[_Ticket] = deque()
        self._flying: dict[WorkerSlot, list[_Ticket]] = {}
        self._size = 1

    def __iter__(self) -> Iterator[Answer]:
        while True:
            self._deal()
            self._read_ahead()
            if not self._owed:
                return
            self._deal()
            for _ in range(_HANDED_ON):
                if self._owed and self._owed[0].done:
                    yield self._owed.popleft().answer
            for reply in self._executor.receive(wait=bool(self._owed) and not self._owed[0].done):
                self._note(reply)

    def _read_ahead(self) -> None:
        """Have the next bundle at hand, since listing jobs takes time too."""
        room = _AHEAD * self._size * max(len(self._executor.present()), 1) - len(self._owed)
        wanted = self._size * (len(self._executor.free()) + 1) - len(self._fresh)
        tickets = [_Ticket(job) for job in islice(self._jobs, max(min(room, wanted), 0))]
        self._fresh += tickets
        self._owed += tickets

    def _deal(self) -> None:
        reserved = {slot.host for slot, bundle in self._flying.items() if bundle[0].deaths}
        occupied = {slot.host for slot in self._flying} if self._suspects else set()
        for slot in self._executor.free():
            if slot.host in reserved:
                continue
            if self._suspects:
                if slot.host not in occupied:
                    reserved.add(slot.host)
                    self._send(slot, [self._suspects.popleft()])
            elif count := min(self._size, len(self._fresh)):
                self._send(slot, [self._fresh.popleft() for _ in range(count)])

    def _send(self, slot: WorkerSlot, bundle: list[_Ticket]) -> None:
        self._flying[slot] = bundle
        self._executor.send(slot, partial(_work, [ticket.job for ticket in bundle]))

    def _note(self, reply: Reply) -> None:
        bundle = self._flying.pop(reply.slot)
        if reply.died:
            for ticket in bundle:
                ticket.deaths += 1
                if ticket.deaths < ATTEMPTS:
                    self._suspects.append(ticket)
                else:
                    ticket.answer, ticket.done = self._crashed(ticket.job), True
            return
        for ticket, answer in zip(bundle, reply.value, strict=True):
            ticket.job, ticket.answer, ticket.done = None, answer, True
        fitting = int(len(bundle) * self._executor.grain / max(reply.seconds, 1e-6))
        self._size = max(min(fitting, 2 * self._size, _MOST_JOBS), 1)
