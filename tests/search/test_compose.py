import math
from collections import Counter

import numpy as np
import pytest

from rescore.errors import RescoreError
from rescore.lattice import Lattice, Weights
from rescore.lm.ngram.model import NgramModel, Order
from rescore.search.compose import compose, prune
from rescore.search.paths import best_path
from rescore.search.posteriors import arc_posteriors, expected_words
from rescore.search.scorer import ArcScorer, Scorer
from tests.random_lattices import all_paths, random_lattice, sausage

WEIGHTS = Weights({"lm": 2.0, "pair.x": 0.5, "pair.y": -1.0, "flat": 1.5}, -0.3)


class Table(Scorer):
    """A random model of the last `memory` labels."""

    def __init__(self, lattice, memory, seed, columns=("",)):
        self.tokens_only = seed % 4 < 3
        self.label, self.columns, self.base = lattice.label, columns, len(lattice.tokens) + 1
        self.size = self.base**memory
        rng = np.random.default_rng(seed)
        self.table = rng.uniform(-3, 0, (self.size, self.base, len(columns)))

    def advance(self, states, arcs):
        words = self.label[arcs] + 1
        return (states * self.base + words) % self.size, self.table[states, words]

    def finish(self, states):
        return self.table[states, 0]


def walk(scorer, lattice, path):
    state, total = np.array([scorer.start()]), 0
    for arc in path:
        if lattice.is_word[arc]:
            state, scores = scorer.advance(state, np.array([arc]))
            total = total + scores[0]
    return np.ravel(total + scorer.finish(state)[0]).tolist()


def scorers_for(lattice, seed):
    return {
        "lm": Table(lattice, 2, seed),
        "pair": Table(lattice, 1, seed + 1, ("x", "y")),
        "flat": ArcScorer(lattice.is_word * np.arange(lattice.n_arcs) / 7),
    }


def by_origin(expanded, names):
    return {
        tuple(expanded.origin[path]): [expanded.columns[name][path].sum() for name in names]
        for path in all_paths(expanded)
    }


@pytest.mark.parametrize("seed", range(40))
def test_exact_composition_keeps_each_path_once_with_its_own_scores(seed):
    lattice = random_lattice(seed)
    scorers = scorers_for(lattice, seed)
    expanded = compose(lattice, scorers, WEIGHTS).lattice
    found = by_origin(expanded, ["lm", "pair.x", "pair.y", "flat"])
    assert len(all_paths(expanded)) == len(found) == len(all_paths(lattice))
    for path in all_paths(lattice):
        expected = [x for scorer in scorers.values() for x in walk(scorer, lattice, path)]
        assert found[tuple(path)] == pytest.approx(expected)
    assert np.array_equal(
        expanded.times[expanded.target], lattice.times[lattice.target][expanded.origin]
    )


@pytest.mark.parametrize("seed", range(40))
def test_pruning_returns_just_the_arcs_of_near_paths(seed):
    lattice = random_lattice(seed)
    scores = lattice.scores(WEIGHTS)
    totals = [(scores[path].sum(), path) for path in all_paths(lattice)]
    near = {arc for total, path in totals if total >= max(totals)[0] - 1.5 for arc in path}
    assert sorted(prune(lattice, WEIGHTS, 1.5).origin) == sorted(near)


@pytest.mark.parametrize("seed", range(20))
def test_a_wide_beam_is_exact_and_the_narrowest_still_gives_a_true_path(seed):
    lattice = random_lattice(seed)
    scorers = scorers_for(lattice, seed)
    exact = compose(lattice, scorers, WEIGHTS).lattice
    wide = compose(lattice, scorers, WEIGHTS, beam=40, lattice_beam=0).lattice
    assert best_path(wide, WEIGHTS).score == pytest.approx(best_path(exact, WEIGHTS).score)
    narrow = by_origin(compose(lattice, scorers, WEIGHTS, beam=0).lattice, ["lm"])
    assert narrow
    for path, scores in narrow.items():
        assert scores == pytest.approx(by_origin(exact, ["lm"])[path])


def test_the_budget_bounds_a_lattice_that_no_beam_can_prune():
    lattice = sausage([dict.fromkeys("abcdefgh", 0.125)] * 30)
    scorers = {"lm": Table(lattice, 3, 0)}
    full = compose(lattice, scorers, Weights(), beam=10)
    tight = compose(lattice, scorers, Weights(), beam=10, max_arcs=2000)
    assert full.tightened is None and full.lattice.n_arcs > 100_000
    assert tight.tightened == 5 and 30 <= tight.lattice.n_arcs <= 2000


