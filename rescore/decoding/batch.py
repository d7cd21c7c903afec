"""Decoding and transcribing whole sets of audio files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rescore.components.base import Component
from rescore.decoding.audio_lists import Inputs
from rescore.decoding.audio_sources import CUT_ABOVE, AudioEntry, scan_audio
from rescore.decoding.decoders import NO_CONFIG, first_pass, load_rescorer
from rescore.decoding.endpointer import PAUSE
from rescore.decoding.running import stop_decoders
from rescore.decoding.saving import folders_of, save_lattice, save_segments
from rescore.errors import RescoreError
from rescore.io.reading import PathLike
from rescore.parallel import DIED, Workers
from rescore.pipeline.batch import Batch
from rescore.pipeline.recording import described, ends_the_run
from rescore.pipeline.rescorer import Models, Wanted, config_of, with_components
from rescore.pipeline.sharding import ShardSpec
from rescore.result import Result


def _decode_one(folder: Path, entry: AudioEntry) -> Result:
    place = partial(Result, id=entry.id, recording=entry.recording, offset=entry.start)
    try:
        decoded, lattice = entry.decode()
        save_lattice(folder, entry.id, decoded, entry.decoder)
    except Exception as error:
        if ends_the_run(error):
            raise
        return place(error=described(entry.id, error))
    words = lattice.first_pass if decoded.best is None else first_pass(decoded)
    empty = lattice.failure or "the decoder's search found nothing"
    return place(words=words or (), first_pass=words, warnings=() if lattice.n_arcs else (empty,))


def _crashed(entry: AudioEntry) -> Result:
    return Result(id=entry.id, error=f"{entry.id}: {DIED}")


def decode_entries(
    entries: Sequence[AudioEntry], folder: PathLike, workers: Workers
) -> Iterator[Result]:
    """Decode into the cache and into a folder. Yields the decoder's own answers.

    An utterance that fails yields a result with its `error`.
    """
    for each in folders_of(Path(folder), entries[0].decoder) if entries else [Path(folder)]:
        try:
            each.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RescoreError(f"{each}: cannot be made a folder: {error.strerror}") from None
        save_segments(each, ((e.id, e.segment) for e in entries))
    try:
        if entries:
            yield from workers.map(partial(_decode_one, Path(folder)), entries, _crashed)
    finally:
        stop_decoders()


def audio_batch(
    audio: Inputs,
    models: Models,
    workers: Workers,
    shard: ShardSpec | None = None,
    **cutting: Any,
) -> Batch:
    """What `transcribe` works on. `cutting` is for `scan_audio`."""
    config = config_of(models, NO_CONFIG)
    entries = scan_audio(audio, config, workers=workers, shard=shard, **cutting)
    sources = [entry.source() for entry in entries]
    return Batch(load_rescorer(models), lambda: sources, workers, shard, stop_decoders)


def transcribe(
    audio: PathLike | Iterable[PathLike],
    config: Models = None,
    *,
    components: Mapping[str, Component] | None = None,
    wanted: Wanted | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    shard: ShardSpec | None = None,
    cut_above: float = CUT_ABOVE,
    pause: float = PAUSE,
    channel: str | int | None = None,
    cache: bool = True,
) -> Iterator[Result]:
    """Decode and rescore audio files, folders or lists, yielding a result for each utterance.

    An utterance that fails yields a result with its `error`, and the rest go on.

    Args:
        config: A config, its path or a `Rescorer`. With None, PocketSphinx decodes English.
        components, jobs, scheduler, shard: As for `run`.
        cut_above: A file of more seconds than this is cut where it pauses for `pause` seconds.
        channel: The one to take, such as "A" or 2; or "each", for a speaker on each.
        cache: Keep lattices in the cache folder, and take them from there.
    """
    models = with_components(NO_CONFIG if config is None else config, components)
    cutting = {"cut_above": cut_above, "pause": pause, "channel": channel, "cache": cache}
    batch = audio_batch(audio, models, Workers(jobs, scheduler), shard, **cutting)
    return batch.results(wanted or Wanted())
