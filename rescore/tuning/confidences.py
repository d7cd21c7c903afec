"""Fitting the confidences' calibration, and measuring how good confidences are."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from prosody.logistic import fit_logistic
from rescore.lattice import Floats, Word
from rescore.metrics.alignment import align
from rescore.search.calibration import terms

_BINS = 10
_EDGE = 1e-3  # decoders print confidences to three decimals, so 0 and 1 mean no more than this


def correct_words(
    words: Sequence[Word], reference: Sequence[str], units: Callable[[str], Sequence[str]]
) -> Floats:
    """For each word, 1 if all its units are hits, 0 if not, and NaN if it has none."""
    spellings = [units(word.token.shown) for word in words]
    steps = align(reference, [unit for spelt in spellings for unit in spelt])
    hits = iter([step.kind == "hit" for step in steps if step.kind != "deletion"])
    return np.array(
        [min([next(hits) for _ in spelt], default=np.nan) for spelt in spellings], float
    )


def marked_words(
    words: Sequence[Word], reference: Sequence[str], units: Callable[[str], Sequence[str]]
) -> Floats:
    """A row for each word that is scored: its calibration's terms, then whether it is right."""
    rows = np.column_stack([terms(words), correct_words(words, reference, units)])
    return rows[~np.isnan(rows).any(axis=1)]


def fit_calibration(marked: Floats) -> Floats:
    """Logistic regression, with a weak prior on leaving the posteriors as they are."""
    return fit_logistic(marked[:, :-1], marked[:, -1], np.eye(marked.shape[1] - 1)[1], 1.0)


def probabilities(marked: Floats, factors: Floats) -> Floats:
    """The calibrated confidences of marked words."""
    return np.asarray((1 + np.tanh(marked[:, :-1] @ factors / 2)) / 2)


def calibration_error(confidences: Floats, right: Floats) -> float:
    """The mean gap between confidence and accuracy, over ten bins of equal width."""
    bins = np.minimum((confidences * _BINS).astype(np.int64), _BINS - 1)
    return float(np.abs(np.bincount(bins, confidences - right)).sum() / max(len(right), 1))


def normalised_cross_entropy(confidences: Floats, right: Floats) -> float:
    """NIST's NCE: 1 is perfect, and 0 is as good as giving every word the mean accuracy."""

    def entropy(p: Floats) -> float:
        return -float(np.log(np.clip(np.where(right > 0, p, 1 - p), _EDGE, 1 - _EDGE)).sum())

    return 1 - entropy(confidences) / entropy(np.full(len(right), right.mean()))
