"""Plain, adjusted and spelled perplexity.

With n tokens, of which n_u are unknown and of m different words:

    ln PP  = -(1/n) Σ ln P(w | h)          an unknown word is scored as `<unk>`
    ln APP = ln PP + (n_u / n) ln m        Ueberla's, as in Ito et al., equation 4
    ln SPP = ln PP - (1/n) Σ ln P(spelling), over the unknown tokens; see `spelling`

n counts each sentence's `</s>`, as KenLM does.
"""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore.errors import RescoreError
from rescore.io.reading import PathLike
from rescore.lattice import Floats
from rescore.lm.evaluation.documents import read_documents
from rescore.lm.ngram.model import NgramModel
from rescore.lm.ngram.oov_spelling import Speller
from rescore.lm.ngram.word_map import WordMapper

Sentence = str | Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Perplexity:
    """How well a model predicts some text.

    Attributes:
        tokens: The words, and one `</s>` for each sentence.
        log_prob: The natural log of the text's probability.
        unknown: How often each unknown word occurs.
        hits: The tokens that were scored by a unigram, a bigram and so on, leaving out unknown
            ones. It is empty for a model that is not a plain N-gram.
    """

    sentences: int
    tokens: int
    log_prob: float
    unknown: Mapping[str, int]
    hits: tuple[int, ...]
    speller: Speller

    @property
    def oov_tokens(self) -> int:
        return sum(self.unknown.values())

    @property
    def oov_types(self) -> int:
        return len(self.unknown)

    @property
    def perplexity(self) -> float:
        return self._with(0.0)

    @property
    def adjusted(self) -> float:
        return self._with(-self.oov_tokens * math.log(self.oov_types or 1))

    @cached_property
    def spelled(self) -> float:
        return self._with(sum(n * self.speller.score(word) for word, n in self.unknown.items()))

    def _with(self, extra: float) -> float:
        # The limit keeps the result a float, and so valid JSON, whatever the model says.
        return math.exp(min(-(self.log_prob + extra) / self.tokens, 700))

    def to_dict(self) -> dict[str, Any]:
        """The figures under their names in `rescore lm eval --json`."""
        return {
            "perplexity": self.perplexity,
            "adjusted_perplexity": self.adjusted,
            "spelled_perplexity": self.spelled,
            "sentences": self.sentences,
            "tokens": self.tokens,
            "oov_tokens": self.oov_tokens,
            "oov_types": self.oov_types,
            "log10_probability": self.log_prob / math.log(10),
            "hit_rates": [hits / self.tokens for hits in self.hits],
        }


@dataclass(frozen=True, eq=False)
class SentenceScores:
    """A model's score for each sentence of a text, from which any part's perplexity follows.

    Attributes:
        lengths: Each sentence's words, not counting `</s>`.
        log_prob: Each sentence's natural log probability.
        unknown: Each sentence's unknown words.
        hits: Of shape (sentences, order), or (sentences, 0).
    """

    lengths: NDArray[np.int64]
    log_prob: Floats
    unknown: Sequence[Sequence[str]]
    hits: NDArray[np.int64]
    speller: Speller

    def perplexity(self, begin: int = 0, end: int | None = None) -> Perplexity:
        """The perplexity of the sentences from `begin` up to `end`: by default, of them all."""
        part = slice(begin, end)
        if not (sentences := len(self.lengths[part])):
            raise RescoreError("a perplexity needs at least one sentence")
        return Perplexity(
            sentences=sentences,
            tokens=int(self.lengths[part].sum()) + sentences,
            log_prob=float(self.log_prob[part].sum()),
            unknown=Counter(chain.from_iterable(self.unknown[part])),
            hits=tuple(self.hits[part].sum(axis=0).tolist()),
            speller=self.speller,
        )

    def perplexities(self, sizes: Iterable[int]) -> list[Perplexity]:
        """The perplexities of consecutive parts, with these numbers of sentences."""
        bounds = np.cumsum([0, *sizes]).tolist()
        return [self.perplexity(begin, end) for begin, end in pairwise(bounds)]


def score_sentences(
    model: NgramModel, sentences: Iterable[Sentence], mapper: WordMapper | None = None
) -> SentenceScores:
    """Score sentences, each a string or its words, in their usual order for any model."""
    step = -1 if model.backward else 1
    split = [(text.split() if isinstance(text, str) else text)[::step] for text in sentences]
    words = list(chain.from_iterable(split))
    ids = (mapper or WordMapper(model)).ids_of_forms(words)
    lengths = np.fromiter(map(len, split), np.int64, len(split))
    owner = np.repeat(np.arange(len(split)), lengths + 2)
    stream = np.full(len(owner), model.end_id, np.int32)
    stream[np.cumsum(lengths + 2) - lengths - 2] = model.start_id
    places = np.arange(len(words)) + 2 * np.repeat(np.arange(len(split)), lengths) + 1
    stream[places] = ids
    log_prob, matched = model.score_ids(stream)
    matched[stream < 0] = 0
    width = model.order + 1
    hits = np.bincount(owner * width + matched, minlength=len(split) * width).reshape(-1, width)
    unknown: list[list[str]] = [[] for _ in split]
    for at in np.flatnonzero(ids < 0).tolist():
        unknown[owner[places[at]]].append(words[at])
    totals = np.asarray(np.bincount(owner, log_prob), np.float64)
    hits = hits[:, 1:] if matched.any() else hits[:, :0]
    return SentenceScores(lengths, totals, unknown, hits, Speller(model.words))


def perplexity(
    model: NgramModel | PathLike, sentences: Iterable[Sentence] | PathLike
) -> Perplexity:
    """An N-gram model's perplexity on a text.

    Args:
        model: A model, or its file.
        sentences: Each a string or its words; or a file, which is read as `lm eval` reads it.
    """
    if isinstance(sentences, str | os.PathLike):
        if not os.path.exists(sentences):
            raise RescoreError(
                f"{os.fspath(sentences)!r:.80} is no file: give one sentence as a list, [sentence]"
            )
        sentences = [words for part in read_documents(sentences) for words in part.sentences]
    elif isinstance(sentences, Mapping):  # transcripts, by id
        sentences = sentences.values()
    if isinstance(model, str | os.PathLike):
        model = NgramModel.load(model)
    if not isinstance(model, NgramModel):
        raise RescoreError(f"expected an NgramModel or its file, not {type(model).__name__}")
    return score_sentences(model, sentences).perplexity()
