"""Scoring a set of hypotheses against its references."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.formats.transcripts.collection import Content, Transcripts
from rescore.metrics.alignment import Step, align, costs, count_errors
from rescore.metrics.alternatives import choose
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.pairing import pair
from rescore.metrics.tie_breaking import pair_alike

Texts = Mapping[str, str | Iterable[str]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """The errors of each utterance, in the references' order.

    Attributes:
        ids: The references' ids. An STM's segment is `id@start`.
        counts: Hits, substitutions, deletions and insertions, of shape (utterances, 4).
        missing: References that had no hypothesis.
        unmatched: Hypotheses that had no reference, and so are not scored.
    """

    ids: tuple[str, ...] = field(repr=False)
    counts: NDArray[np.int64] = field(repr=False)
    missing: tuple[str, ...]
    unmatched: tuple[str, ...]
    normaliser: Normaliser
    weights: str
    skip_missing: bool
    _references: Sequence[Content] = field(repr=False)
    _hypotheses: Sequence[Content] = field(repr=False)

    @property
    def total(self) -> ErrorCounts:
        """The counts of the whole set."""
        return ErrorCounts(*self.counts.sum(axis=0).tolist())

    @property
    def errors(self) -> NDArray[np.int64]:
        """Each utterance's number of errors."""
        return np.asarray(self.counts[:, 1:].sum(axis=1))

    @property
    def lengths(self) -> NDArray[np.int64]:
        """The length of each reference."""
        return np.asarray(self.counts[:, :3].sum(axis=1))

    def alignments(self) -> Iterator[tuple[Step, ...]]:
        """Each utterance's alignment, in normalised units."""
        for texts in zip(self._references, self._hypotheses, strict=True):
            yield pair_alike(align_texts(*texts, self.normaliser, self.weights))


def align_texts(
    reference: Content, hypothesis: Content, normaliser: Normaliser, weights: str = "equal"
) -> tuple[Step, ...]:
    """Normalise and align one pair."""
    return align(*_units(reference, hypothesis, normaliser, weights), weights)


def _units(
    reference: Content, hypothesis: Content, normaliser: Normaliser, weights: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if isinstance(reference, str) and isinstance(hypothesis, str):
        return normaliser.units(reference), normaliser.units(hypothesis)
    said, heard = ((text,) if isinstance(text, str) else text for text in (reference, hypothesis))
    return choose(said, heard, normaliser, costs(weights))


def _count(
    references: Sequence[Content],
    hypotheses: Sequence[Content],
    normaliser: Normaliser,
    weights: str,
) -> NDArray[np.int64]:
    """Count natively, where the normaliser runs once for each distinct word."""
    numbers: dict[str, int] = {}

    def spell(word: str) -> list[int]:
        return [numbers.setdefault(unit, len(numbers)) for unit in normaliser.units(word)]

    said: list[str] = []
    heard: list[str] = []
    apart: dict[int, ErrorCounts] = {}
    by_word = not normaliser.needs_context
    for reference, hypothesis in zip(references, hypotheses, strict=True):
        if not (by_word and isinstance(reference, str) and isinstance(hypothesis, str)):
            units = _units(reference, hypothesis, normaliser, weights)
            apart[len(said)] = count_errors(*units, weights)
            reference = hypothesis = ""
        said.append(reference)
        heard.append(hypothesis)
    counts = _core.count_edits(tuple(said), tuple(heard), spell, *costs(weights)).reshape(-1, 4)
    for row, found in apart.items():
        counts[row] = astuple(found)
    counts.setflags(write=False)
    return counts


def score(
    references: Texts,
    hypotheses: Texts,
    normaliser: Normaliser | None = None,
    *,
    weights: str = "equal",
    skip_missing: bool = False,
) -> Scores:
    """Score texts, lists of words or `Transcripts`, paired by id.

    Args:
        normaliser: By default NFKC, on words.
        weights: `equal`, `sclite` or `htk`.
        skip_missing: Leave out a reference with no hypothesis, instead of counting deletions.

    Raises:
        RescoreError: If no id has a partner.
    """
    normaliser = normaliser or Normaliser()
    pairs = pair(Transcripts.of(references), Transcripts.of(hypotheses), skip_missing)
    return Scores(
        ids=tuple(pairs.ids),
        counts=_count(pairs.references, pairs.hypotheses, normaliser, weights),
        missing=pairs.missing,
        unmatched=pairs.unmatched,
        normaliser=normaliser,
        weights=weights,
        skip_missing=skip_missing,
        _references=pairs.references,
        _hypotheses=pairs.hypotheses,
    )
