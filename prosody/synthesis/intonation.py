"""F0 contours from Fujisaki's model, with commands of random size and timing.

log F0 is the sum of slow phrase responses and of an accent response for each accent phrase, high
from its second mora (its first, in type 1) to its nucleus. One HTS voice phrases every sentence
alike; these contours supply the weak, late and merged accents that people produce.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from prosody.full_context import Phone, phrases
from prosody.synthesis.voice import Floats


def _impulse(times: Floats, speed: float) -> Floats:
    """The response to a phrase command at time 0, with a peak of 1."""
    elapsed = speed * np.maximum(times, 0)
    return np.asarray(elapsed * np.exp(1 - elapsed))


def _step(times: Floats, speed: float) -> Floats:
    elapsed = speed * np.maximum(times, 0)
    return np.asarray(1 - (1 + elapsed) * np.exp(-elapsed))


def _accents(
    phones: Sequence[Phone], edges: Floats, rng: np.random.Generator
) -> Iterator[tuple[float, float, float]]:
    """The start, end and size of each accent command."""
    lead, usual = rng.uniform(-0.02, 0.07), rng.uniform(0.25, 0.55)
    level, last_fall, was_accented = 1.0, 0.0, False
    for run in phrases(phones):
        start, end, accent = edges[run.start], edges[run.stop], phones[run.start].accent
        mora_ends = list({phones[i].mora: edges[i + 1] for i in run}.values())
        accented, joined = 0 < accent < len(mora_ends), _is_spoken(phones, run.start - 1)
        level = level if joined and rng.random() < 0.7 else 1.0
        size = usual * level * rng.lognormal(0, 0.35) * (1 if accented else 0.7)
        rise = (start if accent == 1 else mora_ends[0] - 0.02) - lead + rng.normal(0, 0.03)
        if joined and was_accented and rng.random() < 0.25:
            size *= rng.uniform(0, 0.3)  # all but lost after the accent before it
        elif joined and not was_accented and rng.random() < 0.45:
            rise = last_fall  # one plateau with the phrase before it
        fall = (mora_ends[accent - 1] + 0.03 if accented else end) - lead + rng.normal(0, 0.03)
        last_fall, was_accented = max(fall, rise + 0.06), accented
        yield rise, last_fall, size
        if len(mora_ends) > 5 and rng.random() < 0.2:  # a second accent, which labels leave out
            second = rng.choice(mora_ends[2:-2]) - lead
            yield second, second + rng.uniform(0.1, 0.3), size * rng.uniform(0.2, 0.7)
        level *= rng.uniform(0.55, 0.95) if accented else 1  # downstep


def _is_spoken(phones: Sequence[Phone], at: int) -> bool:
    return 0 <= at < len(phones) and bool(phones[at].phrase)


def contour(
    phones: Sequence[Phone], edges: Floats, times: Floats, rng: np.random.Generator
) -> Floats:
    """Natural log F0 above the speaker's floor at `times`, for phones with these `edges`."""
    slow, fast = rng.uniform(2, 3.5), rng.uniform(16, 30)
    log_f0 = np.zeros(len(times))
    for rise, fall, size in _accents(phones, edges, rng):
        log_f0 += size * (_step(times - rise, fast) - _step(times - fall, fast))
    for run in phrases(phones):
        start, end = edges[run.start], edges[run.stop]
        if not _is_spoken(phones, run.start - 1):
            log_f0 += rng.uniform(0.15, 0.45) * _impulse(times - start + 0.2, slow)
        elif rng.random() < 0.3:
            log_f0 += rng.uniform(0.03, 0.25) * _impulse(times - start + 0.05, slow)
        before_pause = not _is_spoken(phones, run.stop)
        if rng.random() < (0.7 if before_pause else 0.05):  # a fall or a rise on the last mora
            tone = _step(times - end + 0.15, fast) - _step(times - end, fast)
            log_f0 += rng.normal(-0.07 if before_pause else 0.1, 0.12) * tone
    return log_f0
