"""Noticing samples that are on another scale than their type's, which would give no words."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prosody.audio import to_mono
from rescore.errors import RescoreError

_LOUDEST_FLOAT = 64.0  # 36 dB over full scale is no mere overshoot
_AUDIBLE = 256


class ScaleCheck:
    """Follows one stream. 32-bit integers that stay within 16 bits for a second are refused."""

    def __init__(self, rate: int) -> None:
        self._rate, self._count, self._peak, self._low_bits = rate, 0, 0, False

    def checked(self, samples: ArrayLike) -> NDArray[Any]:
        """The samples as an array whose type gives their scale."""
        array = np.asarray(samples)
        if array.dtype.kind not in "if" or array.ndim not in (1, 2):
            to_mono(array)  # words the refusal
        peak = max(array.max(initial=0).item(), -array.min(initial=0).item())
        if array.dtype.kind == "f" and peak > _LOUDEST_FLOAT:
            raise RescoreError(
                f"float samples lie between -1 and 1, but one is {peak:g}: scale them"
            )
        if array.dtype == np.int64 and peak <= 1 << 15:
            return np.asarray(array / np.float32(1 << 15), np.float32)
        if array.dtype == np.int64:
            raise RescoreError(
                f"a sample of {peak} is over 16 bits: give an array of int32 or floats"
            )
        if array.dtype == np.int32:
            self._count, self._peak = self._count + len(array), max(self._peak, peak)
            self._low_bits |= bool((array & 0xFF).any())  # a 24-bit recorder's are zero
            if self._count >= self._rate:
                self.settle()
        return array

    def settle(self) -> None:
        """Judge what has come, even if it is less than a second."""
        if self._low_bits and _AUDIBLE < self._peak <= 1 << 15:
            raise RescoreError("these int32 samples all fit in 16 bits: give them as int16")
