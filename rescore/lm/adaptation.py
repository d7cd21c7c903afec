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
from rescore.io.reading import PathLike, open_binary, read_lines
from rescore.lm.building import Estimates, Job, Recipe, Texts, as_paths, limits_text, shaped
from rescore.lm.ngram.model import NgramModel, is_binary_model
from rescore.lm.training.corpus import Corpus
from rescore.lm.training.held_out import HeldOutText, adjusted_perplexity, units
from rescore.lm.training.interpolation import Blend, Method, ModelAndText, TwoTexts
from rescore.lm.training.outputs import Outputs, Shape
from rescore.lm.training.pruning import prune

Pair = TwoTexts | ModelAndText

_FOLDS = 5
_ENOUGH_HELD_OUT = 20_000  # tokens: more hardly moves the weight
_SEARCH = {"counts": (1e-2, 1e5), "interpolation": (1e-3, 1e3)}  # the weight, or its odds
_CURVE = {
    "counts": (0.01, 0.1, 0.3, 1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 1e3, 3e3, 1e4, 1e5),
    "interpolation": (0.001, 0.01, 0.02, *(step / 20 for step in range(1, 20)), 0.99),
}
_ARPA_HEAD = re.compile(rb"^\s*\\data\\\s*$", re.MULTILINE)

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
        curve: If it was asked for, each method over its whole range of weights.
    """

    method: Method
    weight: float
    trials: tuple[Trial, ...]
    ngrams: tuple[int, ...]
    curve: tuple[Trial, ...] = ()


def adapt_model(
    general: Texts,
    task: Texts,
    output: PathLike | None,
    recipe: Recipe | None = None,
    *,
    method: Method | None = None,
    weight: float | None = None,
    held_out: Texts | None = None,
    dictionary: PathLike | None = None,
    dropped_words: PathLike | None = None,
    julius: PathLike | None = None,
    jconf: PathLike | None = None,
    curve: bool = False,
) -> Adapted:
    """Write a model for a task. The recipe's vocabulary and cut-offs limit only the general text.

    Args:
        general: Text files, or one model in any format, which can only be interpolated.
        method: By default, whichever is better on the held-out text.
        weight: By default, the method's best on the held-out text.
        held_out: More task text, to choose on. By default, `task` is cross-validated.
        dictionary, dropped_words, julius, jconf: As for `build_model`.
        curve: Also give the held-out perplexity over each method's whole range of weights.
    """
    paths, outputs = as_paths(general), Outputs.of(output, dictionary, dropped_words, julius, jconf)
    job = Job(recipe or Recipe(), [*paths, *as_paths(task), *as_paths(held_out)], outputs)
    model = _general_model(paths, job.recipe, bool(outputs.dictionaries))
    methods = _methods(method, weight, model is not None)
    if model:
        job.recipe = replace(job.recipe, backward=model.backward)
        job.keep_whole(model.words)
        _keep_old_readings(job, outputs)
    text = job.read(task)
    tests = job.read(held_out) if held_out else None
    source = model or job.read(paths)
    pair_with = _pairing(job, source, job.shape)
    points: list[Trial] = []
    if weight is not None and not (tests or curve):
        trials = [Trial(methods[0], weight, None)]
    else:
        splits = [(text, tests)] if tests else list(_folds(text))
        held = _held_out(methods, ((pair_with(train), test) for train, test in splits))
        trials = [_try_method(each, weight, held[each]) for each in methods]
        trials.sort(key=lambda trial: trial.adjusted_perplexity or 0)
        for each in methods if curve else ():
            weights = {*_CURVE[each], *(trial.weight for trial in trials if trial.method == each)}
            points += [_try_method(each, float(w), held[each]) for w in sorted(weights)]
        del held
    best = trials[0]

    def estimates() -> Estimates:
        for shape, files in outputs.models(job.shape, from_text=not model).items():
            pair = _pairing(job, source, shape)(job.facing(text, shape))
            adapted = pair.blend(best.method, warn=True).at(best.weight)
            if job.recipe.prune:
                adapted = prune(adapted, _frequencies(pair, best), job.recipe.prune)
            yield adapted, shape, files

    return Adapted(best.method, best.weight, tuple(trials), job.write(estimates()), tuple(points))


def _keep_old_readings(job: Job, outputs: Outputs) -> None:
    """A model holds no pronunciations, so its words' can only come from its dictionary."""
    if job.own.lines or not outputs.dictionaries:
        return
    for path in filter(os.path.isfile, outputs.dictionaries):
        if job.own.add_entries(line for _, line in read_lines(path)):
            log.warning("%s exists: its entries stay, and new words are added", path)
    if not job.own.lines:
        log.warning(
            "the model's words get MeCab's readings, which may be fewer than its own dictionary "
            "has: give that with --readings FILE, or its jconf with --jconf FILE"
        )


def _general_model(
    paths: Sequence[PathLike], recipe: Recipe, for_julius: bool
) -> NgramModel | None:
    """The model, if the general files are one and not text.

    Args:
        for_julius: A dictionary is to be written, so the vocabulary file may give its readings.
    """
    for path in filter(os.path.isfile, paths):
        with open_binary(path) as file:
            head = file.read(1 << 16).removeprefix(b"\xef\xbb\xbf")
        if not (is_binary_model(head) or _ARPA_HEAD.search(head)):
            continue
        if len(paths) > 1:
            raise InputError(path, "is a model: give one general model, or only texts")
        if limits_text(replace(recipe, vocabulary=None) if for_julius else recipe):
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


def _pairing(job: Job, general: NgramModel | Corpus, shape: Shape) -> Callable[[Corpus], Pair]:
    recipe = shaped(job.recipe, shape)
    if isinstance(general, NgramModel):
        return lambda task: ModelAndText(general, task, recipe)
    words, text = job.vocabulary(general) or general.words, job.facing(general, shape)
    return lambda task: TwoTexts(text, words, task, recipe)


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


def _held_out(
    methods: Sequence[Method], splits: Iterator[tuple[Pair, Corpus]]
) -> dict[Method, list[tuple[Blend, HeldOutText]]]:
    tests: dict[Method, list[tuple[Blend, HeldOutText]]] = {method: [] for method in methods}
    for number, (pair, text) in enumerate(splits, 1):
        log.info("holding out part %d: %s tokens", number, f"{len(text.ids):,}")
        found = HeldOutText(text, pair.index).found
        for method in methods:
            blend = pair.blend(method, warn=False).for_text(found)
            tests[method].append((blend, HeldOutText(text, blend.index)))
        del pair
    return tests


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
