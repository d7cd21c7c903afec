"""Logistic regression with a Gaussian prior, for calibrating probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def fit_logistic(inputs: Array, truth: Array, mean: Array, precision: float) -> Array:
    """The weights of highest posterior, for `inputs` [rows, weights] and `truth` from 0 to 1."""
    from scipy.optimize import minimize
    from scipy.special import expit

    def loss(weights: Array) -> tuple[float, Array]:
        logits, offset = inputs @ weights, weights - mean
        value = np.logaddexp(0, logits).sum() - truth @ logits + precision * offset @ offset / 2
        return value, inputs.T @ (expit(logits) - truth) + precision * offset

    def hessian(weights: Array) -> Array:
        p = expit(inputs @ weights)
        return np.asarray((inputs.T * (p * (1 - p))) @ inputs + precision * np.eye(len(mean)))

    found = minimize(loss, mean, jac=True, hess=hessian, method="trust-exact", tol=1e-8)
    return np.asarray(found.x)
