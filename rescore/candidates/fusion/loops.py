"""Finding where a decoder got stuck and wrote the same words again and again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescore.candidates.written import Written

_LONGEST = 200  # letters of the phrase
_FEWEST_LETTERS = 12  # of the copies after the first
_LONG_PHRASE = 15  # letters. Three copies of it are a loop, and four of a shorter one
_MOST_MEANT = 8  # copies that a speaker may have said, if no other source says otherwise


class Loop(NamedTuple):
    """A phrase's letters, how often they stand, and where the second copy starts."""

    phrase: str
    copies: int
    start: int
    end: int


def _loops(letters: str) -> Iterator[Loop]:
    codes = np.frombuffer(letters.encode("utf-32-le", "replace"), np.uint32)
    taken = np.zeros(len(codes), np.bool_)
    for period in range(1, min(len(codes) // 3, _LONGEST) + 1):
        least = max(_FEWEST_LETTERS, period * (2 if period >= _LONG_PHRASE else 3))
        same, at = (codes[period:] == codes[:-period]).tobytes(), 0
        while (start := same.find(b"\1" * least, at)) >= 0:
            at = same.find(b"\0", start) % (len(same) + 1)
            if not taken[start + period : at + period].any():
                taken[start + period : at + period] = True
                copies = (at - start) // period + 1
                yield Loop(letters[start : start + period], copies, start + period, at + period)


def without_loops(
    words: list[Written], letters: Sequence[str], others: Sequence[str]
) -> tuple[list[Written], list[Loop]]:
    """A sentence with one copy left of each loop, and those loops.

    Args:
        letters: Those of each word.
        others: The letters of the other sources. What one of them repeats too was said so.
    """

    def was_said(loop: Loop) -> bool:
        repeated = loop.phrase * (loop.copies - 1)
        confirmed = not others or any(repeated in other for other in others)
        return confirmed and loop.copies <= _MOST_MEANT

    text = "".join(letters)
    if (
        len(text) - len({text[i : i + 3] for i in range(min(len(text), 2000))})
        < _FEWEST_LETTERS - 2
    ):
        return words, []
    loops = [loop for loop in _loops(text) if not was_said(loop)]
    if not loops:
        return words, []
    ends = np.cumsum(list(map(len, letters)))
    middles = ends - np.array(list(map(len, letters))) / 2
    inside = np.any([(loop.start < middles) & (middles < loop.end) for loop in loops], axis=0)
    return [word for word, dropped in zip(words, inside, strict=True) if not dropped], loops
