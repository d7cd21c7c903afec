"""From audio files to entries: utterances that are decoded when they are loaded."""

from __future__ import annotations

import logging
import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, compress
from pathlib import Path

from decoder_bridge.base import Decoded, Decoder, Samples
from decoder_bridge.errors import DecodeError
from prosody.audio import audio_blocks, duration, find_audio, read_audio
from prosody.errors import AudioError
from rescore.config.settings import Config
from rescore.decoding.cache import LatticeCache
from rescore.decoding.decoders import (
    aligned_lattice,
    bridge_errors,
    make_decoder,
    to_lattice,
    to_samples,
)
from rescore.decoding.endpointer import PAUSE, Endpointer, Piece
from rescore.decoding.running import running_decoder
from rescore.errors import InputError, RescoreError
from rescore.io.folders import cache_folder
from rescore.io.names import recording_id
from rescore.io.reading import PathLike
from rescore.lattice import Lattice, LatticeError, Segment
from rescore.parallel import Workers
from rescore.pipeline.sharding import RecordingIndex, ShardSpec, check_shard
from rescore.pipeline.utterances import UtteranceResolver, read_segments
from rescore.source import Source

log = logging.getLogger(__name__)

CUT_ABOVE = 40.0  # seconds; corpora of single utterances stay below it, and keep their ids

_Span = tuple[float, float | None]


@dataclass(frozen=True, kw_only=True)
class AudioEntry:
    """One utterance of an audio file. It can be pickled, and loaded in another process.

    Attributes:
        recording: The file's name without its extension. It is the id too, unless the file is cut.
        start, end: The utterance's span in the file, in seconds. None is the file's end.
        cache: Where its lattice is kept, if anywhere.
    """

    id: str
    recording: str
    audio: Path
    start: float = 0.0
    end: float | None = None
    decoder: Decoder = field(repr=False)
    cache: LatticeCache | None = field(default=None, repr=False)

    def source(self) -> Source:
        """The entry as the pipeline takes it."""
        return Source(
            self.id,
            str(self.audio),
            self.load,
            segment=Segment(self.recording, self.start, self.end),
            audio=self.audio,
            align=self.align,
            decoder=self.decoder.fingerprint,
            prefetch=self.decode if self.cache else None,
        )

    def load(self) -> Lattice:
        """The lattice, whose times count from `start`.

        Raises:
            InputError: If the audio cannot be read, or the decoder crashes or hangs on it.
            RescoreError: If the decoder cannot start at all.
        """
        return self.decode()[1]

    def decode(self) -> tuple[Decoded, Lattice]:
        """The decoder's own output, from the cache if it is there, and its lattice."""
        with self._samples() as samples:
            return self._decode(samples)

    def align(self, words: Sequence[str]) -> Lattice | None:
        """The forced alignment of `words`, or None if the decoder cannot make one.

        Its one column is `acoustic`, whose total compares with those of `load`'s paths. A word
        that has several parts of speech has an arc for each. Raises as `load` does.
        """
        with self._samples() as samples:
            decoded, _ = self._decode(samples)
            alignment = running_decoder(self.decoder).align(samples, words, decoded)
        return None if alignment is None else aligned_lattice(alignment, self.id)

    def _decode(self, samples: Samples) -> tuple[Decoded, Lattice]:
        """Only what parses is cached, and an entry that does not parse is made again."""
        parse = partial(to_lattice, id=self.id, encoding=self.decoder.encoding)
        key = self.cache.key(self.decoder.fingerprint, samples) if self.cache else ""
        if self.cache and (decoded := self.cache.get(key)):
            with suppress(InputError, LatticeError):
                return decoded, parse(decoded)
        decoded = running_decoder(self.decoder).decode(samples)
        lattice = parse(decoded)
        if self.cache:
            self.cache.put(key, decoded)
        return decoded, lattice

    @contextmanager
    def _samples(self) -> Iterator[Samples]:
        with bridge_errors():
            try:
                rate = self.decoder.rate
                yield to_samples(read_audio(self.audio, rate, start=self.start, end=self.end))
            except (AudioError, DecodeError) as error:
                cause = str(error).removeprefix(f"{self.audio}: ")
                span = "" if self.id == self.recording else f"from {self.start:.2f} s: "
                raise InputError(self.audio, span + cause) from None


