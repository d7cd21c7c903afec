import numpy as np
import pytest

from prosody.logistic import fit_logistic


def test_the_weights_that_made_the_data_are_found():
    rng, weights = np.random.default_rng(0), np.array([2.0, -1.0, 0.5])
    inputs = rng.normal(size=(20_000, 3))
    truth = rng.random(len(inputs)) < 1 / (1 + np.exp(-inputs @ weights))
    assert fit_logistic(inputs, truth * 1.0, np.zeros(3), 1) == pytest.approx(weights, abs=0.07)


def test_the_prior_decides_with_no_data_and_bounds_separable_data():
    mean = np.array([0.0, 1.0])
    assert fit_logistic(np.zeros((0, 2)), np.zeros(0), mean, 1).tolist() == [0, 1]
    (weight,) = fit_logistic(np.ones((1, 1)), np.ones(1), np.zeros(1), 1)
    assert weight == pytest.approx(1 / (1 + np.exp(weight)))  # where the gradient is 0
