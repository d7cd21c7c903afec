"""Loading a causal language model, and choosing the fastest way to score with it that is right."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers

from rescore.errors import RescoreError, import_extra
from rescore.lattice import Floats
from rescore.lm.neural import layers
from rescore.lm.neural.scoring import Tokens, TreeAttention, WholeSentences
from rescore.lm.neural.tree import TokenTree

log = logging.getLogger(__name__)

_LENGTH_KEYS = ("max_position_embeddings", "max_seq_len")
_WINDOW_KEYS = (
    "sliding_window", "sliding_window_size", "attention_window_size", "attention_chunk_size",
)  # fmt: skip
_WEIGHTS = ("model.safetensors", "model.safetensors.index.json")
_USUAL_LENGTH = 2048
SAMPLE = (
    "It was late in the evening when Mary came back from London and nobody had thought to wait "
    "for her. I don't know what you mean said the old man but we shall see about that tomorrow. "
    "The price of water rose by twenty per cent last year, which is more than they expected. "
    "今日は朝から雨が降っていたので、駅まで歩くのをやめました。"
)

if hasattr(os, "register_at_fork"):
    # A forked worker would wait for ever on its parent's threads. It has one core anyway.
    os.register_at_fork(after_in_child=lambda: torch.set_num_threads(1))


@contextmanager
def quiet() -> Iterator[None]:
    logs = transformers.utils.logging
    verbosity, bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity_error()
    logs.disable_progress_bar()
    try:
        yield
    finally:
        logs.set_verbosity(verbosity)
        if bars:
            logs.enable_progress_bar()


def load(name: str | Path, masked: bool = False) -> tuple[Any, Any]:
    """The model and its tokeniser. Pickled weights and a model's own code are never run."""
    kind = "masked" if masked else "causal"
    loader = transformers.AutoModelForMaskedLM if masked else transformers.AutoModelForCausalLM
    if isinstance(name, Path) and not (name / "config.json").is_file():
        raise RescoreError(f"{name}: not a model's folder, as it has no config.json")
    try:
        # If a repository lacks safetensors, transformers would ask a public service to make them.
        find = partial(transformers.utils.cached_file, _raise_exceptions_for_missing_entries=False)
        if not any(find(name, weights) for weights in _WEIGHTS):
            raise FileNotFoundError(f"it has no {_WEIGHTS[0]}")
        model, report = loader.from_pretrained(
            name,
            dtype=torch.float32,
            use_safetensors=True,
            trust_remote_code=False,
            output_loading_info=True,
        )
        tokeniser = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
    except Exception as error:  # the hub, safetensors and tokenizers each have their own kinds
        cause = str(error).strip().partition("\n")[0]
        if "tiktoken" in cause:  # its last resort, when it cannot read a SentencePiece model
            for library in ("sentencepiece", "google.protobuf"):
                import_extra(library, "neural")
        raise RescoreError(
            f"cannot load the model {name}: {cause}\nIt must be a folder, or a name on Hugging "
            f"Face, of a {kind} language model with safetensors weights and no code of its own"
        ) from error
    if missing := sorted(report["missing_keys"]):
        raise RescoreError(f"{name} is not a whole {kind} language model: it lacks {missing[0]}")
    return model.eval().requires_grad_(False), tokeniser


def limits(config: Any, keys: tuple[str, ...]) -> list[int]:
    return [n for key in keys if isinstance(n := getattr(config, key, None), int) and n > 0]


def device_named(name: str | None) -> Any:
    found = torch.accelerator.current_accelerator(check_available=True)
    try:
        device = torch.device(name or found or "cpu")
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0]
        raise RescoreError(f"cannot use the device {name!r}: {cause}") from error
    return device


