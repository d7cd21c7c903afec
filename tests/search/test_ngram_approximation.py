import random

import numpy as np
import pytest

from rescore import Component, Config, Part, Rescorer
from rescore.lattice import Weights
from rescore.search.ngram_approximation import CUT, ORDER, compose_unbounded, merge_histories
from rescore.search.scorer import Scorer
from rescore.testing import check_component
from tests.random_lattices import all_paths, random_lattice, sausage, shown_on


def word_score(history):
    """Depends on the whole of a history, which ends in the word itself."""
    return random.Random(repr(history)).uniform(-3, 0)


class Remembering(Scorer):
    def __init__(self, lattice, reach):
        self.words = [lattice.tokens[label].shown for label in lattice.label]
        self.histories, self.reach = [()], reach

    def advance(self, states, arcs):
        new = [(*self.histories[s], self.words[a]) for s, a in zip(states, arcs, strict=True)]
        self.histories += new
        numbers = np.arange(len(self.histories) - len(new), len(self.histories))
        return numbers, np.array([word_score(history[-self.reach :]) for history in new])

    def finish(self, states):
        return np.array([word_score((*self.histories[s], ".")[-self.reach :]) for s in states])


def exact(words, reach):
    marked = (*words, ".")
    return sum(word_score(marked[: i + 1][-reach:]) for i in range(len(marked)))


def scored(lattice, width, reach):
    merged = merge_histories(lattice, Weights(), width)
    assert (np.bincount(merged.tree.target)[1:-1] == 1).all()
    for part in (merged.tree, merged.lattice):
        assert (part.source < part.target).all() and (np.diff(part.source) >= 0).all()
    return merged.scored({"m": Remembering(merged.tree, reach)})


def random_sausage(seed, slots):
    rng = random.Random(seed)
    return sausage([{word: rng.uniform(0.01, 1) for word in "ab"} for _ in range(slots)])


@pytest.mark.parametrize("seed", range(30))
def test_nothing_is_lost_for_a_model_that_sees_no_further_than_the_merged_words(seed):
    lattice = random_lattice(seed) if seed % 3 else random_sausage(seed, 7)
    result = scored(lattice, 1000, ORDER + 1)
    paths = all_paths(result)
    assert sorted(list(result.origin[path]) for path in paths) == sorted(all_paths(lattice))
    for path in paths:
        assert result.columns["m"][path].sum() == pytest.approx(
            exact(shown_on(result, path), ORDER + 1)
        )


@pytest.mark.parametrize("width", [1, 2, 1000])
@pytest.mark.parametrize("seed", range(5))
def test_each_word_follows_the_best_history_of_its_node(seed, width):
    lattice = random_sausage(seed, 8)
    result = scored(lattice, width, 100)
    acoustic, paths = result.columns["acoustic"], all_paths(result)
    totals = sorted((acoustic[path].sum() for path in paths), reverse=True)
    wanted = sorted(
        (lattice.columns["acoustic"][p].sum() for p in all_paths(lattice)), reverse=True
    )
    assert totals[:2] == pytest.approx(wanted[:2])
    assert {arc for path in paths for arc in path} == set(range(result.n_arcs))
    for arc in np.flatnonzero(result.target < result.n_nodes - 1):
        through = (path[: path.index(arc) + 1] for path in paths if arc in path)
        best = max(through, key=lambda path: acoustic[path].sum())
        assert result.columns["m"][arc] == pytest.approx(word_score(shown_on(result, best)))


def test_the_work_grows_with_the_length_and_not_with_the_paths():
    for slots in (50, 500):
        merged = merge_histories(random_sausage(0, slots), Weights(), 4)
        assert 3 * slots <= merged.lattice.n_nodes <= 5 * slots


def test_tied_paths_all_reach_the_end():
    merged = merge_histories(sausage([{"a": 0.5, "b": 0.5}] * 30), Weights(), 2).lattice
    assert set(merged.source) == set(range(merged.n_nodes - 1))


def test_tree_width_finds_what_the_n_best_miss():
    class Late(Component):
        unbounded = True

        def bind(self, lattice, evidence, context):
            return Remembering(lattice, 1)

    liked, other = sorted("ab", key=lambda word: -word_score((word,)))
    lattice = sausage([{other: 0.6, liked: 0.4}] * 20)

    def said(**settings):
        config = Config(components={"n": Part("", weight=100.0)}, **settings)
        return Rescorer(config, {"n": Late()}).rescore(lattice).text.split()

    assert said(tree_width=10) == [liked] * 20
    assert said(tree_size=200).count(liked) < 20


class WholeSentence(Remembering):
    """Gives all its score at the end, as a classifier or a masked model would."""

    def advance(self, states, arcs):
        return super().advance(states, arcs)[0], np.zeros(len(arcs))


@pytest.mark.parametrize("kind", [WholeSentence, Remembering])
def test_a_scorer_with_its_own_finish_gives_exact_scores_with_tree_width(kind):
    lattice, weights = random_sausage(1, 12), Weights({"acoustic": 1.0, "m": 1.0})
    found, _ = compose_unbounded(
        lattice, Weights(), ["m"], lambda _, tree: kind(tree, 100), lambda _: weights, 200, 10
    )
    paths = all_paths(found)
    assert len(paths) >= 200
    for path in paths:
        words = shown_on(found, path)
        right = exact(words, 100) if kind is Remembering else word_score((*words, "."))
        assert found.columns["m"][path].sum() == pytest.approx(right)


def test_the_conformance_suite_tries_the_tree_of_tree_width():
    class Sentences(Component):
        unbounded = True

        def bind(self, lattice, evidence, context):
            return WholeSentence(lattice, 100)

    class ListsOnly(Sentences):
        def bind(self, lattice, evidence, context):
            if CUT in lattice.tokens:
                raise NotImplementedError
            return super().bind(lattice, evidence, context)

    check_component(Sentences(), ["a", "b"])
    with pytest.raises(NotImplementedError):
        check_component(ListsOnly(), ["a", "b"])


@pytest.mark.parametrize(("slots", "width", "warned"), [(201, None, 1), (201, 2, 0), (50, None, 0)])
def test_n_best_rescoring_of_a_long_utterance_draws_a_warning(slots, width, warned):
    class Late(Component):
        unbounded = True

        def bind(self, lattice, evidence, context):
            return Remembering(lattice, 1)

    rescorer = Rescorer(Config(tree_size=3, tree_width=width), {"n": Late()})
    warnings = rescorer.rescore(random_sausage(0, slots)).warnings
    assert sum("almost no choice" in warning for warning in warnings) == warned
