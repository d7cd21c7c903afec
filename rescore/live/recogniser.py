"""The second half of a session: a segment's samples in, its partial and final results out.

The samples go to the decoder and to the components' evidence streams as they come, so that little
is left to do at the pause. The lattice then takes the step of a causal offline run.
"""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from decoder_bridge.base import Decoded, Decoder, Samples
from prosody import audio
from rescore.decoding.saving import append_segment, folders_of, save_lattice, start_segments
from rescore.errors import RescoreError
from rescore.evidence import Evidence, EvidenceStream
from rescore.io.reading import PathLike
from rescore.lattice import Segment
from rescore.live.events import Final, Lost, Partial
from rescore.live.heap import trim_heap
from rescore.live.phrasing import phrasing
from rescore.live.segmenter import Speech
from rescore.live.stream_rescorer import StreamRescorer
from rescore.pipeline.recording import cause_of

log = logging.getLogger(__name__)


@dataclass
class _Open:
    """A segment that is being spoken."""

    streams: list[EvidenceStream] = field(default_factory=list)
    held: list[Samples] = field(default_factory=list)
    text: str = ""
    fault: str | None = None


class Recogniser:
    """Decodes and rescores one stream's segments in turn. A fault loses one segment alone."""

    def __init__(
        self, decoder: Decoder, stream: StreamRescorer, whole: bool, save: PathLike | None
    ) -> None:
        self._decoder, self._stream, self._whole = decoder, stream, whole
        self._save = None if save is None else Path(save)
        self._folders = (
            [*map(start_segments, folders_of(self._save, decoder))] if self._save else []
        )
        self._open = _Open()

    def take(self, speech: Speech) -> Partial | Final | Lost | None:
        segment = self._open
        text = self._pass_on(segment, speech.samples)
        if speech.end is not None:
            self._open = _Open()
            event = self._final(segment, speech.id, speech.start, speech.end)
            trim_heap()
            return event
        if not text or text == segment.text:
            return None
        segment.text = text
        return Partial(id=speech.id, text=text)

    def _pass_on(self, segment: _Open, samples: Samples) -> str | None:
        segment.held.append(samples)
        if segment.fault is not None:
            return None
        try:
            if len(segment.held) == 1:
                components = self._stream.rescorer.components.values()
                offered = (each.stream(self._decoder.rate) for each in components)
                segment.streams = [stream for stream in offered if stream is not None]
            for stream in segment.streams:
                stream.push(audio.to_mono(samples))
            return None if self._whole else self._decoder.feed(samples)
        except Exception as error:
            segment.fault = cause_of(error)
            return None

    def _final(self, segment: _Open, id: str, start: float, end: float) -> Final | Lost:
        samples = np.concatenate(segment.held)
        try:
            if segment.fault is not None:
                raise RescoreError(segment.fault)
            decoded = self._decoder.decode(samples) if self._whole else self._decoder.finish()
            began = time.perf_counter()
            extras = {key: x for stream in segment.streams for key, x in stream.finish().items()}
        except Exception as error:
            self._restart()
            return Lost(start=start, end=end, cause=cause_of(error))
        rate = self._decoder.rate
        evidence = Evidence(start=start, end=end, waveform=samples, rate=rate, extras=extras)
        result = self._stream.rescore(id, decoded, evidence)
        if result.error is not None:
            return Lost(start=start, end=end, cause=result.error)
        pitch, boundaries = phrasing(evidence, result.text)
        seconds = time.perf_counter() - began
        self._keep(id, decoded, start, end)
        return Final(
            result=result,
            start=start,
            end=end,
            boundaries=boundaries,
            pitch=pitch,
            rescoring_seconds=seconds,
        )

    def _restart(self) -> None:
        """Drop what the decoder holds of a lost segment. If it cannot start, the next says why."""
        self._decoder.close()
        with suppress(Exception):
            self._decoder.start()

    def _keep(self, id: str, decoded: Decoded, start: float, end: float) -> None:
        try:
            if self._save:
                save_lattice(self._save, id, decoded, self._decoder)
            for folder in self._folders:
                append_segment(folder, id, Segment(self._stream.name, start, end))
        except RescoreError as error:  # a full disk should not silence the speaker
            log.error("%s", error)
