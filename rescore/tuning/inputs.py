"""Telling audio from lattices, and decoding the audio that is needed."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from prosody.audio import SUFFIXES
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.io.names import COMPRESSION_SUFFIXES, suffix_of
from rescore.io.reading import PathLike
from rescore.metrics.references import References
from rescore.parallel import Workers
from rescore.pipeline.batch import prefetch
from rescore.source import Source

log = logging.getLogger(__name__)

_LATTICES = {".slf", ".lat", ".ark", *COMPRESSION_SUFFIXES}


def _holds_audio(path: Path) -> bool:
    """A folder that has lattices beside its audio stands for the lattices."""
    files = path.rglob("[!.]*") if os.path.isdir(path) else [path]
    suffixes = {file.suffix.lower() for file in files}
    table = path / "wav.scp" if os.path.isdir(path) else path
    if suffix_of(table) == ".scp" and os.path.isfile(table) and not suffixes & _LATTICES:
        from rescore.decoding.audio_lists import read_audio_list

        with suppress(RescoreError):
            suffixes = {row.audio.suffix.lower() for row in read_audio_list(table) if not row.fault}
    return bool(suffixes & set(SUFFIXES)) and not suffixes & _LATTICES


def is_audio(paths: Sequence[PathLike]) -> bool:
    """Whether files and folders are audio, by their extensions."""
    kinds = {_holds_audio(Path(path)): path for path in reversed(paths)}
    if len(kinds) > 1:
        raise RescoreError(f"{kinds[True]} is audio and {kinds[False]} is not: give just one kind")
    return True in kinds


@contextmanager
def decoded(
    paths: Sequence[PathLike], config: Config, references: References, workers: Workers
) -> Iterator[Sequence[Source]]:
    """The utterances of audio files. Workers decode those with a reference into the cache."""
    from rescore.decoding.audio_sources import scan_audio
    from rescore.decoding.running import stop_decoders

    entries = scan_audio(paths, config, workers=workers)
    needed = [entry for entry in entries if references.covers(entry.id, entry.recording or "")]
    log.info("decoding %d utterances, unless they are in the cache", len(needed))
    try:
        prefetch([entry.source() for entry in needed], workers)
        yield [entry.source() for entry in entries]
    finally:
        stop_decoders()
