"""Decoding and transcribing whole sets of audio files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from rescore.config.settings import Config
from rescore.decoding.decoders import first_pass, load_rescorer
from rescore.decoding.endpointer import PAUSE
from rescore.decoding.entries import CUT_ABOVE, AudioEntry, scan_audio, stop_decoder
from rescore.decoding.saving import save_lattice, save_segments
from rescore.errors import InputError, RescoreError
from rescore.pipeline.batch import rescore_sources
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.utterances import Segment
from rescore.result import Result
from rescore.text.reading import PathLike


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
    return Result(id=entry.id, error=f"{entry.id}: its worker died twice")


def decode_entries(
    entries: Sequence[AudioEntry], folder: PathLike | None = None, jobs: int = 1
) -> Iterator[Result]:
    """Decode into the cache, and into `folder` if one is given. Yields the decoder's own answers.

    An utterance that fails yields a result with its `error`. `jobs` 0 is one for each core.
    """
    if folder is not None:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RescoreError(f"{folder}: cannot be made a folder: {error.strerror}") from None
        save_segments(Path(folder), ((e.id, Segment(e.recording, e.start, e.end)) for e in entries))
    task = partial(_decode_one, None if folder is None else Path(folder))
    workers = min(jobs or os.cpu_count() or 1, len(entries))
    if workers > 1:
        from rescore.pipeline.workers import spread

        return spread(task, entries, workers, _crashed)
    return _then_stop(map(task, entries))


def decode_ahead(rescorer: Rescorer, entries: Sequence[AudioEntry], jobs: int) -> Iterator[Result]:
    """Fill the cache first where that is quicker.

    With context, one worker rescores a whole recording. All of them can decode it.
    """
    worthwhile = rescorer.has_context and jobs != 1
    return decode_entries([e for e in entries if worthwhile and e.cache], jobs=jobs)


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
    cut_above: float = CUT_ABOVE,
    pause: float = PAUSE,
    cache: bool = True,
) -> Iterator[Result]:
    """Decode and rescore audio files or folders, yielding a result for each utterance.

    An utterance that fails yields a result with its `error`, and the rest go on.

    Args:
        config: Or the path of one. With None, PocketSphinx decodes English.
        jobs: The number of processes. 0 is one for each core.
        cut_above, pause, cache: As for `scan_audio`.
    """
    rescorer = load_rescorer(config)
    entries = scan_audio(audio, rescorer.config, cut_above=cut_above, pause=pause, cache=cache)

    def results() -> Iterator[Result]:
        for _ in decode_ahead(rescorer, entries, jobs):
            pass
        yield from rescore_sources(rescorer, lambda: entries, wanted or Wanted(), jobs)

    return _then_stop(results())
