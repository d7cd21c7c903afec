"""Cutting a stream into overlapping frames, the same ones however the stream arrives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from prosody import _native
from prosody.audio import RATE, Samples

HOP, REACH = _native.HOP, _native.REACH
STEP = HOP / RATE  # seconds between frames; frame i is centred on i × STEP
WINDOW = 400  # samples over which energy and spectrum are measured


class Framer:
    """Holds back samples until a frame has all that it reads. Beyond both ends lie zeros."""

    def __init__(self) -> None:
        self._held = np.zeros(REACH, np.float32)

    def push(self, samples: Samples, *, last: bool = False) -> Samples:
        """The stretch of samples, margins included, under the frames that are now complete."""
        padding = np.zeros(REACH - 1 if last else 0, np.float32)
        stretch = np.concatenate([self._held, samples, padding])
        self._held = stretch[count_frames(stretch) * HOP :].copy()
        return stretch


def count_frames(stretch: Samples) -> int:
    return max(0, (len(stretch) - 2 * REACH) // HOP + 1)


def windows(stretch: Samples) -> Samples:
    """A view, (frames, WINDOW), of the samples around each frame's centre."""
    shape, size = (count_frames(stretch), WINDOW), stretch.itemsize
    return as_strided(stretch[REACH - WINDOW // 2 :], shape, (HOP * size, size), writeable=False)


def in_blocks(samples: ArrayLike, size: int = 1 << 17) -> Iterator[ArrayLike]:
    """Slices of an array, so that the working memory for a long recording stays small."""
    array = np.atleast_1d(samples)
    return (array[at : at + size] for at in range(0, len(array), size))
