"""Whisper on CTranslate2, giving distinct, scored N-best lists with word times.

Each window is searched once, by beam search, with no timestamps and no prompt from the window
before. So no text is sampled, errors do not spread, and a score is the sum of the log probabilities
of a hypothesis's tokens and its end. Only the first choice is aligned with the audio: the others
share most of its words, and take their times from it when the lattice is made.
"""

from __future__ import annotations

import hashlib
import json
import re
import zlib
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from decoder_bridge import hub, whisper_audio, whisper_model
from decoder_bridge.base import Decoded, Decoder, Samples
from decoder_bridge.errors import DecodeError, SetupError
from decoder_bridge.whisper_audio import HOP, RATE

FORMAT = "rescore-nbest"
VERSION = 1

_REVISION = 1  # enters the fingerprint: raise it when the same audio would give other output
_MOST_TOKENS = 224
_LOOPING = 2.4  # the compression ratio above which Whisper's authors take a text for a loop
_NO_SPEECH, _UNSURE = 0.6, -1.0  # their limits: a probability, and a mean log probability
# dB of swing: too little for speech if Whisper doubts it, and too little in any case
_STEADY, _FLAT = 10.0, 4.0
_GAP = 25  # frames of quiet that no word holds
_SHORTEST_HALVED = 8 * RATE
_UNSPACED = ("ja", "zh", "yue", "th", "lo", "my", "km", "bo")
_SIZE = re.compile(r"(tiny|base|small|medium)(\.en)?|large(-v\d(-turbo)?)?|turbo")
_NEWEST = {"large": "large-v3", "turbo": "large-v3-turbo"}
_LANGUAGE = re.compile(r"<\|([a-z]{2,3})\|>")


def _as_json(segments: list[dict[str, Any]]) -> bytes:
    whole = {"format": FORMAT, "version": VERSION, "scores": "sum", "segments": segments}
    return json.dumps(whole, ensure_ascii=False).encode() + b"\n"


