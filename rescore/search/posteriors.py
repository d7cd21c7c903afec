"""Posteriors by forward-backward, taking exp(scale × score) as a path's probability."""

from __future__ import annotations

import numpy as np

from rescore import _core
from rescore.lattice import Floats, Lattice, Weights
from rescore.tokens import SENTENCE_END, SENTENCE_START, Token, parse_token


def arc_posteriors(lattice: Lattice, weights: Weights, scale: float) -> Floats:
    """For each arc, the probability that the spoken path takes it."""
    scores = scale * lattice.scores(weights)
    return _core.arc_posteriors(lattice.source, lattice.target, scores)[1]


def expected_words(lattice: Lattice, posteriors: Floats, least: float = 0.0) -> dict[Token, float]:
    """How often each word is expected to occur, if that is more than `least`."""
    counts = np.bincount(lattice.label, posteriors * lattice.is_word)
    words: dict[Token, float] = {}
    for label in np.flatnonzero(counts > least).tolist():
        token = lattice.tokens[label]
        words[token] = words.get(token, 0.0) + float(counts[label])
    return words


def expected_pairs(
    lattice: Lattice, posteriors: Floats, least: float = 0.0
) -> dict[tuple[Token, Token], float]:
    """The same for adjacent words, across fillers, with `<s>` and `</s>` at the edges."""
    words = np.where(lattice.is_word, lattice.label, -1).astype(np.int32)
    found = _core.expected_pairs(lattice.source, lattice.target, posteriors, words, least / 100)
    firsts = (*lattice.tokens, parse_token(SENTENCE_START))  # so that label -1 is the edge
    seconds = (*lattice.tokens, parse_token(SENTENCE_END))
    likely = found[2] > least
    pairs: dict[tuple[Token, Token], float] = {}
    for before, after, count in zip(*(values[likely].tolist() for values in found), strict=True):
        pair = firsts[before], seconds[after]
        pairs[pair] = pairs.get(pair, 0.0) + count
    return pairs
