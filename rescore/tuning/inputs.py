"""Telling audio from lattices, and decoding the audio that is needed."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from prosody.audio import SUFFIXES
from rescore.components.registry import component_class
from rescore.config.settings import Config, Part
from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Transcripts
from rescore.io.reading import PathLike
from rescore.parallel import Workers
from rescore.pipeline.utterances import Source

log = logging.getLogger(__name__)

_LATTICES = {".slf", ".lat", ".ark", ".gz", ".xz", ".bz2"}


def _holds_audio(path: Path) -> bool:
    """A folder that has lattices beside its audio stands for the lattices."""
    files = path.rglob("[!.]*") if os.path.isdir(path) else [path]
    suffixes = {file.suffix.lower() for file in files}
    return bool(suffixes & set(SUFFIXES)) and not suffixes & _LATTICES


def is_audio(paths: Sequence[PathLike]) -> bool:
    """Whether files and folders are audio, by their extensions."""
    kinds = {_holds_audio(Path(path)): path for path in reversed(paths)}
    if len(kinds) > 1:
        raise RescoreError(f"{kinds[True]} is audio and {kinds[False]} is not: give just one kind")
    return True in kinds


@contextmanager
def decoded(
    paths: Sequence[PathLike], config: Config, references: Transcripts, workers: Workers
) -> Iterator[Sequence[Source]]:
    """The utterances of audio files. Workers decode those with a reference into the cache."""
    from rescore.decoding.audio_sources import scan_audio, stop_decoder
    from rescore.decoding.batch import decode_entries

    entries = scan_audio(paths, config, workers=workers)
    needed = [entry for entry in entries if entry.id in references or entry.recording in references]
    log.info("decoding %d utterances, unless they are in the cache", len(needed))
    try:
        for _ in decode_entries(
            [entry for entry in needed if entry.cache and not workers.here], workers=workers
        ):
            pass
        yield entries
    finally:
        stop_decoder()


def with_decoders_model(config: Config, aligning: bool) -> Config:
    """Add the decoder's LM to a config that has none, if its lattices or alignments need it."""
    from decoder_bridge.jconf import read_jconf
    from rescore.decoding.decoders import make_decoder, with_first_pass_model

    kinds = [part.type for part in config.components.values() if part.type]
    has_model = any(component_class(kind).language_model for kind in kinds)
    if aligning and config.decoder.type == "julius" and not has_model:
        make_decoder(config.decoder)  # reports a bad jconf
        files = {each.name: each.values for each in read_jconf(config.decoder.options["jconf"])}
        for name in (name for name in ("-d", "-nrl", "-nlr") if files.get(name)):
            model = Part("ngram", {"model": Path(files[name][0]), "backward": name == "-nrl"})
            return replace(config, components={"julius": model, **config.components})
    return with_first_pass_model(config)
