"""One client's messages and our replies, with no network in it. Every call may block."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from decoder_bridge.base import Decoder
from prosody.pitch import PitchTracker
from rescore.errors import InputError, RescoreError
from rescore.formats.hotwords import HotwordList, read_hotword_list
from rescore.live.events import Event, Final, Lost, Partial, SpeechEnd, SpeechStart
from rescore.live.hotwords import BOOST
from rescore.live.pcm import Unpacker
from rescore.live.server import protocol
from rescore.live.server.advice import warnings_to
from rescore.live.server.models import SharedModels
from rescore.live.server.protocol import Reply, Settings
from rescore.live.session import Session
from rescore.pipeline.rescorer import Rescorer

log = logging.getLogger(__name__)

_LONGEST_PHRASE = 100  # characters; a longer one is a whole vocabulary in one string
_TRAILER = 1 << 14  # bytes after a WAV's samples that may be its tags, or a client's padding


def _read(text: str, warn: Callable[[str], None]) -> HotwordList:
    """The text of a file of hot words."""
    if all(line.strip()[:1] in ("", "#") for line in text.splitlines()):
        return HotwordList({}, {})
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", errors="replace") as file:
        print(text, file=file, flush=True)

        def named(message: object) -> str:
            return str(message).replace(f"{file.name}: ", "").replace(f"{file.name}:", "line ")

        try:
            with warnings_to(lambda warning: warn(f"the hot words: {named(warning)}")):
                return read_hotword_list(file.name, BOOST)
        except InputError as error:
            raise RescoreError(named(error)) from None


def _favoured(settings: Settings, warn: Callable[[str], None]) -> HotwordList:
    """The hot words, and each phrase of the phrase list and each of its words.

    Vosk makes a grammar of that list, in which the words may come in any order.
    """
    phrases, given = settings.phrase_list, settings.hotwords
    boosts, readings = _read(given, warn) if isinstance(given, str) else (given, {})
    listed = {word for phrase in phrases for word in phrase.split()}
    listed |= {phrase.strip() for phrase in phrases if len(phrase) <= _LONGEST_PHRASE}
    return HotwordList({**dict.fromkeys(sorted(listed - {"", "[unk]"}), BOOST), **boosts}, readings)


class MessageHandler:
    """A client's settings, and from its first audio a session. The decoder stays the caller's.

    Attributes:
        seconds: How much audio has been heard.
    """

    def __init__(
        self, models: SharedModels, decoder: Decoder, *, name: str, rate: int, pause: float
    ) -> None:
        self._models, self._decoder, self._name, self._pause = models, decoder, name, pause
        self._rescorer: Rescorer | None = None
        self._settings = Settings(sample_rate=rate)
        self._unpacker: Unpacker | None = None
        self._session: Session | None = None
        self._tracker: PitchTracker | None = None
        self._rate = rate
        self._partial = ""
        self._warnings: dict[str, None] = {}
        self.seconds = 0.0

    def configure(self, config: Mapping[str, Any]) -> None:
        """Take a config message. Once audio has come, only the hot words can change."""
        settings, warnings = self._settings.updated(config)
        if self._session is None:
            self._settings, self._unpacker = settings, None
        else:
            if settings.sample_rate != self._settings.sample_rate:
                self._check_rate(settings.sample_rate)
            before, hot = self._settings, settings.hotwords
            self._settings = replace(before, phrase_list=settings.phrase_list, hotwords=hot)
            if self._settings != before:
                self._set_hotwords(self._session)
            if replace(settings, sample_rate=before.sample_rate) != self._settings:
                warnings.append("a config after the first audio is ignored, but for its hot words")
        self._warn(warnings)

    def push(self, data: bytes) -> Reply:
        """The result of the segments that this audio ends, or else the text so far."""
        if self._unpacker is None or data[:4] + data[8:12] == b"RIFFWAVE":
            self._unpacker = Unpacker("the audio", self._settings.sample_rate, 1)
        surplus = self._unpacker.surplus
        samples = self._unpacker.push(data)
        if surplus <= _TRAILER < self._unpacker.surplus:
            self._warn(["the data past the length in the WAV header is not heard"])
        if not len(samples):
            return self._reply([])
        session = self._session or self._begin(self._unpacker.rate)
        self._check_rate(self._unpacker.rate)
        self.seconds += len(samples) / self._rate
        reply = self._reply(self._up_to_date(session).push(samples))
        if self._tracker:
            reply["pitch"] = protocol.curve(self._tracker.push(samples))
        return reply

    def finish(self) -> Reply:
        """End the segment that is being spoken. The context stays, and so does the clock."""
        events = self._up_to_date(self._session).finish() if self._session else []
        return self._reply(events, final=True)

    def _up_to_date(self, session: Session) -> Session:
        if (rescorer := self._models.current()) is not self._rescorer:
            self._rescorer = rescorer
            session.use(rescorer)
            self._warn(["a model changed on disk and was loaded again, so the context starts anew"])
        return session

    def _set_hotwords(self, session: Session) -> None:
        """A slip in a list that someone is typing should not end their stream."""
        try:
            session.set_hotwords(_favoured(self._settings, lambda text: self._warn([text])))
        except RescoreError as error:
            self._warn([f"the hot words are not changed: {error}"])

    def _begin(self, rate: int) -> Session:
        self._rate = protocol.whole_number("the audio's rate", rate, *protocol.RATES)
        log.info("%s: hearing audio as %d Hz", self._name, rate)
        self._tracker = PitchTracker(rate) if self._settings.details else None
        self._rescorer = self._models.current()
        self._session = Session(
            self._rescorer,
            rate=rate,
            name=self._name,
            pause=self._pause,
            nbest=self._settings.max_alternatives,
            decoder=self._decoder,
            speech_events=self._settings.speech_events,
        )
        self._set_hotwords(self._session)
        return self._session

    def _check_rate(self, rate: int) -> None:
        if rate != self._rate:
            raise RescoreError(f"audio began at {self._rate} Hz: {rate} Hz needs a new connection")

    def _warn(self, warnings: Sequence[str]) -> None:
        """Tell the log now, and the client in its next reply."""
        for warning in warnings:
            if warning not in self._warnings and len(self._warnings) < 20:
                log.warning("%s: %s", self._name, warning)
                self._warnings[warning] = None

    def _reply(self, events: Sequence[Event], *, final: bool = False) -> Reply:
        finals = [event for event in events if isinstance(event, Final)]
        lost = [self._lost(event) for event in events if isinstance(event, Lost)]
        speech = []
        for event in events:
            if isinstance(event, SpeechStart | SpeechEnd):
                kind = "start" if isinstance(event, SpeechStart) else "end"
                speech.append({"type": kind, "time": round(event.time, 3)})
            else:
                self._partial = event.text if isinstance(event, Partial) else ""
        reply: Reply = {"partial": self._partial}
        if final or finals or lost:
            reply = protocol.transcript([each.result for each in finals], self._settings)
        self._warn([warning for each in finals for warning in each.result.warnings])
        warnings, self._warnings = list(self._warnings), {}
        segments = list(map(protocol.segment, finals)) if self._settings.details else []
        more = {"lost": lost, "warnings": warnings, "segments": segments, "speech": speech}
        return reply | {key: value for key, value in more.items() if value}

    def _lost(self, event: Lost) -> Reply:
        start, end = (round(time or 0.0, 3) for time in (event.start, event.end))
        log.error(
            "%s: speech was lost from %.2f s to %.2f s: %s", self._name, start, end, event.cause
        )
        return {"start": start, "end": end, "cause": event.cause}
