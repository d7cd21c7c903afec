"""Making a model smaller: cut-offs on counts, and entropy pruning (Stolcke 1998).

Entropy pruning drops an N-gram hw if that alone raises the model's perplexity by less than a
threshold. With a and a' the back-off weight of h with and without it, the relative entropy is

    D = -P(h) { P(w|h) ln [a' P(w|h') / P(w|h)] + (1 - sum over kept v of P(v|h)) ln [a' / a] }

We depart in two ways. P(h) is h's frequency in the text, where Stolcke multiplies the model's lower
orders, which under Kneser-Ney are not frequencies. And the suffix of a kept N-gram stays, like its
context, since decoders look an N-gram up through one or the other.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rescore.arrays import Array
from rescore.errors import RescoreError
from rescore.lm.training.backoff import Estimate, renormalise
from rescore.lm.training.corpus import END, START
from rescore.lm.training.counting import NgramIndex
from rescore.lm.training.external_memory import Column

_TINY = 1e-30


def check_cutoffs(cutoffs: Sequence[int], order: int) -> tuple[int, ...]:
    """One cut-off for each order, from the unigrams up. The last one given serves the rest."""
    if len(cutoffs) > order:
        raise RescoreError(f"{len(cutoffs)} cut-offs were given for a model of order {order}")
    if cutoffs and cutoffs[0]:
        raise RescoreError(
            "the first cut-off is the unigrams' and must be 0, as in 0,1,1; "
            "to drop rare words, use --min-count"
        )
    if list(cutoffs) != sorted(cutoffs):
        raise RescoreError("cut-offs must not fall from one order to the next")
    return (*cutoffs, *[max(cutoffs, default=0)] * (order - len(cutoffs)))


def cut_off(index: NgramIndex, counts: Sequence[Column], cutoffs: Sequence[int]) -> list[Column]:
    """For each level, which N-grams were seen more often than its cut-off. All unigrams stay."""
    space = index.space
    limits = (-1, *check_cutoffs(cutoffs, len(counts))[1:])
    return [
        space.collect((column[rows] > limit for rows in space.slabs(len(column))), bool)
        for column, limit in zip(counts, limits, strict=True)
    ]


def prune(model: Estimate, counts: Sequence[Column], threshold: float) -> Estimate:
    """Drop the N-grams whose loss raises perplexity by a share of less than `threshold`."""
    index, kept = model.index, list(model.kept)
    for n in range(len(kept) - 1, 0, -1):
        worthy = (rise >= threshold for rise in _rises(model, counts, n))
        kept[n] = index.space.collect(worthy, bool)
        if n + 1 < len(kept):
            kept[n] = index.space.collect(_or_needed(index, kept, n), bool)
    return renormalise(index, lambda n, rows: model.probability[n][rows], kept)


def _rises(model: Estimate, counts: Sequence[Column], n: int) -> Iterator[Array]:
    """exp(D) - 1 for each row of level `n`, or -1 if it is not kept anyway."""
    level, words = model.index.levels[n], counts[0][:].copy()
    tokens = words.sum()
    words[START] = words[END]
    frequency = counts[n - 1] if n > 1 else words
    for rows, contexts in model.index.families(n):
        context = level.context[rows] - contexts.start
        kept, own = model.kept[n][rows], model.probability[n][rows]
        lower = model.probability[n - 1].take(level.suffix[rows])
        left, unseen = (
            np.maximum(1 - np.bincount(context, values * kept), _TINY).take(context)
            for values in (own, lower)
        )
        weight = (left + own) / (unseen + lower)
        entropy = own * np.log(weight * lower / own) + left * np.log(weight * unseen / left)
        entropy *= frequency[contexts].take(context) / -tokens
        yield np.where(kept, np.expm1(entropy), -1)


def _or_needed(index: NgramIndex, kept: Sequence[Column], n: int) -> Iterator[Array]:
    """Level `n`'s kept rows, and the contexts and suffixes of those kept one level up."""
    above = index.levels[n + 1]
    for targets in index.space.windows(len(kept[n])):
        needed = kept[n][targets].copy()
        for rows in index.space.slabs(len(above)):
            users = kept[n + 1][rows]
            for used in (above.context[rows][users], above.suffix[rows][users]):
                needed[used[(used >= targets.start) & (used < targets.stop)] - targets.start] = True
        yield needed
