"""What a user should be told about a score: ids without partners, and likely mistakes.

A mistake in the flags shows as errors that another way of counting would not find. So a sample
is scored again in each such way, and the advice names the flag that removes the most.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, first_choice
from rescore.metrics.alignment import count_errors
from rescore.text.scripts import is_unspaced

if TYPE_CHECKING:
    from rescore.metrics.scoring import Scores

_SAMPLE_CHARACTERS = 12_000
_SAMPLE_UTTERANCES = 40
_UNSEGMENTED_LENGTH = 7  # characters, which few words of these scripts have on average
_BROKEN_RATE = 0.5  # a comparison with fewer errors than this still ranks systems sensibly
_UNRELATED_HITS = 0.12  # unrelated sentences share about this much by chance
_UNRELATED_UNITS = 30

_Pair = tuple[Sequence[str], Sequence[str]]


class _Finding(NamedTuple):
    message: str
    is_fatal: bool


def some(ids: Sequence[str]) -> str:
    """The first few of a list, and how many more there are."""
    return ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")


def _sample(scores: Scores) -> list[_Pair]:
    """The units of utterances from all over the set. Of a long one, only the start."""
    pairs = scores.pairs
    rows = np.flatnonzero(scores.counts[:, [0, 1, 3]].any(axis=1))  # where something was heard
    spread = rows[:: len(rows) // _SAMPLE_UTTERANCES + 1].tolist()
    chosen = [(pairs.references[row], pairs.hypotheses[row]) for row in spread]

    def units(content: Content) -> Sequence[str]:
        text = content if isinstance(content, str) else " ".join(first_choice(content))
        return scores.normaliser.units(text[: _SAMPLE_CHARACTERS // len(chosen)])

    return [(units(said), units(heard)) for said, heard in chosen]


def _rate(sample: Sequence[_Pair], change: Callable[[str], str] | None = None) -> float:
    errors = total = 0
    for pair in sample:
        said, heard = (change(" ".join(units)).split() if change else units for units in pair)
        errors, total = errors + count_errors(said, heard).errors, total + len(said)
    return errors / max(total, 1)


def _without_punctuation(text: str) -> str:
    marks = (mark for mark in set(text) if unicodedata.category(mark)[0] == "P" and mark != "'")
    return text.casefold().translate(dict.fromkeys(map(ord, marks), " "))


def _characters(text: str) -> str:
    return " ".join(text)


def _is_unsegmented(units: Sequence[str]) -> bool:
    lengths = [len(unit) for unit in units if is_unspaced(unit)]
    return 2 * len(lengths) > len(units) and sum(lengths) >= _UNSEGMENTED_LENGTH * len(lengths)


def _findings(scores: Scores) -> Iterator[_Finding]:
    sample = _sample(scores)
    if not (rate := _rate(sample)):
        return
    sides = [[unit for pair in sample for unit in pair[side]] for side in (0, 1)]
    unspaced = not (text := "".join(sides[0])).isascii() and is_unspaced(text)
    high = rate >= _BROKEN_RATE
    if unspaced and scores.normaliser.unit == "word":
        # Short sentences pass for words, but the other side then has far more of them.
        few, many = sorted(map(len, sides))
        if any(map(_is_unsegmented, sides)) or (
            high and many > 1.5 * few and _rate(sample, _characters) < rate / 2
        ):
            cause = "the text is not split into words: count characters with --unit char"
            yield _Finding(cause, high)
            return
    if scores.normaliser.name == "sclite":  # the flags below would not give sclite's counts
        return
    folded, bare = _rate(sample, str.casefold), _rate(sample, _without_punctuation)
    name = "ja" if unspaced else "en"
    # Upper case on one side only is never meant, however good the recogniser.
    upper = [" ".join(side).isupper() for side in sides]
    if folded < 0.8 * rate or (upper[0] != upper[1] and folded < rate and high):
        cause = "many errors are only in upper or lower case: --ignore-case skips them"
        yield _Finding(cause, high and (folded < 0.6 * rate or upper[0] != upper[1]))
    if bare < 0.85 * folded:
        cause = f"many errors are only in punctuation: --normalise {name} skips them"
        yield _Finding(cause, high and bare < 0.4 * folded)
    if high and folded >= 0.8 * rate and bare >= 0.85 * folded:
        hits = sum(count_errors(*pair).hits for pair in sample)
        shorter = min(map(len, sides))
        if shorter >= _UNRELATED_UNITS and hits < _UNRELATED_HITS * shorter:
            cause = "hardly a word is right: check that the references are those of this speech, "
            yield _Finding(f"{cause}in the same encoding and script", True)


def fault(scores: Scores) -> str | None:
    """Why the comparison is plainly broken, with the flag that mends it, or None."""
    total = scores.total
    if total.rate is None or total.rate < _BROKEN_RATE:
        return None
    causes = [finding.message for finding in _findings(scores) if finding.is_fatal]
    return f"the error rate is {total.rate:.0%}, and {'; '.join(causes)}" if causes else None


def check(scores: Scores, refusal: str = "") -> None:
    """Refuse to draw conclusions from a comparison that is plainly broken."""
    if cause := fault(scores):
        raise RescoreError(f"{refusal}: {cause}" if refusal else cause)


def mistakes(scores: Scores) -> list[str]:
    """Warnings about how the pairs were found and how their errors were counted."""
    if not scores.total.total:
        return [*scores.pairs.notes, "the references are empty, so there is no error rate"]
    return [*scores.pairs.notes, *(finding.message for finding in _findings(scores))]


def advice(scores: Scores) -> Iterator[str]:
    """Warnings, one a sentence."""
    if scores.missing:
        fate = "left out" if scores.skip_missing else "counted as deletions"
        yield f"references with no hypothesis, {fate}: {some(scores.missing)}"
    if scores.unmatched:
        yield f"hypotheses with no reference, not scored: {some(scores.unmatched)}"
    yield from mistakes(scores)
