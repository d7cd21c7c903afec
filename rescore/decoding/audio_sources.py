"""From audio files to entries: utterances that are decoded when they are loaded."""

from __future__ import annotations

import logging
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, compress, groupby
from pathlib import Path

from decoder_bridge.base import Decoded, Decoder, Samples
from decoder_bridge.errors import DecodeError
from prosody.audio import audio_blocks, channel_count, channel_index, duration, read_audio
from prosody.errors import AudioError
from rescore.config.settings import Config
from rescore.decoding.audio_lists import Inputs, Recording, find_recordings, is_pipe
from rescore.decoding.cache import LatticeCache
from rescore.decoding.decoders import (
    aligned_lattice,
    bridge_errors,
    make_decoder,
    to_lattice,
    to_samples,
)
from rescore.decoding.endpointer import PAUSE, Endpointer, Piece, is_silent
from rescore.decoding.running import running_decoder
from rescore.decoding.several import Several
from rescore.errors import InputError, RescoreError
from rescore.formats.lattices.kaldi.tables import read_segments
from rescore.io.folders import cache_folder
from rescore.io.names import as_field
from rescore.lattice import Lattice, LatticeError, Segment
from rescore.parallel import Workers
from rescore.pipeline.sharding import RecordingIndex, ShardSpec, check_shard
from rescore.pipeline.utterances import UtteranceResolver
from rescore.source import Source

log = logging.getLogger(__name__)

CUT_ABOVE = 40.0  # seconds; corpora of single utterances stay below it, and keep their ids

EACH = "each"  # in place of a channel's name

_LONGEST_JOINED_PAUSE = 3.0

_Span = tuple[float, float | None]
_SILENCE = Decoded(best=(), failure="no speech was found in it")


