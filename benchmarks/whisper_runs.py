"""The slow part of `benchmarks.whisper`: decoding. Each output is kept, so a run can be resumed."""

from __future__ import annotations

import json
import shutil
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from decoder_bridge import hub, whisper_model
from decoder_bridge.base import Samples
from decoder_bridge.whisper import Whisper
from prosody.audio import read_audio
from rescore.decoding.decoders import to_samples


@cache
def _ours(model: str, language: str) -> Whisper:
    decoder = Whisper(model, language, device="cpu", threads=1)
    decoder.start()
    return decoder


@cache
def _peer(model: str, scratch: Path) -> Any:
    from faster_whisper import WhisperModel

    folder = hub.model_folder(model)
    shutil.copytree(
        whisper_model.converted(folder, hub.content_hash(folder)), scratch, dirs_exist_ok=True
    )
    shutil.copyfile(folder / "tokenizer.json", scratch / "tokenizer.json")
    return WhisperModel(str(scratch), "cpu", compute_type="int8", cpu_threads=1)


def _peer_text(peer: Any, samples: Samples, language: str) -> str:
    segments, _ = peer.transcribe(
        samples.astype("f4") / 32768, language, beam_size=5, word_timestamps=True
    )
    return "".join(segment.text for segment in segments).strip()


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def decode(files: Iterable[Path], out: Path, model: str, language: str, peer: bool = False) -> None:
    """Write `out/ID.json`. With `peer`, faster-whisper follows on each clip, and both are timed."""
    races = out.with_name(f"{out.name}-peer")
    for folder in (out, races)[: 1 + peer]:
        folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        name = f"{file.stem}.json"
        if ((races if peer else out) / name).exists():
            continue
        samples = to_samples(read_audio(file, 16000))
        decoded, seconds = _timed(_ours(model, language).decode, samples)
        (out / name).write_bytes(decoded.lattice or Whisper.nothing)
        if peer:
            loaded = _peer(model, out.with_name("peer-model"))
            text, theirs = _timed(_peer_text, loaded, samples, language)
            race = {"ours": seconds, "peer": theirs, "text": text, "audio": len(samples) / 16000}
            (races / name).write_text(json.dumps(race))
