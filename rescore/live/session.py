"""One stream of speech: samples in, partial and final results out.

The endpointer's pieces go to the decoder and to the components' evidence streams as they come, so
that little is left to do at the pause. The lattice then takes the step of a causal offline run.
"""

from __future__ import annotations

import ctypes
import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from decoder_bridge.base import Decoded, Decoder, Samples
from prosody import audio
from rescore.config.settings import Config
from rescore.decoding.decoders import bridge_errors, load_rescorer, make_decoder, to_samples
from rescore.decoding.endpointer import PAUSE, Endpointer, Piece
from rescore.decoding.saving import append_segment, save_lattice, start_segments
from rescore.errors import RescoreError
from rescore.evidence import Evidence, EvidenceStream
from rescore.io.reading import PathLike
from rescore.lattice import Segment
from rescore.live.events import Event, Final, Gap, Lost, Partial
from rescore.live.phrasing import phrasing
from rescore.live.scale import ScaleCheck
from rescore.live.stream_rescorer import StreamRescorer
from rescore.pipeline.recording import cause_of
from rescore.pipeline.rescorer import Rescorer

log = logging.getLogger(__name__)

_STEP = 0.2  # seconds passed on at a time: each call has a fixed cost


# glibc keeps the memory that the largest lattice so far needed, unless it is told to give it back.
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_trim_heap = getattr(_LIBC, "malloc_trim", lambda _: None)


@dataclass
class _Open:
    """A segment that is being spoken."""

    start: float
    streams: list[EvidenceStream] = field(default_factory=list)
    waiting: list[Samples] = field(default_factory=list)
    held: list[Samples] = field(default_factory=list)
    text: str = ""
    fault: str | None = None


