"""N-best lists, posteriors, consensus and the oracle against listing every path."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from rescore.lattice import Lattice, Weights
from rescore.search.mbr import consensus
from rescore.search.oracle import oracle
from rescore.search.paths import best_arcs, nbest, prefix_tree
from rescore.search.posteriors import arc_posteriors, expected_pairs, expected_words
from rescore.tokens import NULL, parse_token
from tests.random_lattices import (
    all_paths,
    best_by_sentence,
    edit_distance,
    path_posteriors,
    random_lattice,
    sausage,
    shown_on,
    tokens_on,
)

WEIGHTS = Weights(word_penalty=0.4)
seeds = pytest.mark.parametrize("seed", range(40))


def shown(words):
    return tuple(word.token.shown for word in words)


@seeds
def test_nbest_lists_each_sentence_once_in_order(seed):
    lattice = random_lattice(seed)
    expected = sorted(best_by_sentence(lattice, WEIGHTS).items(), key=lambda item: -item[1])
    found = nbest(lattice, WEIGHTS, 10_000)
    assert [shown(h.words) for h in found] == [words for words, _ in expected]
    assert [h.score for h in found] == pytest.approx([score for _, score in expected])
    assert nbest(lattice, WEIGHTS, 3) == found[:3]


def test_nbest_is_quick_when_every_path_ties():
    found = nbest(sausage([{"a": 0.3, "b": 0.3, "c": 0.3}] * 200), Weights(), 50)
    assert len({h.text for h in found}) == 50


@seeds
def test_the_prefix_tree_holds_the_paths_and_no_other(seed):
    lattice = random_lattice(seed)
    paths = best_arcs(lattice, WEIGHTS, 6)
    tree = prefix_tree(lattice, paths)
    assert sorted(list(tree.origin[p]) for p in all_paths(tree)) == sorted(map(list, paths))
    assert (np.bincount(tree.target)[1:-1] == 1).all()
    assert nbest(tree, WEIGHTS, 6) == nbest(lattice, WEIGHTS, 6)


@seeds
def test_posteriors_and_expected_counts(seed):
    lattice = random_lattice(seed)
    arcs, words, pairs = np.zeros(lattice.n_arcs), Counter(), Counter()
    for path, p in path_posteriors(lattice, WEIGHTS, 0.7):
        arcs[path] += p
        tokens = tokens_on(lattice, path)
        for token in tokens:
            words[token] += p
        for pair in pairwise([parse_token("<s>"), *tokens, parse_token("</s>")]):
            pairs[pair] += p
    posteriors = arc_posteriors(lattice, WEIGHTS, 0.7)
    assert posteriors == pytest.approx(arcs)
    assert expected_words(lattice, posteriors) == pytest.approx(dict(words))
    assert expected_pairs(lattice, posteriors) == pytest.approx(dict(pairs))


@seeds
def test_the_oracle_has_the_fewest_errors_and_then_the_best_score(seed):
    lattice, rng = random_lattice(seed), random.Random(seed)
    reference = rng.choices("abcはz", k=rng.randint(0, 6))
    scores = lattice.scores(WEIGHTS)

    def units(word):
        return {"a": ["a", "b"], "c": []}.get(word, [word]) if seed % 2 else [word]

    def cost(path):
        spelt = [unit for word in shown_on(lattice, path) for unit in units(word)]
        return edit_distance(spelt, reference), -scores[path].sum()

    found = oracle(lattice, reference, units, WEIGHTS)
    errors, loss = min(map(cost, all_paths(lattice)))
    assert found.errors == errors == cost(found.arcs)[0]
    assert found.path.score == pytest.approx(-loss, abs=1e-4)


def test_mbr_lowers_the_expected_errors_nearly_to_the_least_possible():
    risks = np.zeros(3)
    for seed in range(60):
        lattice = random_lattice(seed)
        sentences = Counter()
        for path, p in path_posteriors(lattice, WEIGHTS, 0.5):
            sentences[shown_on(lattice, path)] += p

        def risk(words, sentences=sentences):
            return sum(p * edit_distance(words, other) for other, p in sentences.items())

        best, least = (consensus(lattice, WEIGHTS, 0.5, mbr=mbr) for mbr in (False, True))
        risks += risk(shown(best.words)), risk(shown(least.words)), min(map(risk, sentences))
        for slot in least.network:
            assert sum(p for _, p in slot.choices) == pytest.approx(1)
        assert all(a.end <= b.start for a, b in pairwise(least.words))
    by_path, by_mbr, by_listing = risks
    assert by_mbr - by_listing < 0.25 * (by_path - by_listing)


def test_the_network_of_a_sausage_is_the_sausage():
    slots = [{"a": 0.5, "b": 0.5}, {"c": 1.0}, {"d": 0.7, "!NULL": 0.2, "e": 0.1}]
    found = consensus(sausage(slots), Weights(), 1.0)
    assert [w.confidence for w in found.words] == pytest.approx([0.5, 1.0, 0.7])
    assert np.allclose([(w.start, w.end) for w in found.words], [(0, 1), (1, 2), (2, 3)])
    for slot, expected in zip(found.network, slots, strict=True):
        assert {token.form: p for token, p in slot.choices} == pytest.approx(expected)


def test_mbr_can_choose_words_that_lie_on_no_one_path():
    tokens = [NULL, *map(parse_token, "abcdxy")]
    lattice = Lattice.build(  # a x (0.4), b c (0.275), b d (0.275), y x (0.05)
        "u", [0, 1, 0, 2, 2, 0, 3], [1, 4, 2, 4, 4, 3, 4], [1, 5, 2, 3, 4, 6, 5], tokens,
        {"acoustic": np.log([0.4, 1, 0.55, 0.5, 0.5, 0.05, 1])},
    )  # fmt: skip
    assert shown(consensus(lattice, Weights(), 1.0, mbr=False).words) == ("a", "x")
    assert shown(consensus(lattice, Weights(), 1.0).words) == ("b", "x")
