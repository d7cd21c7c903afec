"""A general model and a task's text, blended with one weight w, in two ways.

Count mixing (Ito et al., section 3.2) smooths C = C_general + w C_task. The paper takes its
discounts from the weighted counts, which breaks Good-Turing at some weights; see `smoothing`.

Interpolation gives every N-gram of either model (1 - w) P_general + w P_task, and finds new
back-off weights, so that the result is one back-off model.

Either way a few arrays are linear in w, so a search for w recounts nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from rescore.arrays import Array
from rescore.lm.building import Recipe
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.backoff import Estimate, estimate, renormalise
from rescore.lm.training.corpus import END, START, Corpus, as_vocabulary, renumbering
from rescore.lm.training.counting import NgramIndex, count_ngrams, index_of
from rescore.lm.training.pruning import cut_off
from rescore.lm.training.smoothing import masses, smooth

Method = Literal["counts", "interpolation"]


@dataclass(frozen=True, eq=False)
class Blend:
    """The models of every weight. For each level, the values at w are `base + w * slope`.

    The values, of shape [2, rows], are the masses kept and freed; or, of shape [1, rows], the
    probabilities.
    """

    index: NgramIndex
    base: Sequence[Array]
    slope: Sequence[Array]
    kept: Sequence[Array]
    interpolated_orders: bool = True

    def at(self, weight: float) -> Estimate:
        def values(n: int, rows: slice) -> Array:
            return self.base[n][:, rows] + weight * self.slope[n][:, rows]

        def split(n: int, rows: slice) -> tuple[Array, Array]:
            own, freed = values(n, rows)
            return own, freed

        if len(self.base[0]) == 1:
            return renormalise(self.index, lambda n, rows: values(n, rows)[0], self.kept)
        return estimate(self.index, split, interpolate=self.interpolated_orders, kept=self.kept)

    def for_text(self, found: Sequence[Array]) -> Blend:
        """Only the contexts of one text, given `index.find` of it. It scores the same, sooner."""
        chosen = self.index.in_contexts(found)
        base, slope, kept = (
            [values[..., rows] for values, rows in zip(arrays, chosen, strict=True)]
            for arrays in (self.base, self.slope, self.kept)
        )
        return replace(self, index=self.index.subset(chosen), base=base, slope=slope, kept=kept)


class TwoTexts:
    """General and task text counted on one index. The task's words and N-grams are all kept."""

    def __init__(self, general: Corpus, words: Sequence[str], task: Corpus, recipe: Recipe) -> None:
        vocabulary = [*words, *task.frequent_words()]
        general, task = general.with_vocabulary(vocabulary), task.with_vocabulary(vocabulary)
        ids = np.concatenate([general.ids[:], task.ids[:]])
        counted = count_ngrams(replace(general, ids=ids), recipe.order)
        self.index, self._recipe = counted.index, recipe
        self.task = self.index.count(self.index.find(task.ids[:]))
        self._general = [both[:] - own for both, own in zip(counted.counts, self.task, strict=True)]
        self._general_kept = [
            kept[:] for kept in cut_off(self.index, self._general, recipe.cutoffs)
        ]

    def blend(self, method: Method, warn: bool) -> Blend:
        smoothing = self._recipe.smoothing
        if method == "interpolation":
            model = smooth(self.index, self._general, smoothing, kept=self._general_kept, warn=warn)
            return _interpolation(model, self.task, self._recipe)
        counts = [general + task for general, task in zip(self._general, self.task, strict=True)]
        base, slope = (
            [np.stack(split(n, slice(None))) for n in range(len(counts))]
            for split in (
                masses(self.index, counts, smoothing, weighted=self._general, warn=warn),
                masses(self.index, counts, smoothing, weighted=self.task, warn=False),
            )
        )
        return Blend(
            self.index, base, slope, _either(self._general_kept, self.task), smoothing != "katz"
        )

    def frequencies(self) -> list[Array]:
        """How often each N-gram occurs in the general text."""
        return self._general


class ModelAndText:
    """A finished general model and task text on one index. They can only be interpolated."""

    def __init__(self, general: NgramModel, task: Corpus, recipe: Recipe) -> None:
        words = as_vocabulary([*general.words, *task.frequent_words()])
        task, moved = task.with_vocabulary(words), renumbering(general.words, words)
        own = count_ngrams(task, max(recipe.order, general.order)).index
        tables = [moved.take(order.ngrams) for order in general.orders()]
        tables += [own.ngrams(n, np.arange(len(level))) for n, level in enumerate(own.levels)]
        self.index, self._recipe, self._model = index_of(words, tables), recipe, general
        self.task = self.index.count(self.index.find(task.ids[:]))

    @cached_property
    def _general(self) -> Estimate:
        """The model's probability for every row, and 0 for the words that it lacks."""
        ids, found = self._model.ids(self.index.words), []
        possible = (ids >= 0) & (np.arange(len(ids)) != START)
        for n, level in enumerate(self.index.levels):
            ngrams = ids.take(self.index.ngrams(n, np.arange(len(level))))
            found.append(np.exp(self._model.probabilities(ngrams)) * possible.take(level.word[:]))
        found[0] /= found[0].sum()
        return Estimate(self.index, found, [], [np.ones(len(values), bool) for values in found])

    def blend(self, method: Method, warn: bool) -> Blend:
        return _interpolation(self._general, self.task, self._recipe)

    def frequencies(self) -> list[Array]:
        """Each N-gram's share of the general text, as the model has it."""
        joint = [self._general.probability[0][:].copy()]
        joint[0][START] = joint[0][END]
        for level, probability in zip(
            self.index.levels[1:], self._general.probability[1:], strict=True
        ):
            joint.append(joint[-1].take(level.context[:]) * probability[:])
        joint[0][START] = 0
        return joint


def _either(kept: Sequence[Array], counts: Sequence[Array]) -> list[Array]:
    return [marked | (count > 0) for marked, count in zip(kept, counts, strict=True)]


def _interpolation(general: Estimate, task: Sequence[Array], recipe: Recipe) -> Blend:
    # A task's text is expected to be tiny, so its falling back to safe discounts is no news.
    own = smooth(general.index, task, recipe.smoothing, warn=False)
    base = [values[:][None] for values in general.probability]
    slope = [values[:] - start for values, start in zip(own.probability, base, strict=True)]
    return Blend(general.index, base, slope, _either([kept[:] for kept in general.kept], task))
