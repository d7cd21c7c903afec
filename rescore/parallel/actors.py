"""Actors: objects that stay on one worker, so that only calls and their results travel.

An actor is defined by its maker and the changes made to it since. When its worker is lost, another
worker rebuilds it from those.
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
        """Call a function on each actor. It must not change the actor."""

    def change(self, step: Callable[[Actor], Answer], *, anew: bool = False) -> list[Answer]:
        """`ask` with a function that changes them. `anew` discards the earlier changes."""
        return self.ask(step)


class LocalActors(Actors[Actor]):
    """Actors in this process."""

    def __init__(self, actors: Sequence[Actor]) -> None:
        self._actors = actors

    def ask(self, question: Callable[[Actor], Answer]) -> list[Answer]:
        return list(map(question, self._actors))


def _build(
    number: int, make: _Call, changes: Sequence[_Call], question: _Call, state: WorkerState
) -> dict[int, Any]:
    actor = state.actors[number] = make(state.shared)
    for change in changes:
        change(actor)
    return {number: question(actor)}


def _ask(numbers: Sequence[int], question: _Call, state: WorkerState) -> dict[int, Any]:
    """A worker that was restarted unnoticed has lost some, and does not answer for them."""
    return {number: question(state.actors[number]) for number in numbers if number in state.actors}


class RemoteActors(Actors[Actor]):
    """Each actor is built on the next free worker slot, which balances the load."""

    def __init__(self, executor: Executor, makers: Sequence[Callable[[Any], Actor]]) -> None:
        self._executor = executor
        self._makers = makers
        self._changes: list[_Call] = []
        self._placed: dict[int, WorkerSlot] = {}

    def change(self, step: Callable[[Actor], Answer], *, anew: bool = False) -> list[Answer]:
        if anew:
            self._changes = []
        answers = self.ask(step)
        self._changes.append(step)
        return answers

    def ask(self, question: Callable[[Actor], Answer]) -> list[Answer]:
        everyone = range(len(self._makers))
        asked = self._ask_placed(question)
        unplaced = deque(number for number in everyone if number not in self._placed)
        answers: dict[int, Answer] = {}
        deaths: Counter[int] = Counter()
        while unplaced or asked:
            for slot in self._executor.free()[: len(unplaced)]:
                asked[slot] = [number := unplaced.popleft()]
                make = self._makers[number]
                self._executor.send(slot, partial(_build, number, make, self._changes, question))
                self._placed[number] = slot
            for reply in self._executor.receive():
                answers |= reply.value or {}
                lost = [number for number in asked.pop(reply.slot) if number not in answers]
                deaths.update(() if reply.failure == "paused" else lost)
                if any(deaths[number] >= ATTEMPTS for number in lost):
                    raise RescoreError(f"a part of the set is too much: {DIED}: lower max_arcs")
                unplaced += lost
        return [answers[number] for number in everyone]

    def _ask_placed(self, question: _Call) -> dict[WorkerSlot, list[int]]:
        present = set(self._executor.present())
        self._placed = {number: slot for number, slot in self._placed.items() if slot in present}
        asked: dict[WorkerSlot, list[int]] = {}
        for number, slot in self._placed.items():
            asked.setdefault(slot, []).append(number)
        for slot, numbers in asked.items():
            self._executor.send(slot, partial(_ask, numbers, question))
        return asked
