"""Scoring a set of hypotheses against its references."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rescore.errors import RescoreError
from rescore.formats.transcripts import read_transcripts
from rescore.formats.transcripts.collection import Entry, Transcripts
from rescore.metrics.alignment import Step
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.metric import Metric
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.pairing import Pairs, pair
from rescore.metrics.tie_breaking import pair_alike

if TYPE_CHECKING:
    from rescore.result import Result

log = logging.getLogger(__name__)

Texts = Mapping[str, str | Iterable[str]]
Scorable: TypeAlias = (
    "Texts | Mapping[str, Result] | os.PathLike[str] | str | Result "
    "| Iterable[Result] | Iterable[Entry] | Iterable[str] | Iterable[Sequence[str]]"
)

_FILE_NAME = re.compile(r"\S+\.(?:txt|trn|ctm|stm|mlf|jsonl?|[ct]sv|srt|vtt|ref|hyp|[gx]z|bz2)")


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
    metric: Metric
    skip_missing: bool
    pairs: Pairs = field(repr=False)

    @property
    def normaliser(self) -> Normaliser:
        return self.metric.normaliser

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
        for texts in zip(self.pairs.references, self.pairs.hypotheses, strict=True):
            yield pair_alike(self.metric.align(*texts))

    def of(self, ids: Sequence[str]) -> Scores:
        """The scores of some of the utterances, in this order."""
        numbers = dict(zip(self.ids, range(len(self.ids)), strict=True))
        rows = [numbers[id] for id in ids]
        pairs = replace(
            self.pairs,
            ids=list(ids),
            references=[self.pairs.references[row] for row in rows],
            hypotheses=[self.pairs.hypotheses[row] for row in rows],
        )
        return replace(self, ids=tuple(ids), counts=self.counts[rows], pairs=pairs)


def _entry(item: object, id: str) -> Entry:
    from rescore.result import Hypothesis, Result

    if isinstance(item, Entry):
        return item
    if isinstance(item, Result):
        return Entry.of(item)
    if isinstance(item, str | Hypothesis):
        return Entry(id, item if isinstance(item, str) else item.text)
    if isinstance(item, Iterable) and not isinstance(item, Mapping):
        words = list(item)
        if all(isinstance(word, str) for word in words):
            return Entry(id, " ".join(words))
    raise RescoreError(f"utterance {id} is no text, list of words or result: {item!r:.60}")


def as_transcripts(source: Scorable) -> Transcripts:
    """Whatever can be scored, by id. Items that have no id are numbered from 1."""
    if isinstance(source, Transcripts):
        return source
    if isinstance(source, os.PathLike):
        return read_transcripts(source)
    if hasattr(source, "items"):  # a mapping, or a Series of pandas
        entries = (_entry(item, str(id))._replace(id=str(id)) for id, item in source.items())
        return Transcripts.of_entries(entries)
    items = source if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    return Transcripts.of_entries(_entry(item, str(k)) for k, item in enumerate(items, 1))


def _both(references: Scorable, hypotheses: Scorable) -> tuple[Transcripts, Transcripts]:
    """Tell texts from the names of files, and pair by position if a side has no ids."""
    given = references, hypotheses
    both_exist = all(os.path.exists(s) for s in given if isinstance(s, str))
    sides = [
        read_transcripts(s)
        if isinstance(s, str) and (both_exist or _FILE_NAME.fullmatch(s))
        else as_transcripts(s)
        for s in given
    ]
    numbered = [
        not (hasattr(source, "items") or isinstance(source, os.PathLike))
        and side.details
        and not any(entry.place for entry in side.details.values())
        for source, side in zip(given, sides, strict=True)
    ]
    if not any(numbered):
        return sides[0], sides[1]
    if len(sides[0]) != len(sides[1]):
        raise RescoreError(
            f"texts without ids are paired in order, but there are {len(sides[0])} references and "
            f"{len(sides[1])} hypotheses: give each side as a mapping from ids to texts"
        )
    ids = list(sides[1] if numbered[0] else sides[0])
    said, heard = (dict(zip(ids, side.contents.values(), strict=True)) for side in sides)
    return Transcripts(said), Transcripts(heard)


def score_with(
    metric: Metric,
    references: Transcripts,
    hypotheses: Transcripts,
    skip_missing: bool = False,
    by_segment: bool = False,
) -> Scores:
    """Pair and count. See `pairing.pair`."""
    pairs = pair(references, hypotheses, metric, skip_missing, by_segment)
    return Scores(
        ids=tuple(pairs.ids),
        counts=metric.count(pairs.references, pairs.hypotheses),
        missing=pairs.missing,
        unmatched=pairs.unmatched,
        metric=metric,
        skip_missing=skip_missing,
        pairs=pairs,
    )


def score(
    references: Scorable,
    hypotheses: Scorable,
    normaliser: Normaliser | None = None,
    *,
    weights: str = "equal",
    skip_missing: bool = False,
    optional_words: bool = False,
    fragments: bool = False,
) -> Scores:
    """Count the errors of hypotheses, as `rescore wer` does.

    Each side is a file, results, or a mapping from ids to texts or lists of words. These are
    paired by id, and segments are scored against their recording's reference or an STM. A text,
    or a list of texts, is paired by position.

    Args:
        normaliser: By default NFKC, on words. `Normaliser.named` gives what `--normalise` does.
        weights: `equal`, `sclite` or `htk`.
        skip_missing: Leave out a reference with no hypothesis, instead of counting deletions.
        optional_words: `(uh)` may be left out, as with sclite's `-D`.
        fragments: `fi-` matches any word that starts so, as with sclite's `-F`.

    Raises:
        RescoreError: If no id has a partner.
    """
    from rescore.metrics.diagnostics import fault

    metric = Metric(normaliser or Normaliser(), weights, optional_words, fragments)
    scores = score_with(metric, *_both(references, hypotheses), skip_missing)
    if cause := fault(scores):
        log.warning("%s", cause)
    return scores
