"""How far each source can be trusted, judged with no references from how the sources agree.

Where two recognisers err independently, their disagreement is about the sum of their error rates.
Three or more give enough such equations to solve for each rate; two cannot be told apart. Errors
that two share only ever bring them closer, so the rates are fitted to the pairs that are furthest
apart, and what is left over is what the others share. The weights are then those of the mean with
the least variance.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from rescore.candidates.fusion.words import as_unit
from rescore.text.characters import nfkc
from rescore.text.english.aloud import english_words
from rescore.text.japanese.numerals import spoken_numbers
from rescore.text.scripts import is_unspaced

UNRELATED = 0.85  # of the shorter text's units. Different speech differs in more
_PRIOR_EDITS = 8.0  # between each two sources, so that a short text tells little
_MOST_SHARED = 0.9  # of a source's errors
_LEAST = 0.15  # of the mean disagreement, for a rate; and of its own weight, for one that shares
_ROUNDS = 40
_TAG = re.compile(r"<unk>|\[\w+\]")
_WORD = re.compile(r"\w+(?:'\w+)*")


@lru_cache(1 << 16)
def _word_units(word: str) -> str:
    words = _WORD.findall(word) if word.isalpha() or not word.isascii() else english_words(word)
    return "".join(map(as_unit, words))


def compared(text: str) -> str:
    """A character for each word, or for each letter of a script without spaces."""
    text = _TAG.sub("", nfkc(text).casefold())
    if is_unspaced(text):
        return "".join(filter(str.isalnum, spoken_numbers("".join(text.split()))))
    return "".join(map(_word_units, text.split()))


def _least_rates(size: int, pairs: list[list[int]], apart: list[float]) -> list[float]:
    """The least rates whose sums reach the pairs' distances, and among those the most even.

    That is the nearest such point to one far below, which Hildreth's projections find.
    """
    rates, pushes = [-2.0] * size, [0.0] * len(pairs)
    for _ in range(_ROUNDS):
        for number, (a, b) in enumerate(pairs):
            step = max((apart[number] - rates[a] - rates[b]) / 2, -pushes[number])
            pushes[number] += step
            rates[a] += step
            rates[b] += step
    return rates


class Agreement:
    """The differences between each two sources, summed over utterances."""

    def __init__(self, sources: int) -> None:
        self._edits, self._longer, self._shorter = np.zeros((3, sources, sources))

    def add(self, texts: Sequence[str | None]) -> Agreement:
        """One utterance as `compared` gives it, with None for a source that lacks it."""
        from rapidfuzz.distance import Levenshtein

        given = [(number, text) for number, text in enumerate(texts) if text is not None]
        for (a, one), (b, other) in combinations(given, 2):
            shorter, longer = sorted([len(one), len(other)])
            pair = [a, b], [b, a]
            self._edits[pair] += Levenshtein.distance(one, other, score_hint=longer // 6)
            self._longer[pair] += longer
            self._shorter[pair] += shorter
        return self

    @property
    def size(self) -> int:
        """The most units in which two sources were compared."""
        return int(self._shorter.max())

    def _alike(self, least: int) -> NDArray[np.bool_]:
        differing = self._edits - (self._longer - self._shorter)
        return np.asarray((self._shorter >= least) & (differing <= UNRELATED * self._shorter))

    def has_pair(self, least: int) -> bool:
        """Whether any two sources are alike, in so many units."""
        return bool(self._alike(least).any())

    def strangers(self, least: int) -> list[int]:
        """The sources that are unlike all others, in so many units. Of two, it is the second."""
        judged, alike = self._shorter >= least, self._alike(least)
        apart = np.flatnonzero(judged.any(axis=1) & ~alike.any(axis=1)).tolist()
        return list(apart if alike.any() else apart[1:])

    def error_rates(self) -> list[float | None]:
        """Each source's, or None for one that was compared with no other.

        Sources that share their errors count as worse, since together they tell no more than one.
        """
        size = len(self._longer)
        pairs = np.argwhere(np.triu(self._longer) > 0)
        if not len(pairs):
            return [None] * size
        at = tuple(pairs.T)
        edits, lengths = self._edits[at], self._longer[at]
        usual = (edits.sum() + 1) / lengths.sum()
        apart = (edits + _PRIOR_EDITS) / (lengths + _PRIOR_EDITS / usual) / usual
        sums = np.eye(size)[pairs].sum(axis=1)
        own = np.maximum(_least_rates(size, pairs.tolist(), apart.tolist()), _LEAST)
        shared = np.zeros((size, size))
        shared[at] = np.clip((sums @ own - apart) / 2, 0, _MOST_SHARED * own[pairs].min(axis=1))
        weights = np.linalg.lstsq(np.diag(own) + shared + shared.T, np.ones(size))[0]
        rates = usual / np.maximum(weights, _LEAST / own)
        return [float(rate) if sums[:, n].any() else None for n, rate in enumerate(rates)]
