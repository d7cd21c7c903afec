"""The phones and accent phrases in Open JTalk's full-context labels (HTS_TTS_JPN)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from prosody.boundaries import DETECTED, Boundary
from prosody.errors import ProsodyError

SILENCES = ("sil", "pau")

_CONTEXT = re.compile(
    r"[^-]*-(?P<phone>[^+]+)\+[^/]*/A:[^+]+\+(?P<mora>\d{1,3}|xx)\+.*"
    r"/F:(?P<phrase>\w+_(?P<accent>\d{1,3}|xx)#[^/]*)/"
)


class Phone(NamedTuple):
    """A phone in its context. `mora` and `accent` count from 1 within the phrase; 0 in silence."""

    context: str
    name: str
    mora: int
    accent: int
    phrase: str

    @classmethod
    def parse(cls, context: str) -> Phone:
        found = _CONTEXT.match(context)
        if found and found["phone"] in SILENCES:
            return cls(context, found["phone"], 0, 0, "")
        if not found or "xx" in (found["mora"], found["accent"]):
            raise ProsodyError(
                f"{context[:40]!r} is not a Japanese full-context label with /A: and /F: fields"
            )
        return cls(
            context, found["phone"], int(found["mora"]), int(found["accent"]), found["phrase"]
        )


@dataclass(frozen=True)
class Phrasing:
    """An utterance's inner boundaries, and the span of its speech in seconds if that is known."""

    boundaries: tuple[Boundary, ...]
    speech: tuple[float, float] | None = None

    @classmethod
    def of_phrases(cls, spans: Sequence[tuple[float, float]]) -> Phrasing:
        """From each phrase's start and end, in order. A gap between two is a pause."""
        inner = (Boundary(min(a[1], b[0]), b[0]) for a, b in pairwise(spans))
        return cls(tuple(inner), (spans[0][0], spans[-1][1]) if spans else None)

    @classmethod
    def of_phones(cls, phones: Sequence[Phone], edges: Sequence[float]) -> Phrasing:
        """From phones and the times of their edges, of which there is one more."""
        return cls.of_phrases([(edges[run.start], edges[run.stop]) for run in phrases(phones)])

    def certain(self) -> Phrasing:
        """Without the weak peaks that a detector's output also lists."""
        return Phrasing(tuple(b for b in self.boundaries if b.posterior >= DETECTED), self.speech)

    def stretched(self, factor: float) -> Phrasing:
        """With all times multiplied."""
        inner = (Boundary(b.start * factor, b.end * factor) for b in self.boundaries)
        speech = self.speech and (self.speech[0] * factor, self.speech[1] * factor)
        return Phrasing(tuple(inner), speech)


def phrases(phones: Sequence[Phone]) -> list[range]:
    """The indices of each accent phrase's phones."""
    runs = (list(run) for _, run in groupby(range(len(phones)), lambda i: phones[i].phrase))
    return [range(run[0], run[-1] + 1) for run in runs if phones[run[0]].phrase]