def test_composing_again_replaces_the_column():
    lattice = random_lattice(5)
    once = compose(lattice, {"lm": Table(lattice, 1, 0)}, WEIGHTS).lattice
    twice = compose(once, {"lm": Table(once, 2, 1)}, WEIGHTS, lattice_beam=0).lattice
    direct = compose(lattice, {"lm": Table(lattice, 2, 1)}, WEIGHTS).lattice
    assert best_path(twice, WEIGHTS) == best_path(direct, WEIGHTS)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda s: (s, np.full(len(s), math.nan)), "not finite"),
        (lambda s: (s, np.zeros((len(s), 2))), "shape"),
        (lambda s: (s[:0], np.zeros(len(s))), "one next state"),
    ],
)
def test_a_faulty_scorer_is_named(answer, message):
    class Faulty(Scorer):
        def advance(self, states, arcs):
            return answer(states)

    with pytest.raises(RescoreError, match=f"component mine .*{message}"):
        compose(sausage([{"a": 1}]), {"mine": Faulty()}, Weights())


def test_a_failed_search_stays_empty():
    expanded = compose(Lattice.empty("u"), {}, Weights()).lattice
    assert best_path(expanded, Weights()).words == ()


def joined(parts):
    """Lattices with the same tokens, one after another."""
    firsts = np.cumsum([0, *(part.n_nodes - 1 for part in parts[:-1])])
    shift = np.repeat(firsts, [part.n_arcs for part in parts])
    source = np.concatenate([part.source for part in parts]) + shift
    target = np.concatenate([part.target for part in parts]) + shift
    label = np.concatenate([part.label for part in parts])
    acoustic = np.concatenate([part.columns["acoustic"] for part in parts])
    return Lattice.build("long", source, target, label, parts[0].tokens, {"acoustic": acoustic})


@pytest.mark.parametrize("beam", [12, math.inf])
def test_a_long_lattice_gives_the_paths_and_posteriors_of_its_parts(beam):
    parts = [random_lattice(seed) for seed in range(60)]
    # After this word a bigram is in its start state, as if each part began a sentence.
    reset = Lattice.build("", [0], [1], [1], parts[0].tokens, {"acoustic": [-1e4]})

    def decoded(lattice):
        scorer = Table(lattice, 1, 0)
        scorer.start = lambda: 2
        found = compose(lattice, {"lm": scorer}, WEIGHTS, beam=beam).lattice
        counts = expected_words(found, arc_posteriors(found, WEIGHTS, 1.0))
        return [word.token for word in best_path(found, WEIGHTS).words], Counter(counts)

    apart = [decoded(joined([part, reset])) for part in parts] * 50
    words, counts = decoded(joined([piece for part in parts for piece in (part, reset)] * 50))
    assert words == [word for some, _ in apart for word in some]
    assert counts == pytest.approx(sum((some for _, some in apart), Counter()), rel=1e-4)


def test_batched_lookups_equal_single_ones_in_states_of_every_size():
    rng = np.random.default_rng(0)
    words = ["<s>", "</s>", "<unk>", *(f"w{i}" for i in range(200))]
    orders = [Order(np.arange(len(words), dtype=np.int32)[:, None], *-rng.random((2, 203), "f"))]
    for n in (2, 3):
        ngrams = np.unique(3 + rng.zipf(1.3, (6000, n)) % 200, axis=0).astype(np.int32)
        log_prob, backoff = -rng.random((2, len(ngrams)), "f")
        orders.append(Order(ngrams, log_prob, backoff if n == 2 else None))
    model = NgramModel.from_arrays(words, orders)
    ids = np.arange(len(words), dtype=np.int32)
    scorer = model.scorer(ids, ids, np.zeros(len(ids)))
    states, lengths = np.zeros(5000, np.int64), set()
    for _ in range(4):
        taken = (3 + rng.zipf(1.3, len(states)) % 200).astype(np.int32)
        following, scores, entries = model.advance(states, taken)
        states, batched = scorer.advance(states, taken)
        assert np.array_equal(states, following) and np.array_equal(batched, scores)
        lengths |= set(np.searchsorted(np.cumsum(model.counts), entries, "right").tolist())
    assert lengths == {0, 1, 2}