@dataclass(frozen=True, kw_only=True)
class AudioEntry:
    """One utterance of an audio file. It can be pickled, and loaded in another process.

    Attributes:
        recording: The file's name without its extension. It is the id too, unless the file is cut.
        start, end: The utterance's span in the file, in seconds. None is the file's end.
        channel: Its channel of the file. With None they are mixed.
        shown: What messages call the file, if not by its path.
        fault: Why it cannot be read, if that is already known.
        cache: Where its lattice is kept, if anywhere.
        started: Whether `decoder` itself is started and at hand, so that no copy is needed.
    """

    id: str
    recording: str
    audio: Path
    start: float = 0.0
    end: float | None = None
    channel: str | None = None
    shown: str | None = None
    fault: str | None = None
    decoder: Decoder = field(repr=False)
    cache: LatticeCache | None = field(default=None, repr=False)
    started: bool = False

    @property
    def segment(self) -> Segment:
        return Segment(self.recording, self.start, self.end, self.channel)

    def source(self) -> Source:
        """The entry as the pipeline takes it."""
        return Source(
            self.id,
            str(self.audio),
            self.load,
            segment=self.segment,
            audio=self.audio,
            align=None if isinstance(self.decoder, Several) else self.align,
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
        if isinstance(self.decoder, Several):
            with bridge_errors(), self._blamed():
                joint = self.decoder.joint(self._by_member)
            return joint, to_lattice(joint, self.id, None)
        with self._samples() as samples:
            return self._decode(samples)

    def _by_member(self, member: Decoder) -> Decoded:
        """Each has the audio at its own rate, and its own place in the cache."""
        own = replace(self, decoder=member, cache=self.cache if member.repeatable else None)
        return own._decode(own._read())[0]

    def align(self, words: Sequence[str]) -> Lattice | None:
        """The forced alignment of `words`, or None if the decoder cannot make one.

        The total of its `acoustic` column compares with those of `load`'s paths. A word that
        has several parts of speech has an arc for each. Raises as `load` does.
        """
        with self._samples() as samples:
            if (decoded := self._decode(samples)[0]) is _SILENCE:
                return None
            alignment = self._running().align(samples, words, decoded)
        return None if alignment is None else aligned_lattice(alignment, self.id)

    def _running(self) -> Decoder:
        return self.decoder if self.started else running_decoder(self.decoder)

    def _decode(self, samples: Samples) -> tuple[Decoded, Lattice]:
        """Only what parses is cached, and an entry that does not parse is made again."""
        parse = partial(to_lattice, id=self.id, encoding=self.decoder.encoding)
        if is_silent(samples, self.decoder.rate):
            return _SILENCE, parse(_SILENCE)
        key = self.cache.key(self.decoder.fingerprint, samples) if self.cache else ""
        if self.cache and (decoded := self.cache.get(key)):
            with suppress(InputError, LatticeError):
                return decoded, parse(decoded)
        decoded = self._running().decode(samples)
        lattice = parse(decoded)
        if self.cache:
            self.cache.put(key, decoded)
        return decoded, lattice

    def _read(self) -> Samples:
        if self.fault:
            raise AudioError(self.fault)
        rate, start, end = self.decoder.rate, self.start, self.end
        return to_samples(read_audio(self.audio, rate, start=start, end=end, channel=self.channel))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (AudioError, DecodeError) as error:
            cause = str(error).removeprefix(f"{self.audio}: ")
            span = "" if self.id == self.recording else f"from {self.start:.2f} s: "
            raise InputError(self.shown or self.audio, span + cause) from None

    @contextmanager
    def _samples(self) -> Iterator[Samples]:
        with bridge_errors(), self._blamed():
            yield self._read()


def _spans(path: Path, channel: str | None, rate: int, pause: float) -> Iterator[_Span]:
    """Where a recording has sound. If it is damaged, the last span runs into the damage."""
    endpointer, start, settled = Endpointer(rate, pause), None, 0.0

    def pieces() -> Iterator[Piece]:
        for block in audio_blocks(path, rate, channel=channel):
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
        return not whole.fault and duration(whole.audio, cut_above) > cut_above
    except AudioError:
        return False  # loading it will report the fault, and the other files go on


def _listed_spans(rate: int, pause: float, track: tuple[Path, str | None]) -> list[_Span]:
    return list(_spans(*track, rate, pause))


def _joined(spans: Sequence[_Span], window: float) -> list[_Span]:
    """Neighbours as one, for as long as they fit a decoder's window."""
    joined = list(spans[:1])
    for start, end in spans[1:]:
        first, last = joined[-1]
        if end and last and end - first <= window and start - last <= _LONGEST_JOINED_PAUSE:
            joined[-1] = first, end
        else:
            joined.append((start, end))
    return joined


def _cut(whole: AudioEntry, spans: Sequence[_Span]) -> list[AudioEntry]:
    if not spans:
        return [replace(whole, end=0.0)]
    return [
        replace(whole, id=f"{whole.id}-{number:04}", start=start, end=end)
        for number, (start, end) in enumerate(_joined(spans, whole.decoder.window), 1)
    ]


def utterances_of(whole: AudioEntry, pause: float) -> list[AudioEntry]:
    """One file's entries, as `scan_audio` cuts it by default."""
    if not _is_long(whole, CUT_ABOVE):
        return [whole]
    return _cut(whole, _listed_spans(whole.decoder.rate, pause, (whole.audio, whole.channel)))


def _cut_all(
    entries: Sequence[AudioEntry], long: Sequence[AudioEntry], pause: float, workers: Workers
) -> Iterator[AudioEntry]:
    """Finding the pauses reads every sample, so the workers do it."""
    spans: dict[str, list[_Span]] = {}
    if long:
        task = partial(_listed_spans, long[0].decoder.rate, pause)
        whole: list[_Span] = [(0.0, None)]
        found = workers.map(task, [(e.audio, e.channel) for e in long], lambda _: whole)
        spans = dict(zip((entry.id for entry in long), found, strict=True))
    return chain.from_iterable(_cut(e, spans[e.id]) if e.id in spans else [e] for e in entries)


def _channel_name(given: str | int | None) -> str | None:
    if given is None:
        return None
    name = str(given).strip().upper()
    if name in ("EACH", "ALL"):
        return EACH
    if not re.fullmatch(r"[A-Z]|[1-9]\d?", name := {"LEFT": "A", "RIGHT": "B"}.get(name, name)):
        raise RescoreError(f"a channel is 1, 2..., A, B..., left, right or each, not {given!r}")
    return _letter(int(name) - 1) if name.isdecimal() else name


def _letter(index: int) -> str:
    return chr(ord("A") + index) if index < 26 else str(index + 1)


def _on_channels(entries: list[AudioEntry], channel: str | None) -> list[AudioEntry]:
    """One file's entries for the channel that was asked for. An entry's own channel comes first."""
    if channel is None or entries[0].fault:
        return entries
    try:
        count = channel_count(entries[0].audio)
        if channel != EACH:
            channel_index(channel, count, strict=True)
    except AudioError as error:
        return [replace(entry, fault=str(error)) for entry in entries]
    if channel != EACH:
        return [replace(entry, channel=entry.channel or channel) for entry in entries]
    if count == 1:
        return entries
    return [
        replace(e, id=e.id if e.channel else f"{e.id}-{n}", channel=n)
        for e in entries
        for n in ([e.channel] if e.channel else map(_letter, range(count)))
    ]


def _listed(recordings: Sequence[Recording], given: Path | None) -> dict[str, dict[str, Segment]]:
    """The segments of each recording that has some, from the config's table or Kaldi's own."""
    listed: dict[str, dict[str, Segment]] = {}
    for table in dict.fromkeys(filter(None, (given or each.segments for each in recordings))):
        rows = read_segments(table)
        for id, segment in rows.items():
            listed.setdefault(as_field(segment.recording), {})[id] = segment
        if rows and not any(each.id in listed for each in recordings):
            unused = "%s: is not used: it has recordings such as %s, and the audio such as %s"
            names = next(iter(rows.values())).recording, recordings[0].id
            log.warning(unused, table, *names)
        elif not given:
            log.info("cutting where %s says", table)
    return listed


def _in_turns(entries: Iterable[AudioEntry]) -> Iterator[AudioEntry]:
    """The utterances of a recording's channels, in the order in which they were spoken."""
    for (_, alone), turns in groupby(entries, lambda e: (e.recording, e.channel is None)):
        yield from sorted(turns, key=lambda entry: 0.0 if alone else entry.start)


def _distinct(entries: Iterable[AudioEntry]) -> list[AudioEntry]:
    found: dict[str, AudioEntry] = {}
    for entry in entries:
        if (other := found.setdefault(entry.id, entry)) is not entry:
            raise RescoreError(f"{other.audio} and {entry.audio} both give {entry.id}: rename one")
    return list(found.values())


def scan_audio(
    paths: Inputs,
    config: Config | None = None,
    *,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    cut_above: float = CUT_ABOVE,
    pause: float = PAUSE,
    channel: str | int | None = None,
    cache: bool = True,
    workers: Workers | None = None,
    shard: ShardSpec | None = None,
) -> list[AudioEntry]:
    """The utterances in audio files, folders and lists, in order. Nothing is decoded yet.

    Args:
        config: Gives the decoder, and perhaps `segments`, which then say where to cut.
        lm_scale, word_penalty: For the decoder's search, in place of its own.
        cut_above: A file of more seconds than this is cut where it pauses for `pause` seconds.
        channel: The one to take, such as `A` or `2`; or `each`, for a speaker on each.
        cache: Keep lattices in the cache folder, and take them from there.
        workers: Who finds the pauses.
        shard: `(K, N)` takes only the Kth of N parts of the recordings.
    """
    config = config or Config()
    check_shard(shard)
    wanted = _channel_name(channel)
    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if workers and workers.scheduler and any(map(is_pipe, paths)):
        raise RescoreError("a cluster's workers cannot read a pipe: save the audio to a file")
    recordings = find_recordings(paths)
    decoder = make_decoder(config.decoder, lm_scale=lm_scale, word_penalty=word_penalty)
    Endpointer(decoder.rate, pause)  # refuses a bad pause, even if no file is long
    with bridge_errors():
        log.info("decoder %s: %s", decoder.fingerprint[:8], shlex.join(decoder.command_line()))
    store = LatticeCache(cache_folder() / "lattices") if cache and decoder.repeatable else None
    if store:
        store.tidy()
    listed = _listed(recordings, config.segments)
    entries: list[AudioEntry] = []
    for name, path, shown, fault, _ in recordings:
        entry = partial(
            AudioEntry,
            recording=name,
            audio=path,
            shown=shown,
            fault=fault,
            decoder=decoder,
            cache=store,
        )
        spans = listed.get(name) or {name: Segment(name)}
        own = [entry(id=id, start=s.start, end=s.end, channel=s.channel) for id, s in spans.items()]
        entries += _on_channels(own, wanted)
    if shard:
        index = RecordingIndex.of(
            map(AudioEntry.source, _distinct(entries)), UtteranceResolver(config)
        )
        entries = list(compress(entries, index.within(shard)))
    long = [e for e in entries if e.recording not in listed and _is_long(e, cut_above)]
    return _distinct(_in_turns(_cut_all(entries, long, pause, workers or Workers())))
