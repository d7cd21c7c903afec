"""Text that is kept out of training, and its perplexity under models that share one index."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rescore.arrays import Array
from rescore.lm.ngram.oov_spelling import Speller
from rescore.lm.perplexity import Perplexity
from rescore.lm.training.backoff import Estimate
from rescore.lm.training.corpus import START, UNK, Corpus, renumbering
from rescore.lm.training.counting import NgramIndex

_LEAST = 1e-99


class HeldOutText:
    """A text, looked up in an index once so that many estimates can score it."""

    def __init__(self, text: Corpus, index: NgramIndex) -> None:
        table, counts = renumbering(text.words, index.words), text.frequencies()
        ids = table.take(text.ids[:])
        self.found = index.find(ids)
        self._scored = ids != START
        unknown = np.flatnonzero((table == UNK) & (counts > 0))
        self._unscored = Perplexity(
            sentences=int(counts[START]),
            tokens=int(self._scored.sum()),
            log_prob=0.0,
            unknown={text.words[i]: int(counts[i]) for i in unknown},
            hits=(),
            speller=Speller(index.words),
        )

    def perplexity(self, model: Estimate) -> Perplexity:
        probability = np.maximum(model.of_tokens(self.found)[self._scored], _LEAST)
        return replace(self._unscored, log_prob=float(np.log(probability).sum()))


def adjusted_perplexity(parts: Sequence[Perplexity]) -> float:
    """That of several texts together. A word that is unknown in two of them is one type."""
    return replace(
        parts[0],
        tokens=sum(part.tokens for part in parts),
        log_prob=sum(part.log_prob for part in parts),
        unknown=sum((Counter(part.unknown) for part in parts), Counter[str]()),
    ).adjusted


def units(corpus: Corpus, least: int) -> Array:
    """Each sentence's document, or its own number if there are fewer than `least` documents.

    Sentences of one document predict each other too well to be put on both sides of a test.
    """
    starts = corpus.sentences()[:-1]
    if len(corpus.documents) <= least:
        return np.arange(len(starts))
    return np.searchsorted(corpus.documents, starts, side="right") - 1