class CausalModel:
    """A model with its tokeniser. Threads may share it.

    Attributes:
        start: The token that a text begins with.
        length: The most tokens that it reads at once.
    """

    def __init__(self, name: str | Path, precision: str, device: str | None) -> None:
        where = device_named(device)
        on_cpu = where.type == "cpu"
        batch = 256 if on_cpu else 1024
        with quiet(), torch.no_grad():
            model, self._tokeniser = load(name)
            config = model.to(where).config.get_text_config()
            self.length: int = min(limits(config, _LENGTH_KEYS), default=_USUAL_LENGTH)
            # A tree's mask replaces the model's own, so it is right only within a sliding window.
            self._tree_length = min([self.length, *limits(config, _WINDOW_KEYS)])
            self.start = self._start(name, config)
            sample = (self.start, *self.encode(SAMPLE))[: self.length]
            if len(sample) == 1 or max(sample) >= model.get_input_embeddings().num_embeddings:
                raise RescoreError(f"{name}: its tokeniser is missing, or is another model's")
            self._whole = WholeSentences(model, self.length, batch)
            self._check_causal(name, sample)
            # GPT-Neo's local attention counts places in the batch, which a short trial cannot show.
            local = hasattr(config, "window_size")
            self._tree = None
            if not local and self._attends_to_trees(model, sample):
                self._tree = TreeAttention(model, self.start, batch)
            else:
                log.warning("%s cannot share work between sentences, so it will be slow", name)
                precision = "float32" if precision == "int8" else precision
            layers.fuse_activations(model)
            try:
                speed_up(model, precision, on_cpu, sample)
                self._whole.score(sample[:1], self._trial_tree(sample))
            except RuntimeError as error:
                cause = str(error).partition("\n")[0]
                raise RescoreError(f"{name} does not run in {precision}: {cause}") from error

    def _start(self, name: str | Path, config: Any) -> int:
        tokeniser = self._tokeniser
        for token in (tokeniser.bos_token_id, tokeniser.eos_token_id, config.bos_token_id):
            if isinstance(token, int):
                return token
        raise RescoreError(f"{name} has no token that begins a text")

    def _check_causal(self, name: str | Path, sample: Tokens) -> None:
        """transformers also loads BERT and its kin, which would see the words that they predict."""
        short, long = TokenTree(self.start), TokenTree(self.start)
        short.extend(0, sample[1:3])
        long.extend(0, sample[1:8])
        if not _agree(self._whole.score((), short), self._whole.score((), long)[: len(short)]):
            cause = f"{name} is not a causal language model: it reads ahead"
            raise RescoreError(f"{cause}. For a masked one, such as BERT, set masked: true")

    def _trial_tree(self, sample: Tokens) -> TokenTree:
        tree = TokenTree(self.start)
        for shared in range(3):
            tree.extend(0, [*sample[1 : 1 + shared], *sample[4 + 3 * shared :][:4]])
        return tree

    def _attends_to_trees(self, model: Any, sample: Tokens) -> bool:
        """Recurrent models, and those that take no positions or masks, fail this trial."""
        tree = self._trial_tree(sample)
        try:
            scores = TreeAttention(model, self.start, 7).score(sample[:1], tree)
        except Exception:  # each architecture refuses in its own way
            return False
        return _agree(scores, self._whole.score(sample[:1], tree))

    def encode(self, text: str) -> Tokens:
        """A text's tokens. A word that looks like a special token stays text."""
        options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
        return tuple(self._tokeniser.encode(text, **options))

    def score(self, context: Tokens, tree: TokenTree) -> Floats:
        """For each node, ln P(its token and its ancestors' | the context, the root's token).

        The text begins with `start`: in the context, or at the root if the context is empty.
        """
        fits = len(context) + max(tree.depths) <= self._tree_length
        with torch.inference_mode():
            way = self._tree if self._tree and fits else self._whole
            totals = way.score(context, tree).tolist()
        for node, parent in enumerate(tree.parents[1:], 1):
            totals[node] += totals[parent]
        return np.array(totals)


def _agree(a: Floats, b: Floats) -> bool:
    return bool(np.allclose(a, b, rtol=0, atol=1e-3))


def _halve(model: Any) -> None:
    """Tables of positions are added to embeddings, but rotary frequencies need their precision."""
    tables = [table for table in model.buffers() if table.ndim > 1 and table.is_floating_point()]
    for weight in (*model.parameters(), *tables):
        weight.data = weight.data.bfloat16()


def speed_up(model: Any, precision: str, on_cpu: bool, sample: Tokens) -> None:
    """A precision that the hardware would have to emulate gives way to the nearest it has."""
    if not on_cpu:
        if precision != "float32":
            _halve(model)
    elif not layers.has_kernels():
        log.info("this CPU has no faster kernels, so the model runs in float32")
    else:
        if precision != "float32" and layers.has_bfloat16():
            layers.attend_in_bfloat16(model)
            if precision == "bfloat16":
                _halve(model)
        if precision == "int8":
            layers.quantise(model, torch.tensor([sample]))
        else:
            layers.pack(model)
