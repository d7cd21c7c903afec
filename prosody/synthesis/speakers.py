"""A sentence as a random speaker would say it: pitch, range, rate, pauses and voice quality."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from prosody.audio import Samples
from prosody.framing import STEP
from prosody.full_context import Phone, Phrasing
from prosody.synthesis.intonation import contour
from prosody.synthesis.vocoder import Quality, vocode
from prosody.synthesis.voice import Floats, States, Voice, trajectory

_SUBFRAMES = 2  # a voice's deltas are over 5 ms
_VOICELESS = ("k", "ky", "s", "sh", "t", "ts", "ch", "h", "hy", "f", "p", "py", "cl")


def _wander(frames: int, period: int, rng: np.random.Generator) -> Floats:
    """A random curve of about unit spread that changes over `period` frames."""
    knots = rng.normal(size=frames // period + 3)
    return np.interp(np.arange(frames) / period + rng.random(), np.arange(len(knots)), knots)


def _devoiced(phones: Sequence[Phone], rng: np.random.Generator) -> list[str]:
    """The contexts with most voiceless `i` and `u` in capitals, which JSUT's labels do not use."""
    names = ["xx", "xx", *(phone.name for phone in phones), "xx", "xx"]
    for at in range(2, len(names) - 2):
        before, vowel, after = names[at - 1 : at + 2]
        final = (before, vowel, after) == ("s", "u", "sil")
        between = before in _VOICELESS and vowel in ("i", "u") and after in _VOICELESS
        if (final or between) and names[at - 2].islower() and rng.random() < 0.85:
            names[at] = vowel.upper()
    return [
        "{}^{}-{}+{}={}/".format(*names[at : at + 5]) + phone.context.partition("/")[2]
        for at, phone in enumerate(phones)
    ]


def _durations(phones: Sequence[Phone], means: Floats, rng: np.random.Generator) -> Floats:
    """Seconds for each state, (phones, states)."""
    lengths = means.sum(axis=1)
    spoken = np.array([bool(phone.phrase) for phone in phones])
    usual = np.median(lengths)
    wanted = usual * (lengths / usual) ** rng.uniform(0.7, 1.1) * rng.uniform(0.7, 1.15)
    wanted *= rng.lognormal(0, rng.uniform(0.05, 0.25), len(phones))
    wanted *= np.exp(0.08 * _wander(len(phones), 10, rng))
    pauses = rng.lognormal(np.log(rng.uniform(0.08, 0.4)), 0.7, len(phones)).clip(0.03, 1.2)
    pauses[[0, -1]] = rng.lognormal(np.log(0.25), 0.8, 2).clip(0.03, 1.2)
    return np.asarray(means * (np.where(spoken, wanted, pauses) / lengths)[:, None])


def _voice_contour(gaussians: Floats, voiced: NDArray[np.bool_]) -> Floats:
    """The voice's own log F0, bridged across unvoiced frames."""
    if voiced.sum() < 3:
        return np.zeros(len(voiced))
    rows, at = gaussians[voiced], np.flatnonzero(voiced)
    gaps = np.flatnonzero(np.diff(at) > 1)
    rows[np.concatenate([gaps, gaps + 1]), 4:] = np.inf  # no slope is known across a gap
    return np.interp(np.arange(len(voiced)), at, trajectory(rows)[:, 0])


def _log_f0(
    own: Floats, modelled: Floats, voiced: NDArray[np.bool_], rng: np.random.Generator
) -> Floats:
    """A blend of the two contours, about a mean of 0, with a random range."""
    share = np.clip(rng.uniform(-1.2, 1.2), 0, 1)
    ripple = own - np.convolve(np.pad(own, 4, "edge"), np.ones(9) / 9, "valid")
    blend = share * 1.3 * own + (1 - share) * (modelled + ripple)
    blend = (blend - np.average(blend, weights=voiced + 1e-9)) * rng.uniform(0.55, 1.4)
    drift = rng.uniform(0, 0.04) * _wander(len(own), 25, rng)
    return np.asarray(blend + drift + rng.uniform(0, 0.02) * _wander(len(own), 4, rng))


def _colour(cepstra: Floats, log_f0: Floats, rng: np.random.Generator) -> Floats:
    """The spectra with another speaker's contrasts and loudness."""
    mean = cepstra.mean(axis=0)
    contrast = rng.uniform(0.95, 1.35) * rng.lognormal(0, 0.12, len(mean))
    contrast[0] = rng.uniform(0.85, 1.15)
    cepstra = mean + (cepstra - mean) * contrast
    for order in range(min(12, len(mean))):
        cepstra[:, order] += 0.25 / (1 + order) ** 0.7 * _wander(len(cepstra), 9, rng)
    cepstra[:, 0] += rng.uniform(-0.3, 1.5) * log_f0
    return np.asarray(cepstra)


def _say(
    voice: Voice, phones: Sequence[Phone], states: States, rng: np.random.Generator
) -> tuple[Samples, Phrasing]:
    seconds = _durations(phones, states.seconds, rng)
    edges = np.append(0, np.cumsum(seconds.sum(axis=1)))
    fine = np.arange(0, edges[-1] - 1e-6, STEP / _SUBFRAMES)
    state = np.searchsorted(np.cumsum(seconds), fine)
    voiced = states.voiced[state]
    own = _voice_contour(states.log_f0[state], voiced)[::_SUBFRAMES]
    voiced, times = voiced[::_SUBFRAMES], fine[::_SUBFRAMES]
    log_f0 = _log_f0(own, contour(phones, edges, times, rng), voiced, rng)
    cepstra = _colour(trajectory(states.spectrum[state])[::_SUBFRAMES], log_f0, rng)
    height = rng.random()  # from a low man's voice to a child's
    f0 = np.clip(85 * 3.8**height * np.exp(log_f0), 50, 650)
    creak = 0.1 * rng.random() ** 2 * np.clip(_wander(len(f0), 8, rng) - 4 * log_f0 - 1.2, 0, 1)
    formants = 0.76 + 0.27 * height + rng.normal(0, 0.04)
    quality = Quality(formants, 2000 * 5 ** rng.random(), 0.01 * rng.random() ** 2 + creak)
    samples = vocode(voice, cepstra, f0, voiced, quality, rng)
    return samples, Phrasing.of_phones(phones, edges.tolist())


def speak(
    voice: Voice, phones: Sequence[Phone], rng: np.random.Generator
) -> Iterator[tuple[Samples, Phrasing]]:
    """Yield the sentence without end, each time by a new speaker, with its true boundaries."""
    states = voice.states(_devoiced(phones, rng))
    while True:
        yield _say(voice, phones, states, rng)
