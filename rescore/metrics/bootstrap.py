"""Is a change in error rate real? The paired bootstrap over utterances or whole recordings.

Both systems are scored on the same resampled sets, and the interval is the percentile one.
Utterances with equal counts are interchangeable, so a resampled set is one multinomial draw
over the distinct counts, and the time hardly grows with the size of the set.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rescore.errors import RescoreError
from rescore.metrics.scoring import Scores

_SAMPLES = 10_000
_CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Two error rates, as fractions, and how sure we are of `after - before`.

    Attributes:
        low, high: The 95% interval of the change. A negative change is an improvement.
        p_value: Two-sided: twice the share of resampled sets on the rarer side of no change.
            It is never below the chance that all blocks agree by luck: resampling a handful of
            them would promise far too much.
        blocks: How many utterances or recordings were resampled.
    """

    before: float
    after: float
    low: float
    high: float
    p_value: float
    blocks: int

    @property
    def change(self) -> float:
        return self.after - self.before

    @property
    def significant(self) -> bool:
        """Whether the interval is clear of zero, and the test agrees."""
        return (self.low > 0 or self.high < 0) and self.p_value <= 0.05

    def __str__(self) -> str:
        return f"{100 * self.change:+.2f} [{100 * self.low:+.2f}, {100 * self.high:+.2f}]"


def _resampled_changes(blocks: NDArray[np.float64], seed: int) -> NDArray[np.float64]:
    """`blocks` has a row each: the change in errors, and the length."""
    kinds, repeats = np.unique(blocks, axis=0, return_counts=True)
    random = np.random.default_rng(seed)
    batch = max(1, _CELLS_AT_ONCE // len(kinds))
    sums = np.concatenate(
        [
            random.multinomial(len(blocks), repeats / len(blocks), min(batch, _SAMPLES - done))
            @ kinds
            for done in range(0, _SAMPLES, batch)
        ]
    )
    return np.asarray(sums[:, 0] / np.maximum(sums[:, 1], 1))


def paired_bootstrap(
    before: ArrayLike,
    after: ArrayLike,
    lengths: ArrayLike,
    *,
    groups: Sequence[str] | None = None,
    seed: int = 0,
) -> Comparison:
    """Compare two systems, given each utterance's errors under both and its reference's length.

    `groups` names each utterance's recording or speaker, which are then resampled whole.
    """
    first, second, sizes = (np.asarray(array, np.float64) for array in (before, after, lengths))
    if not first.shape == second.shape == sizes.shape or (groups and len(groups) != len(sizes)):
        raise RescoreError("a paired comparison needs the same utterances on both sides")
    if not sizes.sum():
        raise RescoreError("the references are empty, so there is no error rate to compare")
    columns = [second - first, sizes]
    if groups:
        group = np.unique(groups, return_inverse=True)[1]
        columns = [np.bincount(group, column).astype(np.float64) for column in columns]
    changes = _resampled_changes(np.column_stack(columns), seed)
    blocks = len(columns[0])
    low, high = np.quantile(changes, [0.025, 0.975]).tolist()
    rarer = min(np.count_nonzero(changes >= 0), np.count_nonzero(changes <= 0))
    return Comparison(
        before=float(first.sum() / sizes.sum()),
        after=float(second.sum() / sizes.sum()),
        low=low,
        high=high,
        p_value=min(1.0, max(2 * (int(rarer) + 1) / (_SAMPLES + 1), 2 * 0.5**blocks)),
        blocks=blocks,
    )


def compare(before: Scores, after: Scores, *, groups: Sequence[str] | None = None) -> Comparison:
    """The paired bootstrap of two systems' scores on the same references."""
    if before.ids != after.ids:
        raise RescoreError("the two systems were not scored on the same utterances")
    return paired_bootstrap(before.errors, after.errors, before.lengths, groups=groups)
