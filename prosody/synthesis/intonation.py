"""F0 contours from Fujisaki's model, with commands of random size and timing.

log F0 is the sum of slow phrase responses and of an accent response for each accent phrase, high
from its second mora (its first, in type 1) to its nucleus. One HTS voice phrases every sentence
alike; these contours supply the weak, late and merged accents that people produce.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from prosody.contexts import Phone, phrases
from prosody.synthesis.voice import Floats


def _impulse(times: Floats, speed: float) -> Floats:
    """The response to a phrase command at time 0, with a peak of 1."""
    elapsed = speed * np.maximum(times, 0)
    return np.asarray(elapsed * np.exp(1 - elapsed))


def _step(times: Floats, speed: float) -> Floats:
    elapsed = speed * np.maximum(times, 0)
    return np.asarray(1 - (1 + elapsed) * np.exp(-elapsed))


def contour(
    phones: Sequence[Phone], edges: Floats, times: Floats, rng: np.random.Generator
) -> Floats:
    """Natural log F0 above the speaker's floor at `times`, for phones with these `edges`."""
    slow, fast = rng.uniform(2, 3.5), rng.uniform(18, 32)
    lead, accent_size = rng.uniform(0.02, 0.07), rng.uniform(0.25, 0.5)
    log_f0, level = np.zeros(len(times)), 1.0
    for run in phrases(phones):
        start, end, accent = edges[run.start], edges[run.stop], phones[run.start].accent
        mora_ends = list({phones[i].mora: edges[i + 1] for i in run}.values())
        after_pause = run.start == 0 or not phones[run.start - 1].phrase
        if after_pause or rng.random() < 0.3:
            size = rng.uniform(0.15, 0.45) if after_pause else rng.uniform(0.03, 0.25)
            log_f0 += size * _impulse(times - start + (0.2 if after_pause else 0.08), slow)
            level = 1.0
        accented = 0 < accent < len(mora_ends)
        rise = (start if accent == 1 else mora_ends[0] - 0.02) - lead + rng.normal(0, 0.02)
        fall = (mora_ends[accent - 1] + 0.03 if accented else end) - lead + rng.normal(0, 0.025)
        size = accent_size * level * rng.lognormal(0, 0.3) * (1 if accented else 0.75)
        log_f0 += size * (_step(times - rise, fast) - _step(times - max(fall, rise + 0.06), fast))
        level *= rng.uniform(0.55, 0.95) if accented else 1  # downstep
        before_pause = run.stop == len(phones) or not phones[run.stop].phrase
        if rng.random() < (0.7 if before_pause else 0.05):  # a fall or a rise on the last mora
            tone = _step(times - end + 0.15, fast) - _step(times - end, fast)
            log_f0 += rng.normal(-0.07 if before_pause else 0.1, 0.12) * tone
    return log_f0
