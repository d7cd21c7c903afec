"""The detector's input: F0, energy and a coarse spectrum, each relative to the speaker's own.

The speaker's means and F0 range are running estimates over the voiced frames so far, which forget
in about ten seconds of voice. So nothing is needed from the future, and a new speaker is followed.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from prosody import _native
from prosody.audio import RATE, Samples
from prosody.framing import WINDOW, Framer, windows
from prosody.pitch import Pitch, PitchTracker, Values

Floats = NDArray[np.float64]

BANDS, CEPSTRA = 20, 10
# Columns: 1 (0 beyond the audio), voiced, voicing, energy, F0, its change, then the cepstra.
WIDTH = 6 + CEPSTRA
F0_COLUMNS, SPECTRUM_COLUMNS = slice(4, 6), slice(6, WIDTH)

_FFT = 512
_MEMORY = np.float32(0.999)
_USUAL_SPREAD, _SPREAD_FRAMES = 0.18, 60  # a prior on the spread of log F0, and its weight
_USUAL_DB = -30.0


@cache
def _tables() -> tuple[Values, NDArray[np.intp], Floats]:
    """The window, the first bin of each half band on the mel scale, and the cosine transform."""
    hertz = np.geomspace(120 + 700, 7000 + 700, BANDS + 2) - 700
    cosines = np.cos(np.pi / BANDS * np.outer(np.arange(1, CEPSTRA + 1), np.arange(BANDS) + 0.5))
    lifter = np.sqrt(np.arange(1, CEPSTRA + 1))[:, None] / BANDS
    bins = np.rint(hertz * _FFT / RATE).astype(np.intp)
    return np.hanning(WINDOW).astype(np.float32), bins, cosines * lifter


def _cepstra(frames: Samples) -> Floats:
    window, bins, cosines = _tables()
    spectrum = np.fft.rfft(frames * window, _FFT)
    halves = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, bins, axis=1)[:, :-1]
    bands = halves[:, 1:] + halves[:, :-1]
    levels = np.log(bands + 1e-5 * bands.max(axis=1, keepdims=True) + 1e-9)
    # Not a matrix product, whose rounding depends on the number of rows.
    return np.asarray((levels[:, None, :] * cosines).sum(axis=2))


class _Running:
    """The recursion y = keep × (the last y) + x, carried from one call to the next."""

    def __init__(self, width: int) -> None:
        self.last = np.zeros((1, width))

    def __call__(self, rows: Floats, keep: Values) -> Floats:
        sums = np.concatenate([self.last, rows])
        _native.accumulate(sums, keep)
        self.last = sums[-1:].copy()
        return sums[1:]


class FeatureStream:
    """Samples at 16 kHz in; pitch frames and their (frames, WIDTH) features out."""

    def __init__(self) -> None:
        self._tracker, self._framer = PitchTracker(), Framer()
        self._waiting = np.empty((0, CEPSTRA))
        self._held, self._sums, self._spread = _Running(1), _Running(3 + CEPSTRA), _Running(1)
        self.delay = self._tracker.delay

    def push(self, samples: Samples, *, last: bool = False) -> tuple[Pitch, Values]:
        pitch = self._tracker.push(samples, last=last)
        cepstra = _cepstra(windows(self._framer.push(samples, last=last)))
        cepstra, self._waiting = np.split(np.concatenate([self._waiting, cepstra]), [len(pitch)])
        return pitch, self._normalise(pitch, cepstra)

    def _normalise(self, pitch: Pitch, cepstra: Floats) -> Values:
        voiced = pitch.f0 > 0
        log_f0 = np.log(np.maximum(pitch.f0, 1), dtype=np.float64)[:, None]
        before = self._held.last
        held = self._held(log_f0, (~voiced).astype(np.float32))  # the last voiced F0
        previous = np.concatenate([before, held])[:-1]

        # Loud, clear frames count most, so that a hum before the speech is soon outweighed.
        weight = voiced[:, None] * np.clip((pitch.energy[:, None] + 75) / 40, 0.05, 1) ** 4
        keep = np.where(voiced, _MEMORY, np.float32(1))
        values = np.column_stack([np.ones(len(pitch)), held, pitch.energy - _USUAL_DB, cepstra])
        sums = self._sums(weight * values, keep)
        total = sums[:, :1]
        centred = values - sums / (total + 1e-9)
        f0, energy = centred[:, 1:2], centred[:, 2]
        squares = self._spread(weight * f0**2, keep) + _SPREAD_FRAMES * _USUAL_SPREAD**2
        spread = np.sqrt(squares / (total + _SPREAD_FRAMES))
        change = np.where(previous > 0, held - previous, 0) / spread
        columns = [values[:, 0], voiced, 2 * pitch.voicing - 1, np.clip(energy, -45, 20) / 12 + 0.5]
        columns += [np.clip(f0 / spread, -4, 4), np.arcsinh(10 * change) / 2, centred[:, 3:]]
        return np.column_stack(columns).astype(np.float32)
