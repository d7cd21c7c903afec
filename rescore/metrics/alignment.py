"""The cheapest alignment of a hypothesis with its reference (weighted Levenshtein distance).

Ties are settled from the end: a hit or substitution, then an insertion, then a deletion. Under
sclite's weights that gives sclite's counts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rescore import _core
from rescore.errors import RescoreError
from rescore.metrics.counts import KINDS, ErrorCounts, Kind

# The costs of a substitution, a deletion and an insertion.
WEIGHTS = {"equal": (1, 1, 1), "sclite": (4, 3, 3), "htk": (10, 7, 7)}


class Step(NamedTuple):
    """One column of an alignment. The side that has nothing there is ""."""

    kind: Kind
    reference: str
    hypothesis: str


def costs(weights: str) -> tuple[int, int, int]:
    """The costs that go by this name."""
    if weights not in WEIGHTS:
        raise RescoreError(f"unknown weights {weights!r}: choose from {', '.join(WEIGHTS)}")
    return WEIGHTS[weights]


@contextmanager
def length_limit() -> Iterator[None]:
    """Turn the native refusal of a very long utterance into advice."""
    try:
        yield
    except ValueError as error:
        if "too long" not in str(error):
            raise
        raise RescoreError(
            f"an utterance has over {_core.MAX_ALIGNED_UNITS:,} words or characters, which is the "
            "limit: give each recording or segment a line of its own"
        ) from None


def _edits(reference: Sequence[str], hypothesis: Sequence[str], weights: str) -> list[int]:
    numbers: dict[str, int] = {}
    said = [numbers.setdefault(unit, len(numbers)) for unit in reference]
    with length_limit():
        return _core.align(said, [numbers.get(unit, -1) for unit in hypothesis], *costs(weights))


def align(
    reference: Sequence[str], hypothesis: Sequence[str], weights: str = "equal"
) -> tuple[Step, ...]:
    """Align two sequences of units as they are: normalise them first."""
    said, heard = iter(reference), iter(hypothesis)
    kinds = (KINDS[edit] for edit in _edits(reference, hypothesis, weights))
    return tuple(
        Step(
            kind,
            "" if kind == "insertion" else next(said),
            "" if kind == "deletion" else next(heard),
        )
        for kind in kinds
    )


def count_errors(
    reference: Sequence[str], hypothesis: Sequence[str], weights: str = "equal"
) -> ErrorCounts:
    """The counts of `align`'s steps."""
    return ErrorCounts.of(KINDS[edit] for edit in _edits(reference, hypothesis, weights))
