"""The conformance suite: what every component, built in or not, must hold to.

def test_my_component():
    rescore.testing.check_component(MyComponent(...), ["some", "words", "it", "knows"])
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rescore.components.base import Component, Evidence, Heard
from rescore.lattice import Floats, Ints, Lattice, Weights
from rescore.search.compose import column_names, compose
from rescore.search.paths import best_arcs, prefix_tree
from rescore.search.scorer import ArcScorer, Scorer
from rescore.tokens import NULL, Token, parse_token

__all__ = ["check_component"]


def _require(holds: object, promise: str) -> None:
    if not holds:
        raise AssertionError(f"the component breaks its contract: {promise}")


def _same(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, rtol=1e-4, atol=1e-3))


def _lattice(rng: random.Random, tokens: Sequence[Token]) -> Lattice:
    """A chain with shortcuts. Some nodes have one word on several arcs of different lengths."""
    n = rng.randint(2, 6)
    ends = [(i, i + 1) for i in range(n - 1)]
    ends += [(i := rng.randrange(n - 1), rng.randrange(i + 1, n)) for _ in range(rng.randint(2, 7))]
    usual = [rng.randrange(len(tokens)) for _ in range(n)]
    labels = [usual[i] if rng.random() < 0.5 else rng.randrange(len(tokens)) for i, _ in ends]
    columns = {name: [-rng.random() for _ in ends] for name in ("acoustic", "first_pass_lm")}
    source, target = zip(*ends, strict=True)
    times = [0.3 * i for i in range(n)]
    return Lattice.build("example", source, target, labels, tokens, columns, times=times)


def _paths(lattice: Lattice, node: int = 0) -> Iterator[list[int]]:
    if node == lattice.n_nodes - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == node).tolist():
        yield from ([arc, *rest] for rest in _paths(lattice, lattice.target[arc]))


def _walk(scorer: Scorer, lattice: Lattice, path: Sequence[int] | Ints) -> Floats:
    """A path's total in each column, asking about one arc at a time."""
    width = len(scorer.columns)
    if isinstance(scorer, ArcScorer):
        return np.asarray(scorer.scores.reshape(-1, width)[path].sum(axis=0))
    states, total = np.array([scorer.start()], np.int64), np.zeros(width)
    for arc in path:
        if lattice.is_word[arc]:
            following, scores = scorer.advance(states, np.array([arc], np.int32))
            states, total = np.asarray(following, np.int64), total + np.reshape(scores, width)
    return np.asarray(total + np.reshape(scorer.finish(states), width))


def _check_lattice(
    component: Component, lattice: Lattice, evidence: Evidence, context: Any
) -> None:
    scorer = component.bind(lattice, evidence, context)
    _require(isinstance(scorer, Scorer), "bind must return a Scorer")
    names = column_names("c", scorer)
    _require(names and len(set(names)) == len(names), "its columns need distinct names")
    weights = Weights(dict.fromkeys(names, 1.0))
    expanded = compose(lattice, {"c": scorer}, weights, beam=1e9).lattice
    assert expanded.origin is not None
    ours = lattice.origin if lattice.origin is not None else np.arange(lattice.n_arcs)
    searched = {
        tuple(expanded.origin[path]): [expanded.columns[name][path].sum() for name in names]
        for path in _paths(expanded)
    }
    for path in _paths(lattice):
        alone = _walk(component.bind(lattice, evidence, context), lattice, path)
        _require(
            _same(searched[tuple(ours[path])], alone),
            "a path scores differently in the search than on its own. Equal states must have "
            "equal futures, a score must not depend on the batch or on earlier calls, and with "
            "tokens_only it must not depend on an arc's times",
        )


def check_component(
    component: Component, words: Sequence[str], evidence: Evidence | None = None, trials: int = 12
) -> None:
    """Run a component on small random lattices, and raise AssertionError at a broken promise.

    Args:
        words: Some words that it knows, as a decoder writes them. An unknown one is added.
        evidence: Given with every lattice. The lattices last at most 1.5 seconds.
    """
    rng, evidence = random.Random(0), evidence or Evidence()
    spoken = [parse_token(word) for word in (*words, "zqxjv")]
    tokens = (NULL, parse_token("<sil>"), *spoken)
    heard = [Heard.of_words(rng.choices(spoken, k=5)), Heard(), Heard.of_words(spoken)]
    surveyed = component.survey(heard)
    _require(len(surveyed) == len(heard), "survey must give one context for each utterance")
    contexts = [None, component.update(None, heard[0]), surveyed[0]]
    for trial in range(trials):
        lattice, context = _lattice(rng, tokens), contexts[trial % len(contexts)]
        if component.unbounded:
            lattice = prefix_tree(lattice, best_arcs(lattice, Weights(), 4))
        path = next(_paths(lattice))
        before = _walk(component.bind(lattice, evidence, context), lattice, path)
        _check_lattice(component, lattice, evidence, context)
        for each in heard:
            component.update(context, each)
        after = _walk(component.bind(lattice, evidence, context), lattice, path)
        _require(_same(before, after), "neither bind nor update may change it or a context")
