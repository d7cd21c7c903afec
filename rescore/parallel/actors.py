"""Objects that stay with one worker, so that only questions and answers travel.

A resident is nothing but its maker and the changes made to it. So when its worker dies, another
makes it again.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic

from rescore.errors import RescoreError
from rescore.parallel import ATTEMPTS, DIED, Actor, Answer
from rescore.parallel.executor import Executor, WorkerSlot, WorkerState

_Call = Callable[[Any], Any]


class Actors(ABC, Generic[Actor]):
    """Questions must be picklable. Answers keep the order of the makers."""

    @abstractmethod
    def ask(self, question: Callable[[Actor], Answer]) -> list[Answer]:
        """Put to each resident a question that leaves it as it is."""

    def change(self, step: Callable[[Actor], Answer], *, anew: bool = False) -> list[Answer]:
        """`ask` what alters them. With `anew`, earlier changes no longer matter."""
        return self.ask(step)


class LocalActors(Actors[Actor]):
    """Residents of this process."""

    def __init__(self, actors: Sequence[Actor]) -> None:
        self._actors = actors

    def ask(self, question: Callable[[Actor], Answer]) -> list[Answer]:
        return list(map(question, self._actors))


def _settle(
    number: int, make: _Call, changes: Sequence[_Call], question: _Call, state: WorkerState
) -> dict[int, Any]:
    actor = state.kept[number] = make(state.shared)
    for change in changes:
        change(actor)
    return {number: question(actor)}


def _visit(numbers: Sequence[int], question: _Call, state: WorkerState) -> dict[int, Any]:
    """A worker that was restarted unnoticed has lost some, and does not answer for them."""
    return {number: question(state.kept[number]) for number in numbers if number in state.kept}


class RemoteActors(Actors[Actor]):
    """Residents of seats. One that has none takes the next that is free, which evens the load."""

    def __init__(self, executor: Executor, makers: Sequence[Callable[[Any], Actor]]) -> None:
        self._executor = executor
        self._makers = makers
        self._changes: list[_Call] = []
        self._homes: dict[int, WorkerSlot] = {}

    def change(self, step: Callable[[Actor], Answer], *, anew: bool = False) -> list[Answer]:
        if anew:
            self._changes = []
        answers = self.ask(step)
        self._changes.append(step)
        return answers

    def ask(self, question: Callable[[Actor], Answer]) -> list[Answer]:
        everyone = range(len(self._makers))
        asked = self._visit_all(question)
        homeless = deque(number for number in everyone if number not in self._homes)
        answers: dict[int, Answer] = {}
        deaths: Counter[int] = Counter()
        while homeless or asked:
            for slot in self._executor.free()[: len(homeless)]:
                asked[slot] = [number := homeless.popleft()]
                make = self._makers[number]
                self._executor.send(slot, partial(_settle, number, make, self._changes, question))
                self._homes[number] = slot
            for reply in self._executor.receive():
                answers |= reply.value or {}
                lost = [number for number in asked.pop(reply.slot) if number not in answers]
                deaths.update(lost)
                if any(deaths[number] >= ATTEMPTS for number in lost):
                    raise RescoreError(f"a part of the set is too much: {DIED}: lower max_arcs")
                homeless += lost
        return [answers[number] for number in everyone]

    def _visit_all(self, question: _Call) -> dict[WorkerSlot, list[int]]:
        present = set(self._executor.present())
        self._homes = {number: slot for number, slot in self._homes.items() if slot in present}
        asked: dict[WorkerSlot, list[int]] = {}
        for number, slot in self._homes.items():
            asked.setdefault(slot, []).append(number)
        for slot, numbers in asked.items():
            self._executor.send(slot, partial(_visit, numbers, question))
        return asked
