"""Faster linear layers for CPUs, on oneDNN's kernels with weights packed once.

In int8, each output channel and each token has a scale of its own, so that no token's score
depends on its neighbours in a batch. Language models have a few input channels that are far
larger than the rest, and would use up the range. Part of their size is first moved into the
weights (Xiao et al., SmoothQuant, 2023), as measured on a short text.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from transformers import AttentionInterface, AttentionMaskInterface
from transformers.activations import NewGELUActivation
from transformers.pytorch_utils import Conv1D

Forward = Callable[[Any], Any]

_ZERO = 128  # inputs are unsigned, as only those have a fast kernel everywhere


def _linear_layers(model: Any) -> dict[Any, Any]:
    """Each linear layer with its weights, of shape (outputs, inputs)."""
    return {
        layer: layer.weight.T if type(layer) is Conv1D else layer.weight
        for layer in model.modules()
        if type(layer) in (torch.nn.Linear, Conv1D)
    }


def _packed(weight: Any, bias: Any) -> Forward:
    packed = torch.ops.mkldnn._reorder_linear_weight(weight.contiguous(), 256)
    return lambda x: torch.ops.mkldnn._linear_pointwise(x, packed, bias, "none", [], "")


def _int8_product(weight: Any, scales: Any) -> Forward:
    """Multiplies rows of uint8 by int8 weights, and each output by its scale."""
    packed = torch.ops.onednn.qlinear_prepack(weight.to(torch.int8).contiguous(), None)
    zeros = torch.zeros(len(weight), dtype=torch.long)
    rest: tuple[Any, ...] = (packed, scales, zeros, None, 1.0, 0, torch.float32, "none", [], "")
    return lambda x: torch.ops.onednn.qlinear_pointwise(x, 1.0, _ZERO, *rest)


def _weight_range() -> int:
    """CPUs without VNNI add pairs of products in 16 bits, which only 7-bit weights fit."""
    product = _int8_product(torch.full((64, 64), 127), torch.ones(64))
    total = product(torch.full((64, 64), 255, dtype=torch.uint8))[0, 0]
    return 127 if total == 64 * 127 * 127 else 63


def _quantised(weight: Any, bias: Any, sizes: Any, most: int) -> Forward:
    shift = (sizes.clamp(min=1e-3) / weight.abs().amax(0).clamp(min=1e-3)).sqrt()
    weight, inverse = weight * shift, 1 / shift
    scales = weight.abs().amax(1).clamp(min=1e-12) / most
    product = _int8_product(weight.div_(scales[:, None]).round_(), scales)

    def forward(x: Any) -> Any:
        rows = x.reshape(-1, x.shape[-1]) * inverse
        step = rows.abs().amax(1, keepdim=True).clamp_(min=1e-12).div_(127)
        y = product(rows.div_(step).add_(_ZERO + 0.5).to(torch.uint8)).mul_(step)
        return (y if bias is None else y.add_(bias)).view(*x.shape[:-1], -1)

    return forward


def _input_sizes(model: Any, sample: Any) -> dict[Any, Any]:
    """The largest input on each channel of each layer that the sample passes through."""
    sizes = {}

    def note(layer: Any, inputs: tuple[Any, ...]) -> None:
        rows = inputs[0].reshape(-1, inputs[0].shape[-1])
        if len(rows) > 1:  # the first token is far larger than any other
            sizes[layer] = rows[1:].abs().amax(0)

    hooks = [layer.register_forward_pre_hook(note) for layer in _linear_layers(model)]
    model(sample)
    for hook in hooks:
        hook.remove()
    return sizes


def _attention(
    layer: Any, query: Any, keys: Any, values: Any, mask: Any, **options: Any
) -> tuple[Any, None]:
    """Plain products, which in bfloat16 are twice as fast as torch's fused kernel.

    The queries, of shape (1, heads, n, width), that share a head of keys become its rows.
    """
    if mask is None or mask.dtype == torch.bool:  # not a tree's
        return AttentionInterface()["sdpa"](layer, query, keys, values, mask, **options)  # type: ignore[no-any-return]
    _, heads, n, width = query.shape
    rows = (query * (options.get("scaling") or width**-0.5)).reshape(keys.shape[1], -1, width)
    scores = rows.bfloat16() @ keys[0].bfloat16().mT
    scores.view(heads, n, -1).add_(mask[0].bfloat16())
    mixed = (scores.softmax(-1) @ values[0].bfloat16()).view(1, heads, n, -1).transpose(1, 2)
    return mixed.contiguous().to(query.dtype), None


def attend_in_bfloat16(model: Any) -> None:
    """Speed up a model's attention, if it is the standard one."""
    if model.config._attn_implementation == "sdpa" and model.is_backend_compatible():
        AttentionInterface.register("rescore", _attention)
        AttentionMaskInterface.register("rescore", AttentionMaskInterface()["sdpa"])
        model.set_attn_implementation("rescore")


def fuse_activations(model: Any) -> None:
    """GPT-2 spells out in eight steps what torch computes in one."""
    for layer in model.modules():
        if type(layer) is NewGELUActivation:
            layer.forward = torch.nn.GELU("tanh").forward


def has_kernels() -> bool:
    """Whether this CPU and this build of torch have the kernels."""
    capable = torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
    return bool(capable and torch.backends.mkldnn.is_available())


def has_bfloat16() -> bool:
    """Whether this CPU multiplies bfloat16 itself. Emulation is slower than float32."""
    return bool(torch.cpu._is_avx512_bf16_supported())


def pack(model: Any) -> None:
    """Speed up a model's linear layers, keeping their precision."""
    for layer, weight in _linear_layers(model).items():
        layer.forward = _packed(weight, layer.bias)


def quantise(model: Any, sample: Any) -> None:
    """Run a float32 model's linear layers in int8. `sample` is token ids, of shape (1, n)."""
    weights, most = _linear_layers(model), _weight_range()
    for layer, sizes in _input_sizes(model, sample).items():
        layer.forward = _quantised(weights[layer], layer.bias, sizes, most)
