"""Is a change in error rate real? The paired bootstrap over utterances or whole recordings.

Both systems are scored on the same resampled sets, and the interval is the percentile one.
Utterances with equal counts are interchangeable, so a resampled set is one multinomial draw
over the distinct counts, and the time hardly grows with the size of the set.
A few long recordings are cut into blocks, which are resampled in their place.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rescore.errors import RescoreError

if TYPE_CHECKING:
    from rescore.metrics.scoring import Scores

LEVEL = 0.05
LEAST_BLOCKS = 6  # fewer agree by luck more often than LEVEL
SAMPLES = 10_000
_SHORTEST_BLOCK = 25  # units
_CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Two error rates, as fractions, and how sure we are of `after - before`.

    Attributes:
        low, high: The 95% interval of the change. A negative change is an improvement.
        p_value: Two-sided: twice the share of resampled sets on the rarer side of no change.
            It is never below the chance that all blocks agree by luck: resampling a handful of
            them would promise far too much.
        blocks: How many utterances, recordings or stretches of one were resampled.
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
    def caveat(self) -> str | None:
        """Why the interval means nothing, if it does not."""
        if self.blocks >= LEAST_BLOCKS:
            return None
        return (
            f"a test needs {LEAST_BLOCKS} utterances, groups or stretches of {_SHORTEST_BLOCK} "
            f"words or characters, and there {'is' if self.blocks == 1 else 'are'} {self.blocks}"
        )

    @property
    def significant(self) -> bool:
        """Whether the interval is clear of zero, and the test agrees."""
        return (self.low > 0 or self.high < 0) and self.p_value <= LEVEL

    def to_dict(self) -> dict[str, object]:
        """Under the keys that `--json` prints. A single block gives no interval."""
        found = {key: x if math.isfinite(x) else None for key, x in asdict(self).items()}
        return found | {"change": self.change, "significant": self.significant}

    def __str__(self) -> str:
        return f"{100 * self.change:+.2f} [{100 * self.low:+.2f}, {100 * self.high:+.2f}]"


def _resampled_changes(blocks: NDArray[np.float64], seed: int, samples: int) -> NDArray[np.float64]:
    """`blocks` has a row each: the change in errors, and the length."""
    kinds, repeats = np.unique(blocks, axis=0, return_counts=True)
    random = np.random.default_rng(seed)
    batch = max(1, _CELLS_AT_ONCE // len(kinds))
    sums = np.concatenate(
        [
            random.multinomial(len(blocks), repeats / len(blocks), min(batch, samples - done))
            @ kinds
            for done in range(0, samples, batch)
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
    samples: int = SAMPLES,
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
    changes = _resampled_changes(np.column_stack(columns), seed, samples)
    blocks = len(columns[0])
    low, high = np.quantile(changes, [0.025, 0.975]).tolist()
    rarer = min(np.count_nonzero(changes >= 0), np.count_nonzero(changes <= 0))
    return Comparison(
        before=float(first.sum() / sizes.sum()),
        after=float(second.sum() / sizes.sum()),
        low=low,
        high=high,
        p_value=min(1.0, max(2 * (int(rarer) + 1) / (samples + 1), 2 * 0.5**blocks)),
        blocks=blocks,
    )


class Blocks(NamedTuple):
    """What is resampled: each system's errors in each block, and the references' lengths."""

    errors: list[NDArray[np.int64]]
    lengths: list[NDArray[np.int64]]
    groups: Sequence[str] | None = None
    are_stretches: bool = False

    def compare(self, before: int, after: int, samples: int = SAMPLES) -> Comparison:
        """The paired bootstrap of two of the systems."""
        sizes = self.lengths[before]
        # With alternatives, a reference's length depends on the system. Errors are scaled to
        # the first's, so that the change is the difference between the two rates.
        scaled = self.errors[after] * (sizes.sum() / max(self.lengths[after].sum(), 1))
        found = paired_bootstrap(
            self.errors[before], scaled, sizes, groups=self.groups, samples=samples
        )
        return found if found.blocks > 1 else replace(found, low=-math.inf, high=math.inf)

    def interval(self, system: int) -> tuple[float, float] | None:
        """The 95% interval of one system's rate, unless there are too few blocks."""
        errors = self.errors[system]
        found = paired_bootstrap(0 * errors, errors, self.lengths[system], groups=self.groups)
        return None if found.caveat else (found.low, found.high)


def _by_stretch(scores: Scores, parts: Sequence[int]) -> NDArray[np.int64]:
    """The errors and the lengths, with each utterance cut into so many equal parts."""
    columns = []
    for steps, count in zip(scores.alignments(), parts, strict=True):
        said = np.array([step.kind != "insertion" for step in steps], bool)
        wrong = np.array([step.kind != "hit" for step in steps], bool)
        part = np.maximum(said.cumsum() - 1, 0) * count // max(said.sum(), 1)
        columns.append([np.bincount(part[which], minlength=count) for which in (wrong, said)])
    return np.concatenate(columns, axis=1)


def blocks_of(systems: Sequence[Scores], groups: Sequence[str] | None = None) -> Blocks:
    """The groups, or else the utterances, or stretches of them if they are too few and long."""
    first = systems[0]
    if any(scores.ids != first.ids for scores in systems):
        raise RescoreError("the systems were not scored on the same utterances")
    groups = None if groups is None else list(groups)
    if groups is None and len(first.ids) < LEAST_BLOCKS:
        # Errors come in runs, so stretches grow with the text: the usual square root.
        size = max(_SHORTEST_BLOCK, math.isqrt(first.total.total))
        parts = np.maximum(first.lengths // size, 1).tolist()
        if sum(parts) >= LEAST_BLOCKS:
            found = [_by_stretch(scores, parts) for scores in systems]
            return Blocks([each[0] for each in found], [each[1] for each in found], None, True)
    return Blocks([s.errors for s in systems], [s.lengths for s in systems], groups)


def compare(before: Scores, after: Scores, *, groups: Sequence[str] | None = None) -> Comparison:
    """The paired bootstrap of two systems' scores, on the utterances that both have.

    `groups` names the speaker or recording of each of `before.ids`, which are then resampled whole.
    """
    if before.ids != after.ids and before.skip_missing and after.skip_missing:
        theirs = set(after.ids)
        if groups is not None and len(groups) == len(before.ids):
            groups = [name for id, name in zip(before.ids, groups, strict=True) if id in theirs]
        if shared := [id for id in before.ids if id in theirs]:
            before, after = before.of(shared), after.of(shared)
    return blocks_of([before, after], groups).compare(0, 1)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) adjustment: the chance of any false finding among all the tests."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    scaled = np.asarray(p_values, np.float64)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return list(map(float, adjusted))
