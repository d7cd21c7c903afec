"""The first half of a session: chunks of any size and kind in, segments out as they are spoken.

It does no decoding, so it keeps up with any stream.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder_bridge.base import Samples
from prosody import audio
from rescore.decoding.decoders import to_samples
from rescore.decoding.endpointer import Endpointer, Piece
from rescore.errors import RescoreError
from rescore.live.events import Gap, Lost, SpeechEnd, SpeechStart, segment_id
from rescore.live.pcm import Unpacker
from rescore.live.scale import ScaleCheck

Chunk = ArrayLike | bytes | bytearray | memoryview | Gap

_STEP = 0.2  # seconds passed on at a time: each call has a fixed cost


class Speech(NamedTuple):
    """The next samples of a segment, at the decoder's rate. Only the last have its `end`."""

    id: str
    start: float
    end: float | None
    samples: Samples


Cut = Speech | SpeechStart | SpeechEnd | Lost


def as_bytes(chunk: Any) -> bytes | None:
    """A copy of a buffer that has no sample type of its own, or None for anything else."""
    if isinstance(chunk, np.ndarray):
        return None
    try:
        view = memoryview(chunk)
    except TypeError:
        return None
    return view.tobytes() if view.format in "Bc" else None


class Segmenter:
    """Cuts one stream at its pauses. Read each call's iterator to its end before the next call.

    Args:
        rate, channels: The stream's. An array states its own channels.
        to_rate: The decoder's.
    """

    def __init__(self, name: str, rate: int, channels: int, to_rate: int, pause: float) -> None:
        if not 1 <= channels <= 64:
            raise RescoreError(f"a stream has 1 to 64 channels, not {channels}")
        self._name, self._rate, self._to_rate, self._pause = name, rate, to_rate, pause
        self._channels = channels
        self._scale = ScaleCheck(rate)
        self._unpacker: Unpacker | None = None
        self._count = 0
        self._start: float | None = None  # of the segment that is open
        self._waiting: list[Samples] = []
        self._begin_at(0.0)

    def push(self, chunk: Chunk) -> Iterator[Cut]:
        if isinstance(chunk, Gap):
            yield from self.finish()
            start = self._origin
            self._begin_at(start + chunk.seconds)
            yield Lost(start=start, end=self._origin, cause=chunk.cause)
            return
        data = as_bytes(chunk)
        array = self._scale.checked(chunk if data is None else self._unpacked(data))
        self._pushed += len(array)
        for at in range(0, len(array), self._rate):
            yield from self._endpoint(self._resampler.push(array[at : at + self._rate]))

    def finish(self) -> Iterator[Cut]:
        """End the open segment. The clock runs on."""
        self._scale.settle()
        yield from self._endpoint(self._resampler.finish())
        yield from self._take(self._endpointer.finish())
        self._begin_at(self._origin + self._pushed / self._rate)

    def _unpacked(self, data: bytes) -> NDArray[Any]:
        if self._unpacker is None or data[:4] + data[8:12] == b"RIFFWAVE":
            self._unpacker = Unpacker(self._name, self._rate, self._channels, past_end=True)
        samples = self._unpacker.push(data)
        if (rate := self._unpacker.rate) != self._rate:
            raise RescoreError(f"this WAV is at {rate} Hz: give the session rate={rate}")
        return samples

    def _begin_at(self, seconds: float) -> None:
        self._origin, self._pushed = seconds, 0
        self._resampler = audio.Resampler(self._rate, self._to_rate)
        self._endpointer = Endpointer(self._to_rate, self._pause)

    def _endpoint(self, samples: audio.Samples) -> Iterator[Cut]:
        return self._take(self._endpointer.push(to_samples(samples)))

    def _take(self, pieces: Iterable[Piece]) -> Iterator[Cut]:
        rate = self._to_rate
        for piece in pieces:
            if self._start is None:
                self._start, self._count = self._origin + piece.start / rate, self._count + 1
                yield SpeechStart(id=segment_id(self._name, self._count), time=self._start)
            self._waiting.append(piece.samples)
            if not piece.last and sum(map(len, self._waiting)) < _STEP * rate:
                continue
            id, start, end = segment_id(self._name, self._count), self._start, None
            samples, self._waiting = np.concatenate(self._waiting), []
            if piece.last:
                self._start, end = None, self._origin + (piece.start + len(piece.samples)) / rate
                yield SpeechEnd(id=id, time=end)
            yield Speech(id, start, end, samples)
