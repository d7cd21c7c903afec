"""Ito et al.'s study (section 2): perplexity by text size, vocabulary size and cut-off.

The text is counted once. A smaller text is a share of its tokens, and a smaller vocabulary merges
rows of the index. Settings are ranked by adjusted perplexity, since plain perplexity always favours
the smallest vocabulary.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rescore.arrays import Array
from rescore.errors import RescoreError
from rescore.lm.building import Job, Recipe, Texts, limits_text
from rescore.lm.training.corpus import MARKERS, Corpus, as_vocabulary, most_frequent
from rescore.lm.training.counting import Counts, NgramIndex, count_ngrams
from rescore.lm.training.held_out import HeldOutText, units
from rescore.lm.training.pruning import check_cutoffs, cut_off
from rescore.lm.training.smoothing import smooth

_HELD_OUT_SHARE = 0.05
_MOST_HELD_OUT = 250_000  # words: the paper's proportions
_TEXT_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)
_VOCABULARY_SIZES = (1000, 2000, 5000, 10_000, 20_000, 30_000, 50_000, 65_000, 100_000, 200_000)
_SEED = 0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setting:
    """One model of a sweep, and how it does on the held-out text.

    Attributes:
        words: The size of its training text.
        vocabulary_size: Its words, without `<s>`, `</s>` and `<unk>`.
        cutoffs: One for each order, so their number is the model's order.
        ngrams: Its size, over all orders.
    """

    words: int
    vocabulary_size: int
    cutoffs: tuple[int, ...]
    ngrams: int
    perplexity: float
    adjusted_perplexity: float
    oov_tokens: int
    oov_types: int


@dataclass(frozen=True)
class Sweep:
    """Every setting that was tried, and the number of held-out tokens, with each `</s>`."""

    settings: tuple[Setting, ...]
    tokens: int

    @property
    def best(self) -> Setting:
        """The lowest adjusted perplexity, and of equals the smallest model."""
        return min(self.settings, key=lambda s: (s.adjusted_perplexity, s.ngrams))


def sweep_models(
    texts: Texts,
    recipe: Recipe | None = None,
    *,
    held_out: Texts | None = None,
    text_sizes: Sequence[int] = (),
    vocabulary_sizes: Sequence[int] = (),
    cutoffs: Sequence[Sequence[int]] = (),
) -> Sweep:
    """Try every combination. The recipe gives the order, the smoothing and how to read the text.

    Args:
        held_out: The text to score. By default, a twentieth of the documents is set apart.
        text_sizes: In words, drawn from shuffled documents. By default 1/8, 1/4, 1/2 and all.
        vocabulary_sizes: By default from 1,000 up to every word.
        cutoffs: Each as in a recipe. By default the paper's four: none, singletons of the top
            order, all singletons, and no top order.
    """
    recipe = recipe or Recipe()
    if limits_text(recipe) or recipe.prune:
        raise RescoreError("a sweep sets vocabulary and cut-offs itself, and does not prune")
    if min([*text_sizes, *vocabulary_sizes], default=1) < 1:
        raise RescoreError("the sizes of a sweep must be 1 or more")
    limits = [check_cutoffs(c, recipe.order) for c in cutoffs] or _papers_cutoffs(recipe.order)
    job = Job(recipe, [])
    corpus = job.read(texts)
    corpus, test = (corpus, job.read(held_out)) if held_out else _set_apart(corpus)
    counted, running = count_ngrams(corpus, recipe.order, tokens=True), _running_words(corpus)
    sizes = text_sizes or [share * running.max() for share in _TEXT_SHARES]
    settings: list[Setting] = []
    for words in sorted(
        {int(running[running <= size].max(initial=running.min())) for size in sizes}
    ):
        log.info("models from %s words", f"{words:,}")
        chosen = np.repeat(running <= words, np.diff(corpus.sentences()))
        for index, counts in _vocabularies(counted, chosen, vocabulary_sizes):
            settings += _try_cutoffs(
                index, counts, list(dict.fromkeys(limits)), recipe, test, words
            )
    return Sweep(tuple(settings), len(test.ids) - len(test.sentences()) + 1)


def _papers_cutoffs(order: int) -> list[tuple[int, ...]]:
    if order == 1:
        return [(0,)]
    lower = (0,) * (order - 1)
    return [(*lower, 0), (*lower, 1), (0, *[1] * (order - 1)), lower]


def _running_words(corpus: Corpus) -> Array:
    """For each sentence, the words up to its end once the documents are shuffled."""
    unit = units(corpus, round(1 / _HELD_OUT_SHARE))
    shuffled = (
        np.random.default_rng(_SEED).permutation(unit[-1] + 1).take(unit).argsort(kind="stable")
    )
    running = np.empty(len(unit), np.int64)
    running[shuffled] = np.cumsum(np.diff(corpus.sentences()).take(shuffled) - 2)
    return running


def _set_apart(corpus: Corpus) -> tuple[Corpus, Corpus]:
    running = _running_words(corpus)
    if len(running) < 2:
        raise RescoreError("one sentence is too little to hold any out: give --held-out")
    held = running <= max(min(_HELD_OUT_SHARE * running.max(), _MOST_HELD_OUT), running.min())
    return corpus.select(~held), corpus.select(held)


def _vocabularies(
    counted: Counts, chosen: Array, sizes: Sequence[int]
) -> Iterator[tuple[NgramIndex, list[Array]]]:
    """The index and counts of the chosen tokens under each vocabulary, largest first."""
    counts = counted.index.count([rows[chosen] for rows in counted.tokens])
    seen = [np.ones(len(counts[0]), bool), *(count > 0 for count in counts[1:])]
    index, counts = (
        counted.index.subset(seen),
        [c[rows] for c, rows in zip(counts, seen, strict=True)],
    )
    ranked = most_frequent(index.words, counts[0])
    for size in sorted({min(s, len(ranked)) for s in sizes or (*_VOCABULARY_SIZES, len(ranked))})[
        ::-1
    ]:
        index, moved = index.with_vocabulary(as_vocabulary(ranked[:size]))
        counts = [np.bincount(*pair).astype(np.int64) for pair in zip(moved, counts, strict=True)]
        yield index, counts


def _try_cutoffs(
    index: NgramIndex,
    counts: list[Array],
    limits: Sequence[tuple[int, ...]],
    recipe: Recipe,
    test: Corpus,
    words: int,
) -> Iterator[Setting]:
    text = HeldOutText(test, index)
    for cutoffs in limits:
        short, own = replace(index, levels=index.levels[: len(cutoffs)]), counts[: len(cutoffs)]
        model = smooth(short, own, recipe.smoothing, kept=cut_off(short, own, cutoffs), warn=False)
        score = text.perplexity(model)
        yield Setting(
            words=words,
            vocabulary_size=len(index.words) - len(MARKERS),
            cutoffs=cutoffs,
            ngrams=sum(model.sizes()),
            perplexity=score.perplexity,
            adjusted_perplexity=score.adjusted,
            oov_tokens=score.oov_tokens,
            oov_types=score.oov_types,
        )
