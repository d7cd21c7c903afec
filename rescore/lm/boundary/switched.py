"""The switched bigram of Terao et al.: one model inside a phrase, another across a boundary.

Each count of the base bigram is shared between the two by θ of its words' classes (section 2.4).
The shares are fractions, so we smooth by interpolated Witten-Bell where the paper has Good-Turing,
and the base model likewise, to compare like with like.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rescore.lattice import Floats
from rescore.lm.boundary.model import Bigrams, BoundaryModel
from rescore.lm.boundary.phrased import Phrased
from rescore.lm.ngram.model import NgramModel
from rescore.lm.ngram.word_map import WordMapper
from rescore.lm.perplexity import Perplexity, score_sentences
from rescore.lm.training.corpus import END, START, Corpus
from rescore.lm.training.counting import count_ngrams
from rescore.lm.training.outputs import as_model
from rescore.lm.training.smoothing import smooth
from rescore.tokens import parse_token


def split_bigram(model: BoundaryModel, corpus: Corpus) -> Bigrams:
    """Count the bigrams of a base text and share them out."""
    counted = count_ngrams(corpus, 2)
    level, counts = counted.index.levels[1], counted.counts[1][:]
    before, after = level.context[:], level.word[:]
    classes = model.classes(map(parse_token, corpus.words))
    share = model.rates.matrix[classes[before], classes[after]]
    share[before == START], share[after == END] = 1, 0

    def estimate(pairs: Floats) -> NgramModel:
        singles = np.bincount(after, pairs, len(corpus.words))
        return as_model(smooth(counted.index, [singles, pairs], "witten-bell"))

    return Bigrams(estimate(counts * (1 - share)), estimate(counts * share), estimate(counts * 1.0))


@dataclass(frozen=True)
class Part:
    """Some of a text's tokens, with their perplexity under the base and the switched bigram."""

    tokens: int
    base: float
    switched: float

    @property
    def reduction(self) -> float:
        """The paper's 改善率, as a fraction."""
        return 1 - self.switched / self.base


@dataclass(frozen=True)
class SwitchedPerplexity:
    """Perplexities given the boundaries, which an ordinary one cannot be compared with.

    Attributes:
        total: The switched bigram's usual figures.
        overall, inside, across: For all tokens, those within a phrase, and those that begin one.
    """

    total: Perplexity
    overall: Part
    inside: Part
    across: Part


def _part(base: Floats, switched: Floats, chosen: ArrayLike) -> Part:
    count = int(np.count_nonzero(chosen))
    means = (
        np.sum(scores, where=np.asarray(chosen)) / max(count, 1) for scores in (base, switched)
    )
    return Part(count, *(math.exp(min(-mean, 700)) for mean in means))


def switched_perplexity(
    bigrams: Bigrams, sentences: Sequence[Phrased], mapper: WordMapper | None = None
) -> SwitchedPerplexity:
    """Score each word by the model that its boundary chooses. `</s>` is inside a phrase."""
    base = bigrams.base
    mapper = mapper or WordMapper(base)
    forms = [[token.form for token in sentence.tokens] for sentence in sentences]
    ids = np.concatenate([[base.start_id, *mapper.ids_of_forms(f), base.end_id] for f in forms])
    predicted = ids != base.start_id
    across = np.concatenate([[False, *sentence.across, False] for sentence in sentences])
    inside_scores, across_scores, base_scores = (model.score_ids(ids)[0] for model in bigrams)
    scores = np.where(across, across_scores, inside_scores)
    total = replace(score_sentences(base, forms, mapper).perplexity(), log_prob=float(scores.sum()))
    chosen = (predicted, predicted & ~across, across)
    return SwitchedPerplexity(total, *(_part(base_scores, scores, part) for part in chosen))
