"""Turning word posteriors into confidences that mean what they say.

A lattice's posteriors are too sure, as they know nothing of the words that it lacks. And errors
come in runs, so a doubtful neighbour casts doubt on a word. The confidence is a logistic function
of four terms: 1, the log odds of the word's posterior, the mean of its neighbours', and the
posterior itself, which lets the curve bend.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.lattice import Floats, Word

_EDGE = 1e-4  # nearer to 0 or 1, a posterior tells of the pruning and not of the word


def terms(words: Sequence[Word]) -> Floats:
    """A row for each word. That of a word with no confidence is NaN."""
    rows = np.full((len(words), 4), np.nan)
    rated = [i for i, word in enumerate(words) if word.confidence is not None]
    if rated:
        p = np.clip(np.array([words[i].confidence for i in rated], np.float64), _EDGE, 1 - _EDGE)
        odds = np.log(p / (1 - p))
        padded = np.concatenate([odds[:1], odds, odds[-1:]])
        beside = (padded[:-2] + padded[2:]) / 2
        rows[rated] = np.column_stack([np.ones(len(p)), odds, beside, p])
    return rows


def calibrated(words: Sequence[Word], factors: Sequence[float]) -> tuple[Word, ...]:
    """The words with their posteriors replaced by confidences."""
    if all(word.confidence is None for word in words):
        return tuple(words)
    confidences = (1 + np.tanh(terms(words) @ np.array(factors) / 2)) / 2
    return tuple(
        word if word.confidence is None else word._replace(confidence=confidence)
        for word, confidence in zip(words, confidences.tolist(), strict=True)
    )
