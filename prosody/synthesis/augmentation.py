"""What happens to speech on its way to a file: echo, noise, a microphone, a line, clipping."""

from __future__ import annotations

import numpy as np

from prosody.audio import RATE, Samples
from prosody.synthesis.voice import Floats

_KNOTS = np.array([0, 100, 200, 400, 800, 1600, 3200, 5000, 8000])  # Hz


def _random_gains(hertz: Floats, spread_db: float, rng: np.random.Generator) -> Floats:
    return np.interp(hertz, _KNOTS, 10 ** (np.cumsum(rng.normal(0, spread_db, len(_KNOTS))) / 20))


def _echo(rng: np.random.Generator) -> Floats:
    """An impulse response: the direct sound, and a tail that decays by 60 dB."""
    length = int(rng.uniform(0.1, 0.6) * RATE)
    tail = rng.normal(size=length) * np.logspace(0, -3, length)
    tail *= 10 ** (rng.uniform(-22, -3) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail


def _noise_level(length: int, rng: np.random.Generator) -> Floats:
    """A steady level, with a few clicks and breaths above it."""
    level = np.full(length, 10 ** (-rng.uniform(12, 60) / 20))
    for _ in range(rng.poisson(0.5 * length / RATE)):
        burst = level[rng.integers(length) :][: int(RATE * 0.005 * 80 ** rng.random())]
        burst += np.hanning(len(burst)) * 10 ** (-rng.uniform(12, 40) / 20)
    return level


def record(samples: Samples, rng: np.random.Generator) -> Samples:
    """The samples as some other room and equipment would give them. Times do not change."""
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(len(samples) + RATE // 2, real=True)
    hertz = np.arange(size // 2 + 1) * (RATE / size)
    speech = rfft(samples, size)
    if rng.random() < 0.35:
        speech *= rfft(_echo(rng).astype(np.float32), size)
    noise = rng.standard_normal(len(samples)) * _noise_level(len(samples), rng) * samples.std()
    colour = _random_gains(hertz, 4, rng) * (1 + hertz / 200) ** -rng.random()
    colour /= np.sqrt(np.mean(colour**2))
    gains = _random_gains(hertz, 2.5, rng)
    if rng.random() < 0.15:  # a telephone
        gains *= np.interp(hertz, [100, 300, 3400, 4000], [0.01, 1, 1, 0])
    mixed = irfft((speech + rfft(noise.astype(np.float32), size) * colour) * gains, size)
    mixed = mixed[: len(samples)] / (np.abs(mixed).max() + 1e-9)
    if rng.random() < 0.08:
        mixed = np.clip(mixed * rng.uniform(1, 5), -1, 1)
    return np.asarray(mixed * 10 ** (-rng.uniform(0, 30) / 20), np.float32)
