"""Decoding and transcribing whole sets of audio files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from rescore.config.settings import Config
from rescore.decoding.audio_sources import CUT_ABOVE, AudioEntry, scan_audio, stop_decoder
from rescore.decoding.decoders import first_pass, load_rescorer
from rescore.decoding.endpointer import PAUSE
from rescore.decoding.saving import save_lattice, save_segments
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.lattice import Segment
from rescore.parallel import DIED, Workers
from rescore.pipeline.batch import rescore_sources
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.sharding import ShardSpec
from rescore.result import Result


def _decode_one(folder: Path | None, entry: AudioEntry) -> Result:
    place = partial(Result, id=entry.id, recording=entry.recording, offset=entry.start)
    try:
        decoded = entry.decode()
        if folder:
            save_lattice(folder, entry.id, decoded, entry.decoder)
    except InputError as error:
        return place(error=str(error))
    words = first_pass(decoded)
    warnings = () if decoded.lattice else ("the decoder's search found nothing",)
    return place(words=words or (), first_pass=words, warnings=warnings)


def _crashed(entry: AudioEntry) -> Result:
    return Result(id=entry.id, error=f"{entry.id}: {DIED}")


def decode_entries(
    entries: Sequence[AudioEntry], folder: PathLike | None = None, workers: Workers | None = None
) -> Iterator[Result]:
    """Decode into the cache, and into `folder` if one is given. Yields the decoder's own answers.

    An utterance that fails yields a result with its `error`.
    """
    if folder is not None:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RescoreError(f"{folder}: cannot be made a folder: {error.strerror}") from None
        save_segments(Path(folder), ((e.id, Segment(e.recording, e.start, e.end)) for e in entries))
    task = partial(_decode_one, None if folder is None else Path(folder))
    return _then_stop((workers or Workers()).map(task, entries, _crashed) if entries else ())


def decode_ahead(
    rescorer: Rescorer, entries: Sequence[AudioEntry], workers: Workers
) -> Iterator[Result]:
    """Fill the cache first where that is quicker.

    With context, one worker rescores a whole recording. All of them can decode it.
    """
    worthwhile = rescorer.has_context and not workers.here
    return decode_entries([e for e in entries if worthwhile and e.cache], workers=workers)


def _then_stop(results: Iterable[Result]) -> Iterator[Result]:
    try:
        yield from results
    finally:
        stop_decoder()


def transcribe(
    audio: PathLike | Iterable[PathLike],
    config: Config | PathLike | None = None,
    *,
    wanted: Wanted | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    shard: ShardSpec | None = None,
    cut_above: float = CUT_ABOVE,
    pause: float = PAUSE,
    cache: bool = True,
) -> Iterator[Result]:
    """Decode and rescore audio files or folders, yielding a result for each utterance.

    An utterance that fails yields a result with its `error`, and the rest go on.

    Args:
        config: Or the path of one. With None, PocketSphinx decodes English.
        jobs, scheduler, shard: As for `run`.
        cut_above, pause, cache: As for `scan_audio`.
    """
    rescorer, workers = load_rescorer(config), Workers(jobs, scheduler)
    entries = scan_audio(
        audio,
        rescorer.config,
        cut_above=cut_above,
        pause=pause,
        cache=cache,
        workers=workers,
        shard=shard,
    )

    def results() -> Iterator[Result]:
        for _ in decode_ahead(rescorer, entries, workers):
            pass
        yield from rescore_sources(rescorer, lambda: entries, wanted or Wanted(), workers)

    return _then_stop(results())
