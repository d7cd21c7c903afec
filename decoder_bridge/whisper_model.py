"""A Whisper checkpoint as transformers saves it, converted once for CTranslate2, without torch."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder_bridge.errors import SetupError
from decoder_bridge.hub import read_json, weight_files

END = "<|endoftext|>"

_FLOATS = {"F32": "<f4", "F16": "<f2", "BF16": "<u2"}


def vocabulary(folder: Path) -> list[str]:
    """The tokens in the order of their numbers."""
    tokeniser = read_json(folder / "tokenizer.json")
    numbers = tokeniser.get("model", {}).get("vocab") or read_json(folder / "vocab.json")
    numbers |= {token["content"]: token["id"] for token in tokeniser.get("added_tokens", ())}
    numbers |= read_json(folder / "added_tokens.json")
    if END not in numbers:
        raise SetupError(f"{folder}: it lacks Whisper's tokenizer.json: save the processor there")
    names = {number: name for name, number in numbers.items()}
    size = read_json(folder / "config.json").get("vocab_size", len(names))
    return [names.get(number, f"<|{number}|>") for number in range(size)]


def token_bytes(tokens: list[str]) -> list[bytes]:
    """What each text token spells. Byte-level BPE writes unprintable bytes from U+0100 on."""
    plain = {*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)}
    table = dict(enumerate((byte for byte in range(256) if byte not in plain), 0x100))
    return [token.translate(table).encode("latin-1") for token in tokens[: tokens.index(END)]]


def _tensors(folder: Path) -> dict[str, NDArray[np.float16]]:
    from safetensors import SafetensorError, deserialize

    found = {}
    for path in weight_files(folder):
        try:
            for name, tensor in deserialize(path.read_bytes()):  # type: ignore[no-untyped-call]
                values = np.frombuffer(tensor["data"], _FLOATS[tensor["dtype"]])
                if tensor["dtype"] == "BF16":
                    values = (values.astype("<u4") << 16).view("<f4")
                found[name.removeprefix("model.")] = values.astype("<f2").reshape(tensor["shape"])
        except (OSError, SafetensorError, KeyError) as error:
            raise SetupError(f"{path}: it cannot be read as float weights: {error}") from None
    return found


def _specification(folder: Path) -> Any:
    from ctranslate2.specs import WhisperSpec

    config, tensors, tokens = (
        read_json(folder / "config.json"),
        _tensors(folder),
        vocabulary(folder),
    )

    def linear(part: Any, *names: str) -> None:
        weights = [tensors[f"{name}.weight"] for name in names]
        zeros = np.zeros(len(weights[0]), np.float16)  # keys have no bias
        part.weight = np.concatenate(weights)
        part.bias = np.concatenate([tensors.get(f"{name}.bias", zeros) for name in names])

    def norm(part: Any, name: str) -> None:
        part.gamma, part.beta = tensors[f"{name}.weight"], tensors[f"{name}.bias"]

    def attention(part: Any, name: str, *fused: str) -> None:
        norm(part.layer_norm, f"{name}_layer_norm")
        for layer, letters in zip(part.linear, (*fused, ["out"]), strict=True):
            linear(layer, *(f"{name}.{letter}_proj" for letter in letters))

    sides = "encoder", "decoder"
    sizes = [config[f"{side}_{key}"] for side in sides for key in ("layers", "attention_heads")]
    spec = WhisperSpec(*sizes)
    for side in sides:
        stack = getattr(spec, side)
        stack.position_encodings.encodings = tensors[f"{side}.embed_positions.weight"]
        norm(stack.layer_norm, f"{side}.layer_norm")
        for number, layer in enumerate(stack.layer):
            name = f"{side}.layers.{number}"
            attention(layer.self_attention, f"{name}.self_attn", "qkv")
            if side == "decoder":
                attention(layer.attention, f"{name}.encoder_attn", "q", "kv")
            norm(layer.ffn.layer_norm, f"{name}.final_layer_norm")
            linear(layer.ffn.linear_0, f"{name}.fc1")
            linear(layer.ffn.linear_1, f"{name}.fc2")
    linear(spec.encoder.conv1, "encoder.conv1")
    linear(spec.encoder.conv2, "encoder.conv2")
    spec.decoder.embeddings.weight = embeddings = tensors["decoder.embed_tokens.weight"]
    spec.decoder.projection.weight = tensors.get("proj_out.weight", embeddings)

    search = config | read_json(folder / "generation_config.json")
    upper_half = [(n, head) for n in range(sizes[2] // 2, sizes[2]) for head in range(sizes[3])]
    heads = [pair for pair in search.get("alignment_heads") or () if pair[0] < sizes[2]]
    spec.config.alignment_heads = heads or upper_half
    spec.config.suppress_ids = search.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = search.get("begin_suppress_tokens") or []
    first, last = tokens.index("<|startoftranscript|>"), tokens.index("<|translate|>")
    spec.config.lang_ids = list(range(first + 1, last))
    spec.register_vocabulary(tokens)
    spec.validate()
    spec.optimize("float16")
    return spec


def converted(folder: Path, digest: str) -> Path:
    """The folder of the converted model, in the cache. It appears whole or not at all."""
    from filelock import FileLock
    from platformdirs import user_cache_path

    cache = Path(os.environ.get("RESCORE_CACHE") or user_cache_path("rescore", appauthor=False))
    target = cache.absolute() / "whisper" / digest[:32]
    if target.is_dir():
        return target
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{target}.lock"), tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            if not target.is_dir():
                (made := Path(scratch, "model")).mkdir()
                _specification(folder).save(str(made))
                made.rename(target)
    except OSError as error:
        cause = f"{target.parent}: {error.strerror}"
        raise SetupError(
            f"the converted model cannot be kept in {cause}: set RESCORE_CACHE"
        ) from None
    except (KeyError, ValueError) as error:
        raise SetupError(f"{folder}: it is not a whole Whisper model: {error}") from None
    return target
