"""Training examples: the features of an utterance, and what the detector should say of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from prosody.audio import RATE, Resampler, Samples
from prosody.boundaries import NEAR, WIDE, Boundary, distances
from prosody.features import FeatureStream
from prosody.framing import STEP, in_blocks
from prosody.full_context import Phone, Phrasing
from prosody.pitch import track_pitch
from prosody.synthesis.augmentation import record
from prosody.synthesis.speakers import speak
from prosody.synthesis.voice import Voice

SYNTHETIC_COPIES, RECORDED_COPIES = 3, 8

_BLUR = 0.03  # seconds over which a target falls from 1 to 0, as labels are no finer
_SPEECH_DB = 35  # below the loudest frame, where unlabelled speech is taken to begin and end


@dataclass(frozen=True, eq=False)
class Example:
    """(frames, WIDTH) features, in half precision to save memory, and the true phrasing."""

    features: NDArray[np.float16]
    phrasing: Phrasing

    @classmethod
    def of(cls, samples: Samples, phrasing: Phrasing) -> Example:
        stream = FeatureStream()
        parts = [stream.push(np.asarray(block))[1] for block in in_blocks(samples)]
        parts.append(stream.push(samples[:0], last=True)[1])
        return cls(np.concatenate(parts, dtype=np.float16), phrasing)

    def targets(self) -> NDArray[np.float32]:
        """(frames, 3): the true `near`, `wide` and `silence`."""
        times = np.arange(len(self.features), dtype=np.float64) * STEP
        start, end = self.phrasing.speech or (0, np.inf)
        spans = [Boundary(-1, start), *self.phrasing.boundaries, Boundary(end, np.inf)]
        away = distances(spans, times)
        near, wide = (np.clip(0.5 + (reach - away) / _BLUR, 0, 1) for reach in (NEAR, WIDE))
        silence = distances([span for span in spans if span.is_pause], times) == 0
        return np.column_stack([near, wide, silence]).astype(np.float32)


def synthetic(
    voice: Voice, phones: Sequence[Phone], rng: np.random.Generator, copies: int | None = None
) -> list[Example]:
    """A sentence, each copy by another made-up speaker in another room."""
    spoken = islice(speak(voice, phones, rng), copies or SYNTHETIC_COPIES)
    return [Example.of(record(samples, rng), phrasing) for samples, phrasing in spoken]


def recorded(
    samples: Samples, phrasing: Phrasing, rng: np.random.Generator, copies: int | None = None
) -> list[Example]:
    """A recording at 16 kHz as it is, then at other speeds and, half the time, in other rooms."""
    if phrasing.speech is None:
        energy = track_pitch(samples).energy
        loud = np.flatnonzero(energy > energy.max() - _SPEECH_DB) * STEP
        phrasing = replace(phrasing, speech=(float(loud[0]), float(loud[-1])))
    examples = [Example.of(samples, phrasing)]
    for _ in range((copies or RECORDED_COPIES) - 1):
        rate = 100 * round(RATE * rng.uniform(0.87, 1.15) / 100)
        changed = Resampler(RATE, rate).push(samples, last=True)
        changed = record(changed, rng) if rng.random() < 0.5 else changed
        examples.append(Example.of(changed, phrasing.stretched(rate / RATE)))
    return examples
