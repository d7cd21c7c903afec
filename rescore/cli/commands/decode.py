"""`rescore decode`."""

import json
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from rescore.cli.flags.audio import AudioFlags
from rescore.cli.flags.decoder import DecoderFlags
from rescore.cli.flags.run import ShardFlags, grouped
from rescore.cli.progress import track
from rescore.config.files import load_config
from rescore.config.settings import Config
from rescore.decoding.audio_sources import scan_audio
from rescore.decoding.batch import decode_entries
from rescore.pipeline.summary import Summary

log = logging.getLogger(__name__)


@grouped
def command(
    source: AudioFlags,
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="For the lattices.")],
    engine: DecoderFlags,
    where: ShardFlags,
    config: Annotated[
        Path | None, Option("-c", "--config", metavar="FILE", help="Names the decoder.")
    ] = None,
    lm_scale: Annotated[
        float | None, Option(metavar="S", help="The LM's weight in the decoder's own search.")
    ] = None,
    word_penalty: Annotated[
        float | None, Option(metavar="P", help="Added there for each word, as a natural log.")
    ] = None,
    segments: Annotated[
        Path | None, Option(metavar="FILE", help="Lines of `utterance recording start end`.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Decode audio into a folder of lattices, and print the decoder's own transcripts."""
    settings = engine.apply(load_config(config) if config else Config()).override(segments=segments)
    # A file is never split between shards, as each rewrites its own files' rows of `segments`.
    settings = replace(settings, recordings=None, utt2spk=None)
    entries = scan_audio(
        source.inputs,
        settings,
        lm_scale=lm_scale,
        word_penalty=word_penalty,
        workers=where.workers,
        shard=where.part,
        **source.cutting,
    )
    results = decode_entries(entries, output, where.workers)
    if as_json or not sys.stdout.isatty():
        results = track(results, "decoding", entries.__len__)
    summary, texts = Summary(), {}
    for result in summary.watch(results):
        if as_json:
            texts[result.id] = None if result.first_pass is None else result.text
        else:
            print(f"{result.id} {result.text}".rstrip(), flush=True)
    if as_json:
        record = {"utterances": summary.utterances, "failed": summary.failed, "first_pass": texts}
        print(json.dumps(record, ensure_ascii=False))
    if summary.failed:
        log.error("%d of %d utterances failed", len(summary.failed), summary.utterances)
        raise Exit(1)
