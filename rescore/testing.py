"""The conformance suite: what every component, built in or not, must hold to.

def test_my_component():
    rescore.testing.check_component(MyComponent(...), ["some", "words", "it", "knows"])
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rescore.components.base import Component, Evidence, Heard
from rescore.lattice import Floats, Ints, Lattice, Weights
from rescore.search.compose import column_names, compose
from rescore.search.ngram_approximation import compose_unbounded, scores_sentences
from rescore.search.paths import best_arcs, prefix_tree
from rescore.search.scorer import ArcScorer, Scorer
from rescore.tokens import NULL, Token, parse_token

__all__ = ["check_component"]

Bind = Callable[[Lattice], Scorer]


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


def _check_lattice(bind: Bind, lattice: Lattice) -> None:
    """Compose exactly, and under a beam that uses the look-ahead but loses no path."""
    scorer = bind(lattice)
    _require(isinstance(scorer, Scorer), "bind must return a Scorer")
    names = column_names("c", scorer)
    _require(names and len(set(names)) == len(names), "its columns need distinct names")
    weights = Weights(dict.fromkeys(names, 1.0))
    alone = {tuple(path): _walk(bind(lattice), lattice, path) for path in _paths(lattice)}
    for beam in (math.inf, 1e9):
        plain = replace(lattice, origin=None)
        expanded = compose(plain, {"c": bind(lattice)}, weights, beam=beam).lattice
        assert expanded.origin is not None
        for path in _paths(expanded):
            searched = [expanded.columns[name][path].sum() for name in names]
            _require(
                _same(searched, alone[tuple(expanded.origin[path])]),
                "a path scores differently in the search than on its own. Equal states must have "
                "equal futures, a score must not depend on the batch or on earlier calls, and with "
                "tokens_only it must not depend on an arc's times",
            )


def _check_unbounded(bind: Bind, lattice: Lattice, width: int | None) -> None:
    """Check each tree that the search binds it to, and the scores that are promised to be exact."""

    def checked(_: str, tree: Lattice) -> Scorer:
        _check_lattice(bind, tree)
        return bind(tree)

    weights = Weights()
    found, scorers = compose_unbounded(
        lattice, weights, ["c"], checked, lambda _: weights, 4, width
    )
    if width and not scores_sentences(scorers["c"]):
        return
    for path in _paths(found):
        nodes = np.arange(len(path) + 1, dtype=np.int32)
        sentence = found.follow(np.array(path, np.int32), nodes[:-1], nodes[1:])
        searched = [found.columns[name][path].sum() for name in column_names("c", scorers["c"])]
        _require(
            _same(searched, _walk(bind(sentence), sentence, nodes[:-1])),
            "a sentence's score depends on the other sentences of the tree",
        )


def check_component(
    component: Component, words: Sequence[str], evidence: Evidence | None = None, trials: int = 12
) -> None:
    """Run a component on small random lattices, and raise AssertionError at a broken promise.

    It is tried in every mode of the search: exact and under a beam, with no context, a causal one
    and a two-pass one, and, if it is unbounded, with `tree_size` and with `tree_width`.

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

        def bind(to: Lattice, context: Any = context) -> Scorer:
            return component.bind(to, evidence, context)

        first = prefix_tree(lattice, best_arcs(lattice, Weights(), 1))
        path = next(_paths(first))
        before = _walk(bind(first), first, path)
        if component.unbounded:
            _check_unbounded(bind, lattice, None)
            _check_unbounded(bind, lattice, 2)
        else:
            _check_lattice(bind, lattice)
        for each in heard:
            component.update(context, each)
        after = _walk(bind(first), first, path)
        _require(_same(before, after), "neither bind nor update may change it or a context")
