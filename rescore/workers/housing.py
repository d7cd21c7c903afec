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
from rescore.workers import ATTEMPTS, DIED, Answer, Resident
from rescore.workers.seats import Desk, Seat, Seats

_Call = Callable[[Any], Any]


class Residents(ABC, Generic[Resident]):
    """Questions must be picklable. Answers keep the order of the makers."""

    @abstractmethod
    def ask(self, question: Callable[[Resident], Answer]) -> list[Answer]:
        """Put to each resident a question that leaves it as it is."""

    def change(self, step: Callable[[Resident], Answer], *, anew: bool = False) -> list[Answer]:
        """`ask` what alters them. With `anew`, earlier changes no longer matter."""
        return self.ask(step)


class Here(Residents[Resident]):
    """Residents of this process."""

    def __init__(self, residents: Sequence[Resident]) -> None:
        self._residents = residents

    def ask(self, question: Callable[[Resident], Answer]) -> list[Answer]:
        return list(map(question, self._residents))


def _settle(
    number: int, make: _Call, changes: Sequence[_Call], question: _Call, desk: Desk
) -> dict[int, Any]:
    resident = desk.kept[number] = make(desk.shared)
    for change in changes:
        change(resident)
    return {number: question(resident)}


def _visit(numbers: Sequence[int], question: _Call, desk: Desk) -> dict[int, Any]:
    """A worker that was restarted unnoticed has lost some, and does not answer for them."""
    return {number: question(desk.kept[number]) for number in numbers if number in desk.kept}


class Away(Residents[Resident]):
    """Residents of seats. One that has none takes the next that is free, which evens the load."""

    def __init__(self, seats: Seats, makers: Sequence[Callable[[Any], Resident]]) -> None:
        self._seats = seats
        self._makers = makers
        self._changes: list[_Call] = []
        self._homes: dict[int, Seat] = {}

    def change(self, step: Callable[[Resident], Answer], *, anew: bool = False) -> list[Answer]:
        if anew:
            self._changes = []
        answers = self.ask(step)
        self._changes.append(step)
        return answers

    def ask(self, question: Callable[[Resident], Answer]) -> list[Answer]:
        everyone = range(len(self._makers))
        asked = self._visit_all(question)
        homeless = deque(number for number in everyone if number not in self._homes)
        answers: dict[int, Answer] = {}
        deaths: Counter[int] = Counter()
        while homeless or asked:
            for seat in self._seats.free()[: len(homeless)]:
                asked[seat] = [number := homeless.popleft()]
                make = self._makers[number]
                self._seats.send(seat, partial(_settle, number, make, self._changes, question))
                self._homes[number] = seat
            for reply in self._seats.receive():
                answers |= reply.value or {}
                lost = [number for number in asked.pop(reply.seat) if number not in answers]
                deaths.update(lost)
                if any(deaths[number] >= ATTEMPTS for number in lost):
                    raise RescoreError(f"a part of the set is too much: {DIED}: lower max_arcs")
                homeless += lost
        return [answers[number] for number in everyone]

    def _visit_all(self, question: _Call) -> dict[Seat, list[int]]:
        present = set(self._seats.present())
        self._homes = {number: seat for number, seat in self._homes.items() if seat in present}
        asked: dict[Seat, list[int]] = {}
        for number, seat in self._homes.items():
            asked.setdefault(seat, []).append(number)
        for seat, numbers in asked.items():
            self._seats.send(seat, partial(_visit, numbers, question))
        return asked
