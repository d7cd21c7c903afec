"""Three smoothers, each as a rule for how much of a count r is freed for the order below.

Witten-Bell      adds min(1, r): one novel event for each N-gram. Counts may be fractions. This is
                 the interpolated form, as the backed-off form in Takahashi et al.'s equation 13
                 does not sum to 1.
Katz             takes r (1 - d_r), by Good-Turing up to r = 5 (Katz 1987), and backs off.
Kneser-Ney       takes D_1, D_2 or D_3+ and interpolates (Chen and Goodman 1998, equation 26).
                 Below the top order an N-gram's count is the number of words seen before it.

With weighted counts (Ito et al.), an N-gram frees the same share of its weighted count as it
would of its plain one. Counts of counts never see the weight, so no weight can spoil a discount.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from typing import Literal, get_args

import numpy as np

from rescore.arrays import Array
from rescore.errors import RescoreError
from rescore.lm.training.backoff import Estimate, Masses, estimate
from rescore.lm.training.corpus import UNK
from rescore.lm.training.counting import NgramIndex
from rescore.lm.training.external_memory import Column

Smoothing = Literal["kneser-ney", "witten-bell", "katz"]

_KATZ_LIMIT = 5
SAFE_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])

log = logging.getLogger(__name__)


def check_smoothing(smoothing: str) -> None:
    if smoothing not in get_args(Smoothing):
        raise RescoreError(f"unknown smoothing {smoothing!r}: use {', '.join(get_args(Smoothing))}")


def smooth(
    index: NgramIndex,
    counts: Sequence[Column],
    smoothing: Smoothing = "kneser-ney",
    *,
    weighted: Sequence[Column] | None = None,
    kept: Sequence[Column] | None = None,
    warn: bool = True,
) -> Estimate:
    """Estimate a model from counts for each level of an index. Any count may be 0.

    Args:
        counts: Whole numbers, or for Witten-Bell also fractions.
        weighted: The same events counted with weights.
        kept: The N-grams to keep, as from `cut_off`. All, by default.
        warn: Whether to say so when the counts give no valid discounts.
    """
    found = masses(index, counts, smoothing, weighted=weighted, warn=warn)
    return estimate(index, found, interpolate=smoothing != "katz", kept=kept)


def masses(
    index: NgramIndex,
    counts: Sequence[Column],
    smoothing: Smoothing,
    *,
    weighted: Sequence[Column] | None = None,
    warn: bool = True,
) -> Masses:
    """The first half of `smooth`. The masses are linear in `weighted`."""
    check_smoothing(smoothing)
    if smoothing != "witten-bell" and counts[0][:0].dtype.kind == "f":
        raise RescoreError(f"{smoothing} smoothing needs whole counts: use witten-bell")
    # A vocabulary limit removes the rare words, so the unigrams' discounts are bound to fail.
    warn_from = 1 if counts[0][:][UNK] else 0
    if smoothing == "kneser-ney":
        counts, weighted = _continuations(index, counts, weighted)
    tables = []
    if smoothing != "witten-bell":
        tables = _discounts(index, counts, smoothing, warn_from if warn else len(counts))

    def split(n: int, rows: slice) -> tuple[Array, Array]:
        count = counts[n][rows]
        freed = tables[n].take(count, mode="clip") if tables else np.minimum(count, 1.0)
        own = count - freed if tables else count
        if weighted is None:
            return own, freed
        scale = _mean_weight(count, weighted[n][rows])
        return own * scale, freed * scale

    return split


def _mean_weight(count: Array, weighted: Array) -> Array:
    mean: Array = np.divide(weighted, count, out=np.zeros(len(count)), where=count > 0)
    return mean


def _continuations(
    index: NgramIndex, counts: Sequence[Column], weighted: Sequence[Column] | None
) -> tuple[list[Column], list[Column] | None]:
    """Kneser-Ney's counts. Each word seen before an N-gram adds 1, or its mean weight."""
    seen = _summed_by_suffix(index, counts, lambda n, rows: counts[n][rows] > 0, np.int64)
    if weighted is None:
        return seen, None
    return seen, _summed_by_suffix(
        index, weighted, lambda n, rows: _mean_weight(counts[n][rows], weighted[n][rows]), float
    )


def _summed_by_suffix(
    index: NgramIndex, plain: Sequence[Column], value: Callable[[int, slice], Array], dtype: type
) -> list[Column]:
    space = index.space

    def window(n: int, targets: slice) -> Array:
        sums = np.zeros(targets.stop - targets.start)
        for rows in space.slabs(len(index.levels[n + 1])):
            suffix = index.levels[n + 1].suffix[rows]
            inside = (suffix >= targets.start) & (suffix < targets.stop)
            sums += np.bincount(
                suffix[inside] - targets.start, value(n + 1, rows)[inside], len(sums)
            )
        # Nothing comes before an N-gram that starts with <s>: it keeps its plain count.
        return np.where(sums > 0, sums, plain[n][targets])

    lower = [
        space.collect((window(n, targets) for targets in space.windows(len(level))), dtype)
        for n, level in enumerate(index.levels[:-1])
    ]
    return [*lower, plain[-1]]


def _discounts(
    index: NgramIndex, counts: Sequence[Column], smoothing: Smoothing, warn_from: int
) -> list[Array]:
    """For each level, what is taken from a count of 0, 1, 2...; the last serves larger counts."""
    rule = good_turing_discounts if smoothing == "katz" else kneser_ney_discounts
    tables, failed = [], []
    for n, column in enumerate(counts):
        bins = np.zeros(_KATZ_LIMIT + 3)
        for rows in index.space.slabs(len(column)):
            bins += np.bincount(np.minimum(column[rows], len(bins) - 1), minlength=len(bins))
        table = rule(bins)
        tables.append(SAFE_DISCOUNTS if table is None else table)
        if table is None and n >= warn_from and len(column):
            failed.append(f"{n + 1}-grams")
    if failed:
        log.warning(
            "the counts of the %s give no valid %s discounts, as happens with tiny, repeated or "
            "character-level text: falling back to discounts of 0.5, 1 and 1.5",
            " and ".join(failed),
            smoothing.title(),
        )
    return tables


def kneser_ney_discounts(seen: Array) -> Array | None:
    """From `seen[r]`, the number of N-grams with count r. None if any is out of range."""
    if not seen[1:4].all():
        return None
    r = np.arange(1, 4)
    taken = r - (r + 1) * seen[1] / (seen[1] + 2 * seen[2]) * seen[2:5] / seen[1:4]
    return np.append(0, taken) if ((taken > 0) & (taken < r)).all() else None


def good_turing_discounts(seen: Array) -> Array | None:
    """The same for Katz's method, with the largest limit at which every 0 < d_r < 1."""
    for limit in range(_KATZ_LIMIT, 1, -1):
        if not seen[1 : limit + 2].all() or (limit + 1) * seen[limit + 1] >= seen[1]:
            continue
        r = np.arange(1, limit + 1)
        common = (limit + 1) * seen[limit + 1] / seen[1]
        factor = ((r + 1) * seen[r + 1] / (r * seen[r]) - common) / (1 - common)
        if ((factor > 0) & (factor < 1)).all():
            return np.concatenate([[0], r * (1 - factor), [0]])
    return None
