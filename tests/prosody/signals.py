"""Signals whose F0 and phrasing are known."""

import numpy as np

from prosody.boundaries import Boundary
from prosody.contexts import Phrasing

RATE = 16000


def voiced(f0, rate=RATE, lowest=1):
    """Harmonics from the `lowest` up to 3.5 kHz, falling 6 dB an octave. `f0` is per sample."""
    phase = 2 * np.pi * np.cumsum(f0) / rate
    harmonics = range(lowest, int(3500 / f0.max()) + 1)
    return (0.2 * sum(np.sin(k * phase) / k for k in harmonics)).astype(np.float32)


def hummed(seed, phrases=4):
    """Phrases that each rise and fall, with a pause after the second, and their true phrasing."""
    rng = np.random.default_rng(seed)
    pieces, edges = [np.zeros(3200)], []
    for phrase in range(phrases):
        hump = np.hanning(160 * rng.integers(40, 80))
        pieces += [180 + 80 * hump, np.zeros(4800 if phrase == 1 else 0)]
        end = sum(map(len, pieces)) / RATE
        edges.append(Boundary(end - len(pieces[-1]) / RATE, end))
    f0 = np.concatenate([*pieces, np.zeros(3200)])
    samples = voiced(np.maximum(f0, 180)) * (f0 > 0) + rng.normal(0, 1e-4, len(f0))
    return samples.astype(np.float32), Phrasing(tuple(edges[:-1]))
