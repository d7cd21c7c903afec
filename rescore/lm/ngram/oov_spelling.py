"""The probability of an unknown word's spelling, after Nagae et al., equation 5.

    P(w | h) = P(<unk> | h) · P(c_1 | start) · Π P(c_j | c_(j-1)) · P(end | c_last)

This is our variant. The paper has no word end and no share for unknown words, so its spellings
do not sum to 1, and it does not say how it trains the steps between words and characters. We
train the character bigram on the model's vocabulary, each word once: unknown words look like
rare words, not like frequent ones, and no text is needed. It is smoothed by interpolated
Witten-Bell, down to a uniform share of all of Unicode. A `+POS` tag is not spelled.
"""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

from rescore.tokens import SENTENCE_END, SENTENCE_START, UNKNOWN, split_tag

_EDGE = "\n"  # both the start and the end of a word
_CHARACTERS = sys.maxunicode + 1


class _Followers:
    """The counts of what follows one context."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.total = 0

    def add(self, character: str, count: int) -> None:
        self.counts[character] += count
        self.total += count

    def probability(self, character: str, lower: float) -> float:
        types = len(self.counts)
        return (self.counts[character] + types * lower) / (self.total + types) if types else lower


class Speller:
    """A character bigram over a vocabulary, which is read when it is first needed."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = words

    @cached_property
    def _contexts(self) -> dict[str, _Followers]:
        """By previous character, and "" for the unigram."""
        surfaces = {split_tag(word)[0] for word in self._words}
        surfaces -= {SENTENCE_START, SENTENCE_END, UNKNOWN}
        contexts = {"": _Followers()}
        pairs = Counter(pairwise(_EDGE.join(["", *surfaces, ""]))) if surfaces else Counter()
        for (previous, character), count in pairs.items():
            if previous not in contexts:
                contexts[previous] = _Followers()
            contexts[previous].add(character, count)
            contexts[""].add(character, count)
        return contexts

    def probability(self, previous: str, character: str) -> float:
        """P(character | previous), where a line feed stands for a word's start or end."""
        unigram = self._contexts[""].probability(character, 1 / _CHARACTERS)
        context = self._contexts.get(previous)
        return context.probability(character, unigram) if context else unigram

    def score(self, word: str) -> float:
        """The log probability of a word's spelling. `<unk>` itself has none, and gets 0."""
        if word == UNKNOWN:
            return 0.0
        steps = pairwise(_EDGE + split_tag(word)[0] + _EDGE)
        return sum(math.log(self.probability(*step)) for step in steps)