class Whisper(Decoder):
    """Any of Whisper's sizes, or a model that was fine-tuned or distilled from one.

    Args:
        model: A size such as `small`, a Hugging Face name, or a folder with safetensors weights.
        language: A code such as `en` or `ja`. By default it is detected in each window.
        beam: The search's width, and so the most hypotheses of a window.
        device: `cpu`, `cuda`, or `auto` for a GPU if there is one.
        compute_type: CTranslate2's. By default `int8` on a CPU and `float16` on a GPU.
        threads: For one utterance. By default `OMP_NUM_THREADS`, or else up to 4.
        folder: Where a relative `model` is looked for.
    """

    name = "whisper"
    suffix = ".json"
    nothing = _as_json([])
    window = whisper_audio.FRAMES * HOP / RATE

    def __init__(
        self,
        model: str = "openai/whisper-base",
        language: str | None = None,
        beam: int = 8,
        device: str = "auto",
        compute_type: str | None = None,
        threads: int = 0,
        folder: Path = Path(),
    ) -> None:
        super().__init__()
        hub.require("whisper", "ctranslate2", "huggingface_hub", "safetensors")
        if not 1 <= beam <= 64:
            raise SetupError(f"Whisper's beam must be 1 to 64, not {beam}")
        if device not in ("auto", "cpu", "cuda"):
            raise SetupError(f"Whisper's device is auto, cpu or cuda, not {device!r}")
        self.model, self.beam, self.device = model, beam, device
        self.language = re.split("[-_]", language.strip().lower())[0] if language else None
        self.compute_type, self.threads, self._base = compute_type, max(threads, 0), folder
        self._runtime: Any = None

    @cached_property
    def _folder(self) -> Path:
        name = str(self.model)
        if _SIZE.fullmatch(name) and not (self._base / name).exists():
            name = f"openai/whisper-{_NEWEST.get(name, name)}"
        folder = hub.model_folder(name, self._base)
        if (kind := hub.read_json(folder / "config.json").get("model_type")) != "whisper":
            raise SetupError(f"{self.model} is a model of the type {kind}, not Whisper")
        return folder

    @cached_property
    def _digest(self) -> str:
        return hub.content_hash(self._folder)

    def _model_files(self) -> list[Path]:
        return hub.model_files(self._folder)

    def command_line(self) -> list[str]:
        keys = "language", "beam", "device", "compute_type"
        return [self.name, self.model, *(f"{key}={getattr(self, key)}" for key in keys)]

    @cached_property
    def fingerprint(self) -> str:
        settings = _REVISION, self._digest, self.command_line()[2:]
        return hashlib.sha256(repr(settings).encode()).hexdigest()

    def start(self) -> None:
        if self._runtime is not None:
            return
        import ctranslate2

        tokens = whisper_model.vocabulary(self._folder)
        self._numbers = {token: number for number, token in enumerate(tokens)}
        self._spellings = whisper_model.token_bytes(tokens)
        on_gpu = self.device == "cuda" or (
            self.device == "auto" and ctranslate2.get_cuda_device_count() > 0
        )
        try:
            runtime = ctranslate2.models.Whisper(
                str(whisper_model.converted(self._folder, self._digest)),
                "cuda" if on_gpu else "cpu",
                compute_type=self.compute_type or ("float16" if on_gpu else "int8"),
                intra_threads=self.threads,
            )
        except (RuntimeError, ValueError) as error:
            cure = ". `device: cpu` in the config's decoder leaves the GPU alone" * on_gpu
            raise SetupError(f"{self.model} cannot be loaded: {error}{cure}") from None
        known = _LANGUAGE.findall("".join(tokens)) if runtime.is_multilingual else ["en"]
        if self.language and self.language not in known:
            codes = ", ".join(sorted(known))
            raise SetupError(f"{self.model} has no language {self.language!r}: choose from {codes}")
        self._runtime = runtime

    def close(self) -> None:
        self._runtime = None
        super().close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_runtime": None, "_numbers": {}, "_spellings": []}

    def decode(self, samples: Samples) -> Decoded:
        self.start()
        spans = whisper_audio.windows(samples)
        try:
            parts = [part for span in spans for part in self._parts(samples, *span)]
        except RuntimeError as error:
            raise DecodeError(f"Whisper failed: {error}") from None
        if not parts:
            return Decoded(best=(), failure="no speech was found in it")
        return Decoded(_as_json(parts), FORMAT)

    def _prompt(self, encoded: Any) -> tuple[str, list[int]]:
        language, names = "en", ["startoftranscript"]
        if self._runtime.is_multilingual:
            language = self.language or self._runtime.detect_language(encoded)[0][0][0][2:-2]
            names += [language, "transcribe"]
        return language, [self._numbers[f"<|{name}|>"] for name in (*names, "notimestamps")]

    def _parts(self, samples: Samples, first: int, last: int) -> Iterator[dict[str, Any]]:
        """A window's list. If every hypothesis loops or is cut off, those of its halves."""
        from ctranslate2 import StorageView

        window = samples[first:last]
        if whisper_audio.is_faint(window):
            return
        if (swing := whisper_audio.swing(window)) < _FLAT and len(window) >= RATE:
            return
        features = whisper_audio.log_mel(window, self._runtime.n_mels)
        encoded = self._runtime.encode(StorageView.from_array(features[None]))
        language, prompt = self._prompt(encoded)
        most = min(_MOST_TOKENS, 24 + 20 * len(window) // RATE)  # more than anyone says
        [found] = self._runtime.generate(
            encoded,
            [prompt],
            beam_size=self.beam,
            num_hypotheses=self.beam,
            max_length=2 * most,  # of which it generates half
            return_scores=True,
            return_no_speech_prob=True,
        )
        if found.no_speech_prob > _NO_SPEECH and (found.scores[0] <= _UNSURE or swing < _STEADY):
            return
        # It ranks by the mean over tokens, as Whisper's authors do.
        ranked = [
            ([token for token in tokens if token < len(self._spellings)], mean * len(tokens))
            for tokens, mean in zip(found.sequences_ids, found.scores, strict=True)
        ]
        sound = [each for each in ranked if len(each[0]) < most - 1 and not self._loops(each[0])]
        if not sound and len(window) >= _SHORTEST_HALVED:
            third = len(window) // 3
            middle = whisper_audio.quietest(samples, first + third, last - third)
            yield from self._parts(samples, first, middle)
            yield from self._parts(samples, middle, last)
            return
        best = (sound or ranked)[0][0]
        hypotheses = self._distinct(sound or ranked[:1])
        hypotheses[0]["words"] = list(self._words(encoded, prompt, best, window, first, language))
        part = {"start": first / RATE, "end": last / RATE, "language": language}
        part["no_speech_prob"] = round(found.no_speech_prob, 4)
        if not sound:
            part["warning"] = "Whisper repeats itself here, so the words may be invented"
        yield part | {"hypotheses": hypotheses}

    def _bytes(self, tokens: list[int]) -> bytes:
        return b"".join(map(self._spellings.__getitem__, tokens))

    def _loops(self, tokens: list[int]) -> bool:
        text = self._bytes(tokens)
        return len(text) > _LOOPING * len(zlib.compress(text))

    def _distinct(self, ranked: list[tuple[list[int], float]]) -> list[dict[str, Any]]:
        """Of texts that differ only in case or punctuation, the first, with the highest score."""
        kept: dict[str, dict[str, Any]] = {}
        for tokens, score in ranked:
            text = self._bytes(tokens).decode(errors="ignore").strip()
            key = " ".join(re.sub(r"[.,!?;:\"。、！？](?!\d)", "", text.casefold()).split())
            entry = kept.setdefault(key, {"text": text, "score": -np.inf})
            entry["score"] = max(entry["score"], round(score, 4))
        return list(kept.values())

    def _words(
        self,
        encoded: Any,
        prompt: list[int],
        tokens: list[int],
        window: Samples,
        offset: int,
        language: str,
    ) -> Iterator[dict[str, Any]]:
        """Words with their leading spaces or, in a script that has none, tokens' characters.

        Attention gives a pause to a word beside it, so each span is trimmed to its sound.
        """
        if not tokens:
            return
        [aligned] = self._runtime.align(encoded, prompt[:-1], [tokens], len(window) // HOP)
        rows, steps = np.array(aligned.alignments or [(0, 0)]).T
        frames = 2 * steps[np.minimum(rows.searchsorted(range(len(tokens) + 1)), len(rows) - 1)]
        pieces = [self._spellings[token] for token in tokens]
        cuts = [
            at
            for at, piece in enumerate(pieces)
            if at == 0
            or piece[:1].isspace()
            or (language in _UNSPACED and piece[:1] >= b"\xc0")  # a character's first byte
        ]
        sounding = whisper_audio.sounding(window)
        for first, last in pairwise([*cuts, len(tokens)]):
            start, end = int(frames[first]), int(frames[last])
            if len(within := sounding[slice(*sounding.searchsorted([start, end]))]):
                run = max(np.split(within, np.flatnonzero(np.diff(within) > _GAP) + 1), key=len)
                start, end = int(run[0]), int(run[-1]) + 1
            yield {
                "word": b"".join(pieces[first:last]).decode(errors="ignore"),
                "start": round((offset + start * HOP) / RATE, 2),
                "end": round((offset + end * HOP) / RATE, 2),
                "probability": round(float(np.mean(aligned.text_token_probs[first:last])), 4),
            }