def _spans(path: Path, rate: int, pause: float) -> Iterator[_Span]:
    """Where a recording has sound. If it is damaged, the last span runs into the damage."""
    endpointer, start, settled = Endpointer(rate, pause), None, 0.0

    def pieces() -> Iterator[Piece]:
        for block in audio_blocks(path, rate):
            yield from endpointer.push(to_samples(block))
        yield from endpointer.finish()

    try:
        for piece in pieces():
            start = piece.start if start is None else start
            if piece.last:
                settled = (piece.start + len(piece.samples)) / rate
                yield start / rate, settled
                start = None
    except AudioError:
        yield settled, None


def _is_long(whole: AudioEntry, cut_above: float) -> bool:
    try:
        return duration(whole.audio) > cut_above
    except AudioError:
        return False  # loading it will report the fault, and the other files go on


def _listed_spans(rate: int, pause: float, path: Path) -> list[_Span]:
    return list(_spans(path, rate, pause))


def _cut(whole: AudioEntry, spans: Sequence[_Span]) -> list[AudioEntry]:
    if not spans:
        log.warning("%s: no speech was found in it", whole.audio)
        return [replace(whole, end=0.0)]
    return [
        replace(whole, id=f"{whole.id}-{number:04}", start=start, end=end)
        for number, (start, end) in enumerate(spans, 1)
    ]


def _cut_all(
    entries: Sequence[AudioEntry], long: Sequence[AudioEntry], pause: float, workers: Workers
) -> Iterator[AudioEntry]:
    """Finding the pauses reads every sample, so the workers do it."""
    paths, spans = [entry.audio for entry in long], dict[Path, list[_Span]]()
    if long:
        task = partial(_listed_spans, long[0].decoder.rate, pause)
        spans = dict(zip(paths, workers.map(task, paths, lambda _: [(0.0, None)]), strict=True))
    return chain.from_iterable(
        _cut(e, spans[e.audio]) if e.audio in spans else [e] for e in entries
    )


def _distinct(entries: Iterable[AudioEntry]) -> list[AudioEntry]:
    found: dict[str, AudioEntry] = {}
    for entry in entries:
        if (other := found.setdefault(entry.id, entry)) is not entry:
            raise RescoreError(f"{other.audio} and {entry.audio} both give {entry.id}: rename one")
    return list(found.values())


def scan_audio(
    paths: PathLike | Iterable[PathLike],
    config: Config | None = None,
    *,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    cut_above: float = CUT_ABOVE,
    pause: float = PAUSE,
    cache: bool = True,
    workers: Workers | None = None,
    shard: ShardSpec | None = None,
) -> list[AudioEntry]:
    """The utterances in audio files and folders, in order. Nothing is decoded yet.

    Args:
        config: Gives the decoder, and perhaps `segments`, which then say where to cut.
        lm_scale, word_penalty: For the decoder's search, in place of its own.
        cut_above: A file of more seconds than this is cut where it pauses for `pause` seconds.
        cache: Keep lattices in the cache folder, and take them from there.
        workers: Who finds the pauses.
        shard: `(K, N)` takes only the Kth of N parts of the recordings.
    """
    config = config or Config()
    check_shard(shard)
    try:
        files = find_audio([paths] if isinstance(paths, str | os.PathLike) else paths)
    except AudioError as error:
        raise RescoreError(str(error)) from None
    decoder = make_decoder(config.decoder, lm_scale=lm_scale, word_penalty=word_penalty)
    Endpointer(decoder.rate, pause)  # refuses a bad pause, even if no file is long
    with bridge_errors():
        log.info("decoder %s: %s", decoder.fingerprint[:8], shlex.join(decoder.command_line()))
    store = LatticeCache(cache_folder() / "lattices") if cache and decoder.repeatable else None
    if store:
        store.tidy()
    listed: dict[str, list[tuple[str, float, float | None]]] = {}
    for id, span in (read_segments(config.segments) if config.segments else {}).items():
        listed.setdefault(span.recording, []).append((id, span.start, span.end))
    entries: list[AudioEntry] = []
    for path in files.values():
        name = recording_id(path)
        whole = AudioEntry(id=name, recording=name, audio=path, decoder=decoder, cache=store)
        given = [replace(whole, id=id, start=a, end=b) for id, a, b in listed.get(name, ())]
        entries += given or [whole]
    if shard:
        index = RecordingIndex.of(
            map(AudioEntry.source, _distinct(entries)), UtteranceResolver(config)
        )
        entries = list(compress(entries, index.within(shard)))
    long = [e for e in entries if e.recording not in listed and _is_long(e, cut_above)]
    return _distinct(_cut_all(entries, long, pause, workers or Workers()))
