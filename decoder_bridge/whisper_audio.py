"""Whisper's view of audio: windows of up to 30 seconds, their log-mel spectra and their levels."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoder_bridge.base import Samples

RATE = 16000
HOP = 160  # samples from one frame to the next
FRAMES = 3000  # in a window

_FFT = 400
_PAUSE = 20  # frames over which a place to cut is judged
_FAINTEST = 10.0  # dB; 0 is one step of 16-bit audio

Floats = NDArray[np.float32]


@cache
def _filters(bands: int) -> Floats:
    """Triangles of equal area on Slaney's mel scale, which is linear below 1 kHz (15 mels)."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2000) / step, bands + 2)
    edges = np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp(step * (mels - 15)))
    hertz = np.fft.rfftfreq(_FFT, 1 / RATE)
    corners = sliding_window_view(edges, 3)
    return np.array([np.interp(hertz, c, [0, 2 / (c[2] - c[0]), 0]) for c in corners], np.float32)


def log_mel(samples: Samples, bands: int) -> Floats:
    """Bands by `FRAMES`, of a window that is padded with zeros as in training."""
    padded = np.pad(samples.astype(np.float32) / 32768, (0, _FFT))[: FRAMES * HOP]
    frames = sliding_window_view(np.pad(padded, _FFT // 2, "reflect"), _FFT)[::HOP][:FRAMES]
    spectra = np.fft.rfft(frames * np.hanning(_FFT + 1)[:-1].astype(np.float32))
    logs = np.full((bands, FRAMES), -10, np.float32)
    logs[:, : len(frames)] = np.log10(np.maximum(_filters(bands) @ np.abs(spectra.T) ** 2, 1e-10))
    scaled: Floats = (np.maximum(logs, logs.max() - 8) + 4) / 4
    return scaled


def levels(samples: Samples) -> Floats:
    """Each frame's power in dB."""
    frames = samples[: len(samples) // HOP * HOP].reshape(-1, HOP)
    return np.asarray(10 * np.log10(frames.var(axis=1, dtype=np.float32) + 1))


def is_faint(samples: Samples) -> bool:
    """Whether no five frames in a row rise above the last bits."""
    found = levels(samples)
    return len(found) < 5 or bool(sliding_window_view(found, 5).min(axis=1).max() <= _FAINTEST)


def swing(samples: Samples) -> float:
    """The dB between its loud and quiet twentieths of a second. Speech has many, and noise few."""
    return float(np.ptp(np.percentile(np.convolve(levels(samples), [0.2] * 5, "valid"), [2, 99.5])))


def quietest(samples: Samples, first: int, last: int) -> int:
    """The middle of the quietest stretch between two samples."""
    smoothed = np.convolve(levels(samples[first:last]), np.ones(_PAUSE), "valid")
    return first + (int(smoothed.argmin()) + _PAUSE // 2) * HOP


def windows(samples: Samples) -> Iterator[tuple[int, int]]:
    """Spans that cover the samples, cut at pauses. None is a mere scrap, as that invites words."""
    start, most = 0, FRAMES * HOP
    while len(samples) - start > most:
        end = quietest(samples, start + most // 2, min(start + most, len(samples) - most // 6))
        yield start, end
        start = end
    yield start, len(samples)


def sounding(samples: Samples) -> NDArray[np.intp]:
    """The numbers of the frames that are no pause."""
    found = levels(samples)
    noise, speech = np.percentile(found, [5, 98])
    return np.flatnonzero(found > min(max(noise + 6, speech - 40), speech - 15))
