"""A CTC model of transformers, which hands back its posteriors: the search needs the LM.

Its output is a safetensors file with `logits`, frames by labels, and with the labels, the blank's
column and the frame shift as JSON in its metadata.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder_bridge import hub
from decoder_bridge.base import Decoded, Decoder, Samples
from decoder_bridge.errors import DecodeError, SetupError

FORMAT = "posteriors"
VERSION = 1
MARK = "rescore-posteriors"  # in the metadata, which tells our files from a model's

_REVISION = 1  # enters the fingerprint: raise it when the same audio would give other output
_SHORTEST = 0.32  # seconds that a model is given; a whole number of any model's frames
_WINDOW, _CONTEXT = 25.6, 2.56  # seconds; attention's cost grows as the square of their sum
_PRECISIONS = ("float32", "float16", "bfloat16")


def _as_file(logits: NDArray[np.float32], **stated: Any) -> bytes:
    from safetensors.numpy import save

    metadata = {key: json.dumps(value, ensure_ascii=False) for key, value in stated.items()}
    return save({"logits": logits}, metadata | {"format": MARK, "version": str(VERSION)})


@contextmanager
def _quiet() -> Iterator[None]:
    from transformers.utils import logging

    verbosity, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()


class Ctc(Decoder):
    """wav2vec2, HuBERT, WavLM, MMS, w2v-BERT, Parakeet and whatever else `AutoModelForCTC` loads.

    Args:
        model: A Hugging Face name, or a folder with safetensors weights.
        language: For a model with an adapter for each language, as MMS has: its code, as `jpn`.
        device: As torch names it, or `auto` for a GPU if there is one.
        precision: `float32`, `float16` or `bfloat16`.
        threads: For one utterance. By default torch's own number.
        folder: Where a relative `model` is looked for.
    """

    name = "ctc"
    suffix = ".safetensors"
    nothing = _as_file(np.zeros((0, 1), np.float32), labels=["<blank>"])

    def __init__(
        self,
        model: str = "facebook/wav2vec2-base-960h",
        language: str | None = None,
        device: str = "auto",
        precision: str = "float32",
        threads: int = 0,
        folder: Path = Path(),
    ) -> None:
        hub.require("ctc", "torch", "transformers", "huggingface_hub")
        if precision not in _PRECISIONS:
            raise SetupError(f"the precision is one of {', '.join(_PRECISIONS)}, not {precision!r}")
        self.model, self.language, self.device = model, language, device
        self.precision, self.threads = precision, threads
        self._folder = hub.model_folder(model, folder)
        self._runtime: Any = None
        processor = hub.read_json(self._folder / "processor_config.json").get("feature_extractor")
        features = hub.read_json(self._folder / "preprocessor_config.json") or processor or {}
        super().__init__(features.get("sampling_rate"))

    @cached_property
    def _adapter(self) -> Path | None:
        """A model without adapters has one set of weights, whatever the language."""
        if not (
            self.language and hub.read_json(self._folder / "config.json").get("adapter_attn_dim")
        ):
            return None
        known = hub.read_json(self._folder / "vocab.json")
        if self.language not in known:
            some = ", ".join(sorted(known)[:8])
            raise SetupError(f"{self.model} has no language {self.language!r}: it has {some}...")
        path = self._folder / f"adapter.{self.language}.safetensors"
        if path.is_file():
            return path
        if self._folder.parent.name != "snapshots":
            raise SetupError(f"{self.model} lacks {path.name}")
        return hub.model_file(self.model, path.name)

    def _model_files(self) -> list[Path]:
        return [*hub.model_files(self._folder), *filter(None, [self._adapter])]

    def command_line(self) -> list[str]:
        keys = "language", "device", "precision"
        return [self.name, self.model, *(f"{key}={getattr(self, key)}" for key in keys)]

    @cached_property
    def fingerprint(self) -> str:
        settings = _REVISION, hub.content_hash(self._folder), self.command_line()[2:]
        adapter = self._adapter.read_bytes() if self._adapter else b""
        return hashlib.sha256(repr(settings).encode() + adapter).hexdigest()

    def start(self) -> None:
        if self._runtime is not None:
            return
        import torch

        if self.threads > 0:
            torch.set_num_threads(self.threads)
        found = torch.accelerator.current_accelerator(check_available=True)
        try:
            with _quiet():
                model = self._load()
            model = model.to((found or "cpu") if self.device == "auto" else self.device)
            noise = np.random.default_rng(0).integers(-99, 99, 2 * self._count(_SHORTEST), np.int16)
            short, long = (len(self._logits(model, x)) for x in (noise[: len(noise) // 2], noise))
            self._hop = round(len(noise) / 2 / (long - short))
        except SetupError:
            raise
        except Exception as error:  # transformers, safetensors and torch each have their own kinds
            cause = str(error).strip().partition("\n")[0]
            raise SetupError(f"{self.model} cannot be loaded as a CTC model: {cause}") from None
        self._runtime = model

    def _load(self) -> Any:
        import torch
        import transformers

        own = {"trust_remote_code": False, "local_files_only": True}
        model, report = transformers.AutoModelForCTC.from_pretrained(
            self._folder,
            dtype=getattr(torch, self.precision),
            use_safetensors=True,
            output_loading_info=True,
            **own,
        )
        # The vector for masked frames serves only training, and many checkpoints leave it out.
        if missing := sorted(key for key in report["missing_keys"] if "masked_spec" not in key):
            raise SetupError(f"{self.model} lacks {missing[0]}: is it fine-tuned with CTC?")
        self._features = transformers.AutoFeatureExtractor.from_pretrained(self._folder, **own)
        tokeniser = transformers.AutoTokenizer.from_pretrained(self._folder, **own)
        if self._adapter:
            model.load_adapter(self.language, use_safetensors=True, local_files_only=True)
            tokeniser.set_target_lang(self.language)
        space = getattr(tokeniser, "word_delimiter_token", None)
        names = {n: " " if name == space else name for name, n in tokeniser.get_vocab().items()}
        blank, width = model.config.pad_token_id, model.config.vocab_size
        self._stated = {"labels": [names.get(n, f"<{n}>") for n in range(width)], "blank": blank}
        return model.eval().requires_grad_(False)

    def close(self) -> None:
        self._runtime = None
        super().close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_runtime": None, "_features": None}

    def _count(self, seconds: float) -> int:
        return round(seconds * self.rate)

    def _logits(self, model: Any, samples: Samples) -> NDArray[np.float32]:
        import torch

        padded = np.pad(samples, (0, max(self._count(_SHORTEST) - len(samples), 0)))
        inputs = self._features(
            padded.astype(np.float32) / 32768, sampling_rate=self.rate, return_tensors="pt"
        )
        with torch.inference_mode():
            logits = model(**inputs.to(model.device, model.dtype)).logits[0]
        return np.asarray(logits.float().cpu())

    def _windows(self, samples: Samples) -> Iterator[NDArray[np.float32]]:
        """Each window's frames. It is heard with the audio around it, whose frames are dropped."""
        window, context = (self._count(x) // self._hop * self._hop for x in (_WINDOW, _CONTEXT))
        if len(samples) <= window + 2 * context:
            window = len(samples)
        for start in range(0, len(samples), window or 1):
            first, end = max(start - context, 0), min(start + window, len(samples))
            logits = self._logits(self._runtime, samples[first : end + context])
            yield logits[(start - first) // self._hop : -((first - end) // self._hop)]

    def decode(self, samples: Samples) -> Decoded:
        self.start()
        if not len(samples):
            return Decoded(best=(), failure="no speech was found in it")
        try:
            logits = np.concatenate(list(self._windows(samples)))
        except RuntimeError as error:
            raise DecodeError(f"the CTC model failed: {error}") from None
        return Decoded(_as_file(logits, **self._stated, frame_shift=self._hop / self.rate), FORMAT)
