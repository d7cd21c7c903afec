"""vosk-server's messages: what a client may say, and the shape of our replies.

A config has no reply; audio, `eof` and `reset` have exactly one each. Clients send and receive in
turn, so one reply too many would put them out of step for good. Where one message ends several
segments, their results are therefore joined.
"""

from __future__ import annotations

import heapq
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from prosody.framing import STEP
from prosody.pitch import Pitch
from rescore.errors import RescoreError, unknown
from rescore.io.spacing import running_text
from rescore.lattice import Word
from rescore.live.events import Final, to_dict
from rescore.live.hotwords import BOOST
from rescore.metrics.alignment import align
from rescore.result import Hypothesis, Result, Slot

Reply = dict[str, Any]

RATES = 4000, 192_000
MOST_ALTERNATIVES = 100
MOST_PHRASE_CHARACTERS = 100_000
_MOST_CHOICES, _LEAST_CHOICE = 8, 0.001

# vosk-server's C++ version compares bytes, so its clients may send this in a binary message.
_BINARY_EOF = b'{"eof" : 1}'


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keys of a config message. The first four are vosk-server's."""

    sample_rate: int
    words: bool = True
    max_alternatives: int = 0
    phrase_list: tuple[str, ...] = ()
    hotwords: Mapping[str, float] | str = ""
    speech_events: bool = False
    details: bool = False

    def updated(self, config: Mapping[str, Any]) -> tuple[Settings, list[str]]:
        """These settings with a client's, and a warning if some of those mean nothing here."""
        known = [each.name for each in fields(self)]
        changes = {key: _checked(key, config[key]) for key in known if config.get(key) is not None}
        warnings = [
            "'model' is ignored: the server's config chooses the models"
            if key == "model"
            else unknown("config key", key[:40], known)
            for key in [key for key in config if key not in known][:10]
        ]
        return replace(self, **changes), warnings


def _checked(key: str, value: Any) -> Any:
    if key == "sample_rate":
        return whole_number(key, value, *RATES)
    if key == "max_alternatives":
        return whole_number(key, value, 0, MOST_ALTERNATIVES)
    if key == "phrase_list":
        return phrases(key, value)
    if key != "hotwords":
        return bool(value)
    if isinstance(value, str):
        return phrases(key, [value])[0]
    if isinstance(value, dict):
        return {phrase: value[phrase] for phrase in phrases(key, list(value))}
    return dict.fromkeys(phrases(key, value), BOOST)