class Session:
    """A stream's decoder and context. Sessions on several threads may share one `Rescorer`.

    The results do not depend on how the samples are divided into chunks.

    Args:
        config: A config, its path, or a `Rescorer`.
        rate: That of the samples that will be pushed.
        name: The stream's. Its segments are `name-0001` and so on.
        pause: The seconds of quiet that end a segment.
        nbest: How many distinct sentences each result lists.
        whole: Decode a segment only once it has ended. That is later and gives no partial text,
            but the lattices are those of `transcribe`.
        save: A folder for the lattices and their `segments`.
        decoder: In place of the config's. It is closed with the session.

    Raises:
        RescoreError: If the decoder cannot start.
    """

    def __init__(
        self,
        config: Rescorer | Config | PathLike | None = None,
        *,
        rate: int = audio.RATE,
        name: str = "live",
        pause: float = PAUSE,
        nbest: int = 0,
        whole: bool = False,
        save: PathLike | None = None,
        decoder: Decoder | None = None,
    ) -> None:
        rescorer = config if isinstance(config, Rescorer) else load_rescorer(config, decoder)
        self._decoder = decoder or make_decoder(rescorer.config.decoder)
        self._rate, self._name, self._pause, self._whole = rate, name, pause, whole
        self._stream = StreamRescorer(rescorer, name, self._decoder.encoding, nbest)
        self._components = list(rescorer.components.values())
        self._open: _Open | None = None
        self._scale = ScaleCheck(rate)
        self._begin_at(0.0)
        self._save = None if save is None else start_segments(Path(save))
        with bridge_errors():
            self._decoder.start()

    def push(self, samples: ArrayLike | Gap) -> list[Event]:
        """Take samples of shape (time) or (time, channel), or a `Gap`.

        Floats have full scale at 1, and an array of integers at the limit of its type. Python's
        integers, and 64-bit ones, are taken as 16-bit samples.

        Raises:
            RescoreError: If the samples are plainly on another scale than their type's.
        """
        if isinstance(samples, Gap):
            events = self.finish()
            lost = Lost(start=self._origin, end=self._origin + samples.seconds, cause=samples.cause)
            self._begin_at(self._origin + samples.seconds)
            return [*events, lost]
        array = self._scale.checked(samples)
        self._pushed += len(array)
        blocks = (array[at : at + self._rate] for at in range(0, len(array), self._rate))
        return [event for block in blocks for event in self._endpoint(self._resampler.push(block))]

    def finish(self) -> list[Event]:
        """End the segment that is being spoken. More samples may follow, in the same context."""
        self._scale.settle()
        events = [*self._endpoint(self._resampler.finish()), *self._take(self._endpointer.finish())]
        self._begin_at(self._origin + self._pushed / self._rate)
        return events

    def close(self) -> None:
        """End the decoder. A segment that `finish` did not end is dropped."""
        self._decoder.close()

    def run(self, chunks: Iterable[ArrayLike | Gap]) -> Iterator[Event]:
        """Push every chunk, finish and close."""
        with self:
            for chunk in chunks:
                yield from self.push(chunk)
            yield from self.finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin_at(self, seconds: float) -> None:
        self._origin, self._pushed = seconds, 0
        self._resampler = audio.Resampler(self._rate, self._decoder.rate)
        self._endpointer = Endpointer(self._decoder.rate, self._pause)

    def _endpoint(self, samples: audio.Samples) -> Iterator[Event]:
        return self._take(self._endpointer.push(to_samples(samples)))

    def _take(self, pieces: Iterable[Piece]) -> Iterator[Event]:
        rate = self._decoder.rate
        for piece in pieces:
            if self._open is None:
                self._open = _Open(self._origin + piece.start / rate)
            segment = self._open
            segment.waiting.append(piece.samples)
            if piece.last or sum(map(len, segment.waiting)) >= _STEP * rate:
                text = self._pass_on(segment)
                if text and text != segment.text and not piece.last:
                    segment.text = text
                    yield Partial(id=self._stream.id, text=text)
            if piece.last:
                self._open = None
                yield self._final(segment, self._origin + (piece.start + len(piece.samples)) / rate)
                self._stream.advance()
                _trim_heap(ctypes.c_size_t(0))

    def _pass_on(self, segment: _Open) -> str | None:
        samples, segment.waiting = np.concatenate(segment.waiting), []
        segment.held.append(samples)
        if segment.fault is not None:
            return None
        try:
            if len(segment.held) == 1:
                offered = (each.stream(self._decoder.rate) for each in self._components)
                segment.streams = [stream for stream in offered if stream is not None]
            for stream in segment.streams:
                stream.push(audio.to_mono(samples))
            return None if self._whole else self._decoder.feed(samples)
        except Exception as error:
            segment.fault = cause_of(error)
            return None

    def _final(self, segment: _Open, end: float) -> Final | Lost:
        start, samples = segment.start, np.concatenate(segment.held)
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
        result = self._stream.rescore(decoded, evidence)
        if result.error is not None:
            return Lost(start=start, end=end, cause=result.error)
        pitch, boundaries = phrasing(evidence, result.text)
        seconds = time.perf_counter() - began
        self._keep(decoded, start, end)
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

    def _keep(self, decoded: Decoded, start: float, end: float) -> None:
        try:
            if self._save:
                save_lattice(self._save, self._stream.id, decoded, self._decoder)
                append_segment(self._save, self._stream.id, Segment(self._name, start, end))
        except RescoreError as error:  # a full disk should not silence the speaker
            log.error("%s", error)


def listen(
    chunks: Iterable[ArrayLike | Gap],
    config: Rescorer | Config | PathLike | None = None,
    *,
    rate: int = audio.RATE,
    pause: float = PAUSE,
    nbest: int = 0,
    whole: bool = False,
) -> Iterator[Event]:
    """Recognise a stream of samples, yielding `Partial`, `Final` and `Lost` as they happen.

    A chunk is asked for only when the last has been dealt with, so nothing piles up here. The
    arguments are those of `Session`.
    """
    return Session(config, rate=rate, pause=pause, nbest=nbest, whole=whole).run(chunks)
