"""What a user should be told about a score: ids without partners, and likely slips."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from rescore.io.width import width
from rescore.metrics.scoring import Scores

_SAMPLE_UNITS = 4000
_UNSEGMENTED_COLUMNS = 14


def _some(ids: Sequence[str]) -> str:
    return ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")


def _is_unsegmented(words: Sequence[str]) -> bool:
    wide = [columns for word in words if (columns := width(word)) > len(word)]
    return 2 * len(wide) > len(words) and sum(wide) >= _UNSEGMENTED_COLUMNS * len(wide)


def advice(scores: Scores) -> Iterator[str]:
    """Warnings, one a sentence."""
    if scores.missing:
        fate = "left out" if scores.skip_missing else "counted as deletions"
        yield f"references with no hypothesis, {fate}: {_some(scores.missing)}"
    if scores.unmatched:
        yield f"hypotheses with no reference, not scored: {_some(scores.unmatched)}"
    if not scores.total.total:
        yield "the references are empty, so there is no error rate"
    count = int((scores.lengths.cumsum() < _SAMPLE_UNITS).sum())
    steps = [step for steps in islice(scores.alignments(), max(count, 1)) for step in steps]
    swaps = [step for step in steps if step.kind == "substitution"]
    by_case = sum(step.reference.casefold() == step.hypothesis.casefold() for step in swaps)
    if 4 * by_case > len(swaps):
        yield "many errors are only in upper or lower case: `rescore wer --ignore-case` skips them"
    sides = ([step[side] for step in steps if step[side]] for side in (1, 2))
    if any(map(_is_unsegmented, sides)):
        yield "the Japanese is not split into words: count characters with --unit char"
