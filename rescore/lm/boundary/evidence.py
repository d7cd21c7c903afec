"""What the audio says of a boundary at the junction of two words.

A junction runs from the end of one word to the start of the next, so that it takes in any silence
or pause word between them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from prosody.boundaries import DETECTED, NEAR, USUAL_PRIOR, Boundary, Posterior, distances
from prosody.framing import STEP
from rescore.lattice import Floats

Frames = NDArray[np.int64]

_SMOOTHING = np.exp(-0.5 * (np.arange(-4, 5) / 1.5) ** 2)  # word edges are good to about 15 ms
_LEAST = 0.01  # no detector is surer than this
_EDGE = 5  # frames by which `near` reaches into the speech
_LONGEST = 24 * 3600  # seconds


def to_frames(times: Floats) -> Frames:
    return np.rint(np.clip(times, 0, _LONGEST) / STEP).astype(np.int64)


def _highest(values: Floats, first: Frames, last: Frames) -> Floats:
    """The largest value from each first frame to its last. Frames past the end are the last."""
    low, high = np.sort(np.minimum([first, last], len(values) - 1), axis=0)
    highest: Floats = values[low]
    for at in np.flatnonzero(high > low).tolist():
        highest[at] = values[low[at] : high[at] + 1].max()
    return highest


class BoundaryEvidence:
    """One utterance's evidence, for each frame: soft for the ratio, and hard for the switch.

    Attributes:
        boundaries: The peaks of the posterior, or the boundaries as they were given.
        is_certain: True for labels, as against a detector's output.
    """

    def __init__(
        self, near: Floats, prior: float, boundaries: Sequence[Boundary], is_certain: bool
    ) -> None:
        self.boundaries, self.is_certain = boundaries, is_certain
        kernel = _SMOOTHING / _SMOOTHING.sum()
        smooth = np.convolve(np.pad(near, len(kernel) // 2, "edge"), kernel, "valid")
        posterior = np.clip(smooth, _LEAST, 1 - _LEAST)
        self._ratio: Floats = posterior / (1 - posterior) * (1 - prior) / prior
        detected = [boundary for boundary in boundaries if boundary.posterior >= DETECTED]
        times = np.arange(len(near), dtype=np.float64) * STEP
        self._snapped = (distances(detected, times) <= NEAR + 1e-6).astype(np.float64)

    @classmethod
    def of_posterior(cls, posterior: Posterior, prior: float | None = None) -> BoundaryEvidence:
        """From a detector, whose frames are at least one."""
        prior, speech = prior or posterior.prior, posterior.speech()
        # The silence around an utterance is no reason to put a further word or a comma in it.
        inner = slice(speech.start + _EDGE, max(speech.stop - _EDGE, 0))
        near = np.minimum(posterior.near, prior, dtype=np.float64)
        near[inner] = posterior.near[inner]
        return cls(near, prior, posterior.peaks(), is_certain=False)

    @classmethod
    def of_boundaries(
        cls, boundaries: Sequence[Boundary], prior: float | None = None
    ) -> BoundaryEvidence:
        """From a list of times. Anywhere else there is taken to be no boundary."""
        spans = np.array([(b.start - NEAR, b.end + NEAR) for b in boundaries]).reshape(-1, 2)
        frames = to_frames(spans)
        near = np.zeros(frames.max(initial=0) + 2 * len(_SMOOTHING))
        for boundary, (first, last) in zip(boundaries, frames.tolist(), strict=True):
            near[first : last + 1] = np.maximum(near[first : last + 1], boundary.posterior)
        is_certain = all(boundary.posterior == 1 for boundary in boundaries)
        return cls(near, prior or USUAL_PRIOR, boundaries, is_certain)

    def ratio(self, first: Frames, last: Frames) -> Floats:
        """R = P(audio | boundary) / P(audio | none) = q / (1 - q) × (1 - π) / π, at its best."""
        return _highest(self._ratio, first, last)

    def snaps(self, first: Frames, last: Frames) -> NDArray[np.bool_]:
        """Whether a detected boundary lies within 40 ms (the paper's section 3.3.1)."""
        return _highest(self._snapped, first, last) > 0
