import numpy as np
from numpy.typing import NDArray

HOP: int
REACH: int

class Tracker:
    def __init__(
        self,
        floor: float,
        ceiling: float,
        lag: int,
        low_octave: float,
        jump: float,
        onset: float,
        outlier: float,
    ) -> None: ...
    def push(
        self, samples: NDArray[np.float32], unvoiced: NDArray[np.float32], last: bool
    ) -> bytes:
        """Float32 pairs of F0 and correlation, one for each frame that is now decided."""

def accumulate(rows: NDArray[np.float64], keep: NDArray[np.float32]) -> None:
    """In place and in order, `rows[i + 1] += keep[i] * rows[i]`."""
