"""Pulses and noise through mel-cepstral filters, by overlap-add, with a chosen voice quality."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from prosody.audio import RATE, Samples
from prosody.framing import HOP
from prosody.synthesis.voice import Floats, Voice

_FFT = 4 * HOP
_HERTZ = np.fft.rfftfreq(_FFT, 1 / RATE)


class Quality(NamedTuple):
    """How a speaker sounds.

    Attributes:
        formants: The factor on all formant frequencies.
        breath: The frequency in Hz above which a vowel is more noise than harmonics.
        roughness: For each frame, the relative spread of the pulses' times and sizes.
    """

    formants: float
    breath: float
    roughness: Floats


def _pulses(f0: Floats, roughness: Floats, rng: np.random.Generator) -> Floats:
    """A train of unit power. Each pulse is shared between the two samples around its time."""
    length = len(f0) * HOP
    cycles = np.cumsum(f0) * HOP / RATE
    at = np.interp(np.arange(cycles[0], cycles[-1]), cycles, np.arange(len(f0)) * HOP)
    frame = (at // HOP).astype(np.intp)
    period, spread = RATE / f0[frame], roughness[frame]
    at = np.clip(at + period * spread * rng.normal(size=len(at)), 0, length - 2)
    size = np.sqrt(period) * np.exp(3 * spread * rng.normal(size=len(at)))
    whole, part = at.astype(np.intp), at % 1
    train = np.bincount(whole, size * (1 - part), length) + np.bincount(
        whole + 1, size * part, length
    )
    return np.asarray(train - np.repeat(np.sqrt(f0 / RATE), HOP))


def _short_spectra(signal: Floats) -> NDArray[np.complex64]:
    from scipy.fft import rfft

    frames = sliding_window_view(np.pad(signal.astype(np.float32), HOP), 2 * HOP)[:-1:HOP]
    return np.asarray(rfft(frames * np.hanning(2 * HOP + 1)[:-1].astype(np.float32), _FFT))


def _filters(voice: Voice, cepstra: Floats, formants: float) -> NDArray[np.complex64]:
    """Each frame's minimum-phase response, exp Σ c(m) z^-m on the warped frequency axis."""
    angle = np.minimum(2 * np.pi * _HERTZ / formants / voice.rate, np.pi)
    angle += 2 * np.arctan2(voice.alpha * np.sin(angle), 1 - voice.alpha * np.cos(angle))
    turns = np.outer(np.arange(cepstra.shape[1]), angle)
    gain, phase = ((cepstra @ basis(turns)).astype(np.float32) for basis in (np.cos, np.sin))
    return np.asarray(np.exp(gain) * (np.cos(phase) - 1j * np.sin(phase)), np.complex64)


def vocode(
    voice: Voice,
    cepstra: Floats,
    f0: Floats,
    voiced: NDArray[np.bool_],
    quality: Quality,
    rng: np.random.Generator,
) -> Samples:
    """Speech at 16 kHz with a peak of 1, from frames 10 ms apart. `f0` is in Hz, and never 0."""
    from scipy.fft import irfft

    harmonic = (voiced[:, None] / (1.003 + (_HERTZ / quality.breath) ** 3)).astype(np.float32)
    source = np.sqrt(harmonic) * _short_spectra(_pulses(f0, quality.roughness, rng))
    source += np.sqrt(1 - harmonic) * _short_spectra(rng.standard_normal(len(f0) * HOP))
    pieces = irfft(source * _filters(voice, cepstra, quality.formants)).reshape(len(f0), -1, HOP)
    speech = np.zeros((len(f0) + pieces.shape[1], HOP), np.float32)
    for shift in range(pieces.shape[1]):
        speech[shift : shift + len(f0)] += pieces[:, shift]
    samples = speech[1 : len(f0) + 1].ravel()
    return np.asarray(samples / np.abs(samples).max(), np.float32)
