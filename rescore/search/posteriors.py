"""Posteriors by forward-backward, taking exp(scale × score) as a path's probability."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from rescore import _core
from rescore.lattice import Floats, Lattice, Weights
from rescore.tokens import SENTENCE_END, SENTENCE_START, Token, parse_token

Key = TypeVar("Key")


def arc_posteriors(lattice: Lattice, weights: Weights, scale: float) -> Floats:
    """For each arc, the probability that the spoken path takes it."""
    scores = scale * lattice.scores(weights)
    return _core.arc_posteriors(lattice.source, lattice.target, scores)[1]


def _summed(keys: list[Key], counts: Floats) -> dict[Key, float]:
    """Each key's count. Keys repeat only if a word map gave two labels one token."""
    values = counts.tolist()
    if len(totals := dict(zip(keys, values, strict=True))) < len(keys):
        totals = dict.fromkeys(keys, 0.0)
        for key, value in zip(keys, values, strict=True):
            totals[key] += value
    return totals


def expected_words(lattice: Lattice, posteriors: Floats, least: float = 0.0) -> dict[Token, float]:
    """How often each word is expected to occur, if that is more than `least`."""
    counts = np.bincount(lattice.label, posteriors * lattice.is_word).astype(float, copy=False)
    (labels,) = (counts > least).nonzero()
    return _summed([lattice.tokens[label] for label in labels.tolist()], counts[labels])


def expected_pairs(
    lattice: Lattice, posteriors: Floats, least: float = 0.0
) -> dict[tuple[Token, Token], float]:
    """The same for adjacent words, across fillers, with `<s>` and `</s>` at the edges."""
    words = np.where(lattice.is_word, lattice.label, np.int32(-1))
    before, after, counts = _core.expected_pairs(
        lattice.source, lattice.target, posteriors, words, least
    )
    firsts = (*lattice.tokens, parse_token(SENTENCE_START))  # so that label -1 is the edge
    seconds = (*lattice.tokens, parse_token(SENTENCE_END))
    labels = zip(before.tolist(), after.tolist(), strict=True)
    return _summed([(firsts[a], seconds[b]) for a, b in labels], counts)
