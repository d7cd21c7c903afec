"""Test text whose topic changes: Takahashi et al., figure 3 and table 1.

A labelled text is drawn at random, X sentences are read from it and Y more are skipped, over and
over. The paper's texts never ran out; one of ours that does goes on with what it skipped.
"""

from __future__ import annotations

import random
from collections import deque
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
    if (total := sum(map(len, texts))) < sentences:
        raise RescoreError(f"the texts have {total:,} sentences, not the {sentences:,} asked for")
    most_read, most_skipped = SPEEDS[speed]
    rng, unread = random.Random(seed), [deque(text) for text in texts]
    drawn: list[tuple[int, Sentence]] = []
    while len(drawn) < sentences:
        k = rng.choice([k for k, text in enumerate(unread) if text])
        read = min(rng.randint(1, most_read), len(unread[k]))
        drawn += [(k, unread[k].popleft()) for _ in range(read)]
        unread[k].rotate(-rng.randint(1, most_skipped))
    return drawn[:sentences]
