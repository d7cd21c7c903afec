"""What live recognition reports. All times are seconds from the start of the stream."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from prosody.boundaries import Boundary
from prosody.pitch import Pitch
from rescore.formats.results import jsonl
from rescore.formats.results.display import CLOSING, from_first_word
from rescore.formats.results.jsonl import JSONL_VERSION
from rescore.result import Result

_LEADING_MARKS = re.compile(rf"^(?:[{re.escape(CLOSING)}]+(?: |$))+")


class Gap(NamedTuple):
    """Stands among the samples for audio that was lost on its way."""

    seconds: float
    cause: str


@dataclass(frozen=True, kw_only=True)
class Partial:
    """The decoder's own guess at a segment that is still being spoken."""

    id: str
    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", _LEADING_MARKS.sub("", self.text))


@dataclass(frozen=True, kw_only=True)
class Final:
    """A rescored segment.

    Attributes:
        result: Its words' times count from the start of the stream, so its `offset` is 0.
        start, end: The segment's span. None if the audio went to the decoder and not through us.
        boundaries: Each peak of the accent-boundary posterior. 0.5 or more counts as detected.
            There are none unless the words are Japanese, or a component measures them.
        pitch: F0 and energy. These frames' times count from `start`.
        rescoring_seconds: How long it took from the decoder's lattice to this.
    """

    result: Result
    start: float | None = None
    end: float | None = None
    boundaries: tuple[Boundary, ...] = ()
    pitch: Pitch | None = None
    rescoring_seconds: float = 0.0

    def __post_init__(self) -> None:
        """Julius writes a pause as `、`, with which no line for people may begin."""
        words, first = from_first_word(self.result.words), self.result.first_pass
        shown = replace(self.result, words=words, first_pass=first and from_first_word(first))
        object.__setattr__(self, "result", shown)


@dataclass(frozen=True, kw_only=True)
class Lost:
    """A span that has no transcript, and why."""

    start: float | None = None
    end: float | None = None
    cause: str


@dataclass(frozen=True, kw_only=True)
class SpeechStart:
    """A segment has opened. `time` is the `start` that its result will have."""

    id: str
    time: float


@dataclass(frozen=True, kw_only=True)
class SpeechEnd:
    """A pause has closed a segment, whose result will follow with `time` as its `end`."""

    id: str
    time: float


Event = Partial | Final | Lost | SpeechStart | SpeechEnd

_TYPES = {
    Partial: "partial",
    Final: "final",
    Lost: "lost",
    SpeechStart: "speech_start",
    SpeechEnd: "speech_end",
}


def segment_id(stream: str, number: int) -> str:
    return f"{stream}-{number:04}"


def to_dict(event: Event) -> dict[str, Any]:
    """An event as JSON values."""
    head = {"version": JSONL_VERSION, "type": _TYPES[type(event)]}
    if isinstance(event, SpeechStart | SpeechEnd):
        return {**head, "id": event.id, "time": round(event.time, 3)}
    if isinstance(event, Partial):
        return {**head, "id": event.id, "text": event.text}
    span = {"start": event.start, "end": event.end}
    head |= {key: None if time is None else round(time, 3) for key, time in span.items()}
    if isinstance(event, Lost):
        return {**head, "cause": event.cause}
    result = jsonl.to_dict(event.result)
    result.pop("network", None)  # it is several times the size of all the rest
    boundaries = [
        {"time": round(boundary.time, 3), "posterior": round(boundary.posterior, 3)}
        for boundary in event.boundaries
    ]
    seconds = round(event.rescoring_seconds, 4)
    return {**head, **result, "boundaries": boundaries, "rescoring_seconds": seconds}
