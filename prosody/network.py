"""The detector's network: residual convolutions over time, with their gradients, in numpy.

A row is two frames, 20 ms. Each layer reads three rows at fixed offsets, so that the look-ahead is
the sum of the layers' last offsets. When streaming, weights and activations are rounded to a grid
on which every sum is exact in float64: the result then depends neither on the size of the chunks
nor on the order in which a BLAS library adds.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prosody.features import WIDTH

Array = NDArray[np.floating[Any]]

STACK, HEADS, CHANNELS = 2, 3, 64
OFFSETS = (
    (-1, 0, 1), (-1, 0, 1), (-2, 0, 2), (-4, 0, 4), (-8, 0, 8), (-24, -12, 0), (-1, 0, 1),
    (-3, 0, 3), (-9, 0, 9), (-1, 0, 1), (0,),
)  # fmt: skip
BEHIND, AHEAD = -sum(taps[0] for taps in OFFSETS), sum(taps[-1] for taps in OFFSETS)

_GRID = 2.0**16


def shapes() -> list[tuple[int, ...]]:
    """Of the parameters: for each layer its (taps, inputs, outputs) weights, then its bias."""
    sizes = [STACK * WIDTH, *[CHANNELS] * (len(OFFSETS) - 1), STACK * HEADS]
    layers = zip(OFFSETS, sizes, sizes[1:], strict=False)
    return [shape for taps, a, b in layers for shape in ((len(taps), a, b), (b,))]


def initial(rng: np.random.Generator) -> list[Array]:
    """Random parameters, small enough that the residual sum starts near unit size."""
    return [
        (rng.normal(size=shape) * (len(shape) > 1) * 0.5 / np.sqrt(np.prod(shape[:-1]))).astype(
            np.float32
        )
        for shape in shapes()
    ]


def _taps(layer: int, rows: Array) -> list[Array]:
    """The views of its input that a layer multiplies by each tap's weights."""
    offsets = OFFSETS[layer]
    count = max(len(rows) - (offsets[-1] - offsets[0]), 0)
    return [rows[offset - offsets[0] :][:count] for offset in offsets]


def _apply(layer: int, parameters: Sequence[Array], rows: Array) -> tuple[Array, Array]:
    """A layer's output, and its own contribution to that output."""
    weights, bias = parameters[2 * layer : 2 * layer + 2]
    taps = _taps(layer, rows)
    own = taps[0] @ weights[0]
    for tap, matrix in zip(taps[1:], weights[1:], strict=True):
        own += tap @ matrix
    own += bias
    if layer == len(OFFSETS) - 1:
        return own, own
    np.maximum(own, 0, out=own)
    return (own + taps[OFFSETS[layer].index(0)] if layer else own), own


def forward(parameters: Sequence[Array], rows: Array) -> tuple[Array, list[tuple[Array, Array]]]:
    """Logits for all rows but the first BEHIND and the last AHEAD, and what `backward` needs."""
    trace = []
    for layer in range(len(OFFSETS)):
        output, own = _apply(layer, parameters, rows)
        trace.append((rows, own))
        rows = output
    return rows, trace


def backward(
    parameters: Sequence[Array], trace: Sequence[tuple[Array, Array]], slope: Array
) -> list[Array]:
    """The gradient of each parameter, from that of the logits."""
    gradients: list[Array] = []
    for layer, (rows, own) in reversed(list(enumerate(trace))):
        is_last = layer == len(OFFSETS) - 1
        inner = slope if is_last else slope * (own > 0)
        gradients += [inner.sum(axis=0), np.stack([tap.T @ inner for tap in _taps(layer, rows)])]
        if layer:
            below = np.zeros_like(rows)
            views = _taps(layer, below)
            for view, matrix in zip(views, parameters[2 * layer], strict=True):
                view += inner @ matrix.T
            if not is_last:
                views[OFFSETS[layer].index(0)] += slope
            slope = below
    return gradients[::-1]


def on_grid(values: Array) -> NDArray[np.float64]:
    return np.rint(np.multiply(values, _GRID, dtype=np.float64)) / _GRID


class NetworkStream:
    """(frames, WIDTH) features in, (frames, HEADS) logits out. Beyond both ends lie zeros."""

    def __init__(self, parameters: Sequence[Array]) -> None:
        self._parameters = [on_grid(values) for values in parameters]
        self._held = [np.empty((0, weights.shape[1])) for weights in parameters[::2]]
        self._frames = np.zeros((STACK * BEHIND, WIDTH))

    def push(self, features: Array, *, last: bool = False) -> Array:
        odd = (len(self._frames) + len(features)) % STACK if last else 0
        padding = np.zeros((STACK * AHEAD + odd if last else 0, WIDTH))
        frames = np.concatenate([self._frames, features, padding])
        rows, self._frames = np.split(frames, [len(frames) - len(frames) % STACK])
        rows = rows.reshape(-1, STACK * WIDTH)
        for layer, held in enumerate(self._held):
            if not len(rows):
                break
            given = np.concatenate([held, on_grid(rows)])
            rows, _ = _apply(layer, self._parameters, given)
            self._held[layer] = given[len(rows) :].copy()
        return np.reshape(rows, (-1, HEADS))[: STACK * len(rows) - odd]
