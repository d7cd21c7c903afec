"""Adapting to a task from a little of its text, with the weight found on held-out task text.

Ito et al. searched for their weight by hand, on the test text. Here the task's text is
cross-validated, and a held-out part's words do not enter the vocabulary that it is scored with.
"""

from __future__ import annotations

import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from rescore.arrays import Array
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike, open_binary
from rescore.lm.building import Job, Recipe, Texts, as_paths, limits_text
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.corpus import Corpus
from rescore.lm.training.held_out import HeldOutText, adjusted_perplexity, units
from rescore.lm.training.interpolation import Blend, Method, ModelAndText, TwoTexts
from rescore.lm.training.pruning import prune

Pair = TwoTexts | ModelAndText

_FOLDS = 5
_ENOUGH_HELD_OUT = 20_000  # tokens: more hardly moves the weight
_SEARCH = {"counts": (1e-2, 1e5), "interpolation": (1e-3, 1e3)}  # the weight, or its odds
_MODEL_HEAD = re.compile(
    rb"\A\x89RESCORE|\Ajulius_bingram|\ATrie Language Model|^\s*\\data\\\s*$", re.MULTILINE
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trial:
    """A method at its weight, and the adjusted perplexity of the held-out text, if any."""

    method: Method
    weight: float
    adjusted_perplexity: float | None


@dataclass(frozen=True)
class Adapted:
    """The adapted model's method, weight and size.

    Attributes:
        weight: What the task's counts were multiplied by, or its model's share of the probability.
        trials: Each method that was tried, best first.
    """

    method: Method
    weight: float
    trials: tuple[Trial, ...]
    ngrams: tuple[int, ...]


def adapt_model(
    general: Texts,
    task: Texts,
    output: PathLike,
    recipe: Recipe | None = None,
    *,
    method: Method | None = None,
    weight: float | None = None,
    held_out: Texts | None = None,
    dictionary: PathLike | None = None,
) -> Adapted:
    """Write a model for a task. The recipe's vocabulary and cut-offs limit only the general text.

    Args:
        general: Text files, or one model in any format, which can only be interpolated.
        method: By default, whichever is better on the held-out text.
        weight: By default, the method's best on the held-out text.
        held_out: More task text, to choose on. By default, `task` is cross-validated.
    """
    paths = as_paths(general)
    model = _general_model(paths, recipe := recipe or Recipe())
    methods = _methods(method, weight, model is not None)
    if model:
        recipe = replace(recipe, backward=model.backward)
    job = Job(recipe, [*paths, *as_paths(task), *as_paths(held_out)], output, dictionary)
    text = job.read(task)
    tests = job.read(held_out) if held_out else None
    pair_with = _pairing(job, model or job.read(paths))
    if weight is not None and not tests:
        trials = [Trial(methods[0], weight, None)]
    else:
        splits = [(text, tests)] if tests else list(_folds(text))
        trials = _try_methods(methods, weight, ((pair_with(train), test) for train, test in splits))
    best, pair = trials[0], pair_with(text)
    adapted = pair.blend(best.method, warn=True).at(best.weight)
    if recipe.prune:
        adapted = prune(adapted, _frequencies(pair, best), recipe.prune)
    return Adapted(best.method, best.weight, tuple(trials), job.write(adapted))


def _general_model(paths: Sequence[PathLike], recipe: Recipe) -> NgramModel | None:
    """The model, if the general files are one and not text."""
    for path in filter(os.path.isfile, paths):
        with open_binary(path) as file:
            if not _MODEL_HEAD.search(file.read(1 << 16).removeprefix(b"\xef\xbb\xbf")):
                continue
        if len(paths) > 1:
            raise InputError(path, "is a model: give one general model, or only texts")
        if limits_text(recipe):
            raise InputError(path, "is a model: a vocabulary or cut-offs need the general text")
        return NgramModel.load(path, encoding=recipe.encoding, backward=recipe.backward)
    return None


def _methods(method: Method | None, weight: float | None, from_model: bool) -> list[Method]:
    if method not in (None, *get_args(Method)):
        raise RescoreError(f"unknown method {method!r}: use {' or '.join(get_args(Method))}")
    if from_model and method == "counts":
        raise RescoreError("count mixing needs the general text, not a model made from it")
    methods: list[Method] = (
        [method] if method else ["interpolation"] if from_model else [*get_args(Method)]
    )
    if weight is not None:
        if len(methods) > 1:
            raise RescoreError(
                "say what the weight is for: --method counts or --method interpolation"
            )
        if not 0 < weight < (1e12 if methods == ["counts"] else 1):
            raise RescoreError("the weight must be above 0, and for interpolation below 1")
    return methods


def _pairing(job: Job, general: NgramModel | Corpus) -> Callable[[Corpus], Pair]:
    if isinstance(general, NgramModel):
        return lambda task: ModelAndText(general, task, job.recipe)
    words = job.vocabulary(general) or general.words
    return lambda task: TwoTexts(general, words, task, job.recipe)


def _folds(task: Corpus) -> Iterator[tuple[Corpus, Corpus]]:
    """Training and held-out parts, for as many folds as it takes to hold out enough."""
    unit = units(task, _FOLDS)
    if not unit[-1]:
        raise RescoreError(
            "one sentence of task text is too little to find a weight: "
            "give more, or --held-out, or --method and --weight"
        )
    # Sentences go in runs, as neighbours are alike; documents take turns, as their order may drift.
    fold = unit * _FOLDS // len(unit) if unit[-1] == len(unit) - 1 else unit % _FOLDS
    held = 0
    for number in np.unique(fold)[::-1]:
        test = task.select(fold == number)
        yield task.select(fold != number), test
        if (held := held + len(test.ids)) >= _ENOUGH_HELD_OUT:
            return


def _try_methods(
    methods: Sequence[Method], weight: float | None, splits: Iterator[tuple[Pair, Corpus]]
) -> list[Trial]:
    tests: dict[Method, list[tuple[Blend, HeldOutText]]] = {method: [] for method in methods}
    for number, (pair, text) in enumerate(splits, 1):
        log.info("holding out part %d: %s tokens", number, f"{len(text.ids):,}")
        found = HeldOutText(text, pair.index).found
        for method in methods:
            blend = pair.blend(method, warn=False).for_text(found)
            tests[method].append((blend, HeldOutText(text, blend.index)))
        del pair
    trials = [_try_method(method, weight, tests[method]) for method in methods]
    return sorted(trials, key=lambda trial: trial.adjusted_perplexity or 0)


def _try_method(
    method: Method, weight: float | None, tests: list[tuple[Blend, HeldOutText]]
) -> Trial:
    def cost(weight: float) -> float:
        return adjusted_perplexity([text.perplexity(blend.at(weight)) for blend, text in tests])

    def weight_at(x: float) -> float:
        return math.exp(x) if method == "counts" else 1 / (1 + math.exp(-x))

    if weight is None:
        from scipy.optimize import minimize_scalar

        bounds = np.log(_SEARCH[method])
        best = minimize_scalar(lambda x: cost(weight_at(x)), bounds=bounds, options={"xatol": 0.02})
        weight = float(f"{weight_at(best.x):.3g}")  # as printed, so that a run can be repeated
    return Trial(method, weight, cost(weight))


def _frequencies(pair: Pair, trial: Trial) -> list[Array]:
    """How often each N-gram is expected, for pruning: the task counts as much as in the model."""
    general, weight = pair.frequencies(), trial.weight
    if trial.method == "interpolation":
        weight *= general[0].sum() / pair.task[0].sum() / (1 - weight)
    return [counts + weight * own for counts, own in zip(general, pair.task, strict=True)]
