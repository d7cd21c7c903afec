"""Test text whose topic changes: Takahashi et al., figure 3 and table 1.

A labelled text is drawn at random, X sentences are read from it and Y more are skipped, over and
over. The paper's texts never ran out; one of ours that does is drawn no more.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Literal, TypeVar

from rescore.errors import RescoreError, unknown

Speed = Literal["slow", "fast", "very-fast"]
Sentence = TypeVar("Sentence")

SPEEDS: dict[Speed, tuple[int, int]] = {"slow": (10, 10), "fast": (3, 10), "very-fast": (1, 100)}


def changing_topics(
    texts: Sequence[Sequence[Sentence]], speed: Speed, sentences: int = 1000, seed: int = 0
) -> list[tuple[int, Sentence]]:
    """Sentences from texts of one topic each, with the number of the text that each came from."""
    if speed not in SPEEDS:
        raise RescoreError(unknown("speed", speed, SPEEDS))
    most_read, most_skipped = SPEEDS[speed]
    rng, places = random.Random(seed), [0] * len(texts)
    drawn: list[tuple[int, Sentence]] = []
    while len(drawn) < sentences:
        if not (left := [k for k, text in enumerate(texts) if places[k] < len(text)]):
            raise RescoreError(
                f"the texts ran out after {len(drawn):,} of {sentences:,} sentences, since most "
                "are skipped: give more text, or ask for fewer"
            )
        k, read = rng.choice(left), rng.randint(1, most_read)
        drawn += [(k, sentence) for sentence in texts[k][places[k] : places[k] + read]]
        places[k] += read + rng.randint(1, most_skipped)
    return drawn[:sentences]
