"""One stream of speech: samples in, partial and final results out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Self

from decoder_bridge.base import Decoder
from prosody import audio
from rescore.config.settings import Config
from rescore.decoding.decoders import bridge_errors, load_rescorer, make_decoder
from rescore.decoding.endpointer import PAUSE
from rescore.io.reading import PathLike
from rescore.live.events import Event, Lost
from rescore.live.hotwords import Phrases, as_component
from rescore.live.recogniser import Recogniser
from rescore.live.segmenter import Chunk, Cut, Segmenter, Speech
from rescore.live.stream_rescorer import StreamRescorer
from rescore.pipeline.rescorer import Rescorer


class Session:
    """A stream's decoder and context. Sessions on several threads may share one `Rescorer`.

    The results do not depend on how the samples are divided into chunks.

    Args:
        config: A config, its path, or a `Rescorer`.
        rate: That of the samples that will be pushed.
        channels: Those of PCM bytes. An array states its own.
        name: The stream's. Its segments are `name-0001` and so on.
        pause: The seconds of quiet that end a segment.
        nbest: How many distinct sentences each result lists.
        whole: Decode a segment only once it has ended. That is later and gives no partial text,
            but the lattices are those of `transcribe`.
        save: A folder for the lattices and their `segments`.
        decoder: In place of the config's. It is closed with the session.
        hotwords: As for `set_hotwords`.
        speech_events: Also report `SpeechStart` and `SpeechEnd`.

    Raises:
        RescoreError: If the decoder cannot start.
    """

    def __init__(
        self,
        config: Rescorer | Config | PathLike | None = None,
        *,
        rate: int = audio.RATE,
        channels: int = 1,
        name: str = "live",
        pause: float = PAUSE,
        nbest: int = 0,
        whole: bool = False,
        save: PathLike | None = None,
        decoder: Decoder | None = None,
        hotwords: Phrases | None = None,
        speech_events: bool = False,
    ) -> None:
        rescorer = config if isinstance(config, Rescorer) else load_rescorer(config, decoder)
        self._decoder = decoder or make_decoder(rescorer.config.decoder)
        self._rate, self._channels, self._speech_events = rate, channels, speech_events
        self._stream = StreamRescorer(rescorer, name, self._decoder.encoding, nbest)
        self._stream.favour(as_component(hotwords))
        self._segmenter = Segmenter(name, rate, channels, self._decoder.rate, pause)
        self._recogniser = Recogniser(self._decoder, self._stream, whole, save)
        with bridge_errors():
            self._decoder.start()

    def push(self, samples: Chunk) -> list[Event]:
        """Take samples of shape (time) or (time, channel), PCM bytes, or a `Gap`.

        Floats have full scale at 1, and an array of integers at the limit of its type. Python's
        integers, and 64-bit ones, are taken as 16-bit samples. Bytes are little-endian 16-bit
        samples or a WAV file, divided anywhere.

        Raises:
            RescoreError: If the samples are plainly on another scale than their type's, or the
                bytes are compressed audio.
        """
        return list(self._events(self._segmenter.push(samples)))

    def finish(self) -> list[Event]:
        """End the segment that is being spoken. More samples may follow, in the same context."""
        return list(self._events(self._segmenter.finish()))

    def set_hotwords(self, hotwords: Phrases | None) -> None:
        """Favour these from the segment that is being spoken on, in place of the last ones set.

        They are a list of words and phrases, a mapping of those to their boosts, or a file. The
        config's own hot words stay, and so does the context.
        """
        self._stream.favour(as_component(hotwords))

    def use(self, rescorer: Rescorer) -> None:
        """Go on with other models. The context, which belongs to the old ones, starts anew."""
        self._stream.use(rescorer)

    def close(self) -> None:
        """End the decoder. A segment that `finish` did not end is dropped."""
        self._decoder.close()

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Event]:
        """Push every chunk, finish and close."""
        with self:
            for chunk in chunks:
                yield from self._events(self._segmenter.push(chunk))
            yield from self._events(self._segmenter.finish())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _events(self, cuts: Iterable[Cut]) -> Iterator[Event]:
        for cut in cuts:
            if isinstance(cut, Speech):
                if event := self._recogniser.take(cut):
                    yield event
            elif self._speech_events or isinstance(cut, Lost):
                yield cut


def listen(
    chunks: Iterable[Chunk],
    config: Rescorer | Config | PathLike | None = None,
    *,
    rate: int = audio.RATE,
    channels: int = 1,
    pause: float = PAUSE,
    nbest: int = 0,
    whole: bool = False,
    hotwords: Phrases | None = None,
    speech_events: bool = False,
) -> Iterator[Event]:
    """Recognise a stream of samples, yielding `Partial`, `Final` and `Lost` as they happen.

    A chunk is asked for only when the last has been dealt with, so nothing piles up here. The
    arguments are those of `Session`.
    """
    return Session(
        config,
        rate=rate,
        channels=channels,
        pause=pause,
        nbest=nbest,
        whole=whole,
        hotwords=hotwords,
        speech_events=speech_events,
    ).run(chunks)
