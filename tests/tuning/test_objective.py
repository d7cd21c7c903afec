"""The native measures, against listing every path and against finite differences."""

import random

import numpy as np
import pytest

from rescore.lattice import Lattice, Weights
from rescore.search.oracle import objective
from rescore.tokens import NULL, parse_token
from tests.random_lattices import all_paths, edit_distance, random_lattice, sausage, shown_on

TOKENS = (NULL, *map(parse_token, ["a", "b", "c", "ab", "cab", "、+記号"]))
UNITS = {"word": lambda word: word.strip("、").split(), "char": lambda word: list(word.strip("、"))}
CASES = [(seed, unit) for seed in range(60) for unit in UNITS]


def trial_of(lattice, features, reference, units=str.split):
    return objective(lattice, reference, units, Weights(), features)


def listed(seed, unit):
    """A trial and a vector, with each path's feature totals and errors."""
    lattice, units, rng = random_lattice(seed, TOKENS), UNITS[unit], np.random.default_rng(seed)
    reference = random.Random(seed).choices("abcd", k=seed % 7)
    features = rng.normal(size=(lattice.n_arcs, 3))
    paths = all_paths(lattice)
    heard = [[u for word in shown_on(lattice, path) for u in units(word)] for path in paths]
    return (
        trial_of(lattice, features, reference, units),
        rng.normal(size=3),
        np.array([features[path].sum(axis=0) for path in paths]),
        np.array([edit_distance(reference, each) for each in heard]),
    )


def posteriors(totals, vector):
    masses = np.exp(totals @ vector - (totals @ vector).max())
    return masses / masses.sum()


def test_the_likelihood_counts_each_oracle_path_once():
    for case in CASES:
        trial, vector, totals, errors = listed(*case)
        nearest = posteriors(totals, vector)[errors == errors.min()].sum()
        assert trial.oracle_errors == errors.min()
        assert trial.neg_log_posterior(vector)[0] == pytest.approx(-np.log(nearest), abs=1e-9)


@pytest.mark.parametrize("measure", ["neg_log_posterior", "risk"])
def test_the_gradient_equals_finite_differences(measure):
    for case in CASES:
        trial, vector, _, _ = listed(*case)
        at = getattr(trial, measure)
        slopes = [(at(vector + step)[0] - at(vector - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
        assert at(vector)[1:] == pytest.approx(slopes, abs=1e-6)


def test_the_risk_bounds_the_expected_errors_and_meets_them_when_one_path_rules():
    for case in CASES:
        trial, vector, totals, errors = listed(*case)
        best = errors[np.argmax(totals @ vector)]
        assert trial.risk(vector)[0] >= posteriors(totals, vector) @ errors - 1e-9
        assert trial.errors(vector) == best
        assert trial.risk(1e5 * vector)[0] == pytest.approx(best, abs=1e-6)


def test_the_covariance_is_that_of_the_paths():
    for case in CASES[::3]:
        trial, vector, totals, _ = listed(*case)
        expected = np.cov(totals.T, aweights=posteriors(totals, vector), bias=True)
        assert trial.covariance(vector).reshape(3, 3) == pytest.approx(expected, abs=1e-9)


def test_a_long_stretch_that_the_lattice_lacks_is_counted_as_deletions():
    words = [f"w{i}" for i in range(40)]
    lattice = sausage([{word: 0.75, "x": 0.25} for word in words])
    reference = [*words[:20], *["unheard"] * 30, *words[20:]]
    trial = trial_of(lattice, lattice.columns["acoustic"][:, None].copy(), reference)
    assert trial.oracle_errors == trial.errors(np.ones(1)) == 30
    assert trial.risk(np.ones(1))[0] == pytest.approx(30 + 40 * 0.25)


def test_a_failed_search_deletes_everything():
    trial = trial_of(Lattice.empty("u"), np.zeros((0, 2)), ["a", "b"])
    assert trial.errors(np.ones(2)) == 2
    assert trial.risk(np.ones(2)).tolist() == [2, 0, 0]
    assert trial.neg_log_posterior(np.ones(2)).tolist() == [0, 0, 0]


def test_arrays_that_do_not_fit_are_refused():
    lattice = random_lattice(1)
    with pytest.raises(ValueError, match="row of features"):
        trial_of(lattice, np.zeros((lattice.n_arcs + 1, 2)), [])
    with pytest.raises(ValueError, match="needs a weight"):
        trial_of(lattice, np.zeros((lattice.n_arcs, 2)), []).risk(np.ones(3))