def phrases(key: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(isinstance(phrase, str) for phrase in value):
        raise RescoreError(f"{key} must be a list of strings")
    if sum(map(len, value)) > MOST_PHRASE_CHARACTERS:
        raise RescoreError(f"{key} may hold {MOST_PHRASE_CHARACTERS:,} characters in all")
    return tuple(value)


def whole_number(key: str, value: Any, least: int, most: int) -> int:
    """Clients write 16000, 16000.0 and "16000" alike."""
    try:
        if least <= (number := round(float(value))) <= most:
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise RescoreError(f"{key} must be a number from {least} to {most}, not {value!r:.40}")


def parse(message: str | bytes) -> bytes | Mapping[str, Any] | Literal["eof", "reset"]:
    """Audio, a config's keys, or a command. The JSON may be spaced in any way."""
    if isinstance(message, bytes):
        return "eof" if message == _BINARY_EOF else message
    try:
        value = json.loads(message)
    except (ValueError, RecursionError):
        value = None
    if isinstance(value, dict):
        if isinstance(config := value.get("config"), dict):
            return config
        if value.get("eof"):
            return "eof"
        if value.get("reset"):
            return "reset"
    raise RescoreError(
        'a text message is {"config" : {...}}, {"eof" : 1} or {"reset" : 1}, and audio goes in '
        f"binary messages; this was {message[:40]!r}"
    )


def dumps(reply: Reply) -> str:
    """Spaced as Vosk does it, for clients that search the text and do not parse it."""
    return json.dumps(reply, ensure_ascii=False, separators=(", ", " : "))


def transcript(results: Sequence[Result], settings: Settings) -> Reply:
    """The final reply for some consecutive segments, or for none."""
    if not settings.max_alternatives:
        reply = _sentence((word for result in results for word in result.words), settings.words)
        if any(result.spoken for result in results):
            reply["text"] = running_text(result.text for result in results if result.text)
        return reply
    joined = [Hypothesis()]
    for result in results:
        longer = (
            Hypothesis(words=head.words + tail.words, score=head.score + tail.score)
            for head in joined
            for tail in result.nbest or [result]
        )
        joined = heapq.nlargest(settings.max_alternatives, longer, key=lambda path: path.score)
    return {
        "alternatives": [
            {"confidence": round(path.score, 3), **_sentence(path.words, settings.words)}
            for path in joined
        ]
    }


def _sentence(words: Iterable[Word], listed: bool) -> Reply:
    shown = [word for word in words if word.token.shown]
    text = {"text": " ".join(word.token.shown for word in shown)}
    return {"result": list(map(_word, shown)), **text} if listed and shown else text


def _word(word: Word) -> Reply:
    numbers = {"conf": word.confidence, "end": word.end, "start": word.start}
    known = {key: round(float(value), 6) for key, value in numbers.items() if value is not None}
    return {**known, "word": word.token.shown}


def curve(pitch: Pitch, origin: float = 0.0) -> Reply:
    """F0 in Hz, 0 where unvoiced, and energy in dB, for frames `step` seconds apart."""
    return {
        "start": round(origin + pitch.first * STEP, 3),
        "step": STEP,
        "f0": [round(value, 1) for value in pitch.f0.tolist()],
        "energy": [round(value) for value in pitch.energy.tolist()],
    }


def _slot_of(word: Word, slots: Sequence[Slot]) -> int | None:
    """Of the slots that hold a word, the one that is nearest in time, or else in posterior."""

    def distance(slot: Slot, posterior: float) -> tuple[float, float]:
        pairs = (word.start, slot.start), (word.end, slot.end)
        seconds = sum(abs(a - b) for a, b in pairs if a is not None and b is not None)
        return round(seconds, 2), abs(posterior - (word.confidence or 0.0))

    found = (
        (distance(slot, posterior), k)
        for k, slot in enumerate(slots)
        for token, posterior in slot.choices
        if token.shown == word.token.shown
    )
    return min(found, default=(None, None))[1]


def _alternatives(result: Result) -> Iterator[list[Reply]]:
    """For each printed word, the likeliest choices of its slot. No word at all is ""."""
    slots = result.network
    for word in (word for word in result.words if word.token.shown):
        at = _slot_of(word, slots)
        choices = () if at is None else slots[at].choices[:_MOST_CHOICES]
        yield [
            {"word": token.shown, "posterior": round(posterior, 3)}
            for token, posterior in choices
            if posterior >= _LEAST_CHOICE
        ]
        slots = slots if at is None else slots[at + 1 :]


def segment(final: Final) -> Reply:
    """A line of `rescore live --json`, with the F0, alternatives and the aligned first pass."""
    told, first = to_dict(final), final.result.first_pass
    for word, choices in zip(told["words"], _alternatives(final.result), strict=True):
        word["alternatives"] = choices
    if final.pitch is not None:
        told["pitch"] = curve(final.pitch, final.start or 0.0)
    if first is not None:
        before = [word.token.shown for word in first if word.token.shown]
        steps = align(before, [word["word"] for word in told["words"]])
        told["alignment"] = [[step.reference, step.hypothesis] for step in steps]
        kept = (pair for pair in told["alignment"] if pair[1])
        for word, (was, now) in zip(told["words"], kept, strict=True):
            if was != now:
                word["first_pass"] = was
    return told
