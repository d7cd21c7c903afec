"""The default fit on composed lattices: likelihood first, then expected errors.

Emori et al. maximise the log posterior of the references (their eq. 4 to 8). We depart in three
ways. The acoustic weight is fitted too, which gives the posteriors a scale of their own. A weak
prior keeps a small set from sending the weights to infinity. And L-BFGS takes the steps, in
coordinates in which the features are uncorrelated, so that their number hardly matters.

The likelihood's optimum is unique, so it does not depend on the start. But it rewards the oracle
paths, however unlikely, and its best weights are not those with the fewest errors. So from there we
minimise the expected errors (the Bayes risk) under sharper posteriors. The risk could always be
lowered by sharpening further, until only the noisy error count of the best paths was left; we hold
the variance of the scores fixed instead, and fit only the weights' proportions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore.lattice import Floats
from rescore.tuning.dev_set import DevSet
from rescore.tuning.parameters import owner

Objective = Callable[[Floats], tuple[float, Floats]]

SHARPNESS = 3.0  # of the posteriors for the expected errors, over those of the likelihood
PULL = 0.02  # back to the likeliest weights, in errors for each nat of likelihood given up

# A fused lattice's weights have a prior worth keeping to, and few paths to choose from.
_STATED_SHARPNESS, _STATED_PULL, _PRIOR_PULL = 5.0, 0.004, 1.0


class Fit(NamedTuple):
    """Where the likelihood is highest, and the weights with the fewest expected errors.

    Attributes:
        likeliest, vector: Both have the scale at which they were fitted.
        spread: The features' covariance at `likeliest`, plus the prior's. It measures vectors.
        silent: For each feature, whether it has nothing but the prior in its `spread`.
    """

    likeliest: Floats
    vector: Floats
    risk: float
    spread: Floats
    silent: NDArray[np.bool_]
    sharpness: float = SHARPNESS

    @property
    def scale(self) -> float:
        """The posterior scale at which `vector` is as sharp as `likeliest`."""
        return float(self.vector[0]) / self.sharpness

    def angle(self, other: Floats) -> float:
        """How differently another vector ranks the paths: 0 is alike, and 1 is unrelated."""
        a, b, spread = self.vector, other, self.spread
        cosine = float(a @ spread @ b) / math.sqrt((a @ spread @ a) * (b @ spread @ b))
        return math.sqrt(max(1 - cosine**2, 0.0)) if cosine > 0 else 1.0


def minimise(
    objective: Objective, start: Floats, curvature: Floats, tolerance: float
) -> tuple[Floats, float]:
    """L-BFGS, given a guess at the Hessian. It stops when less than `tolerance` is left to gain."""
    from scipy.optimize import minimize

    if not len(start):
        return start, objective(start)[0]
    basis = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def whitened(step: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + basis @ step)
        return value, gradient @ basis

    options = {"gtol": math.sqrt(tolerance), "ftol": 1e-7, "maxfun": 60, "maxls": 8}
    found = minimize(whitened, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + basis @ found.x, float(found.fun)


def _likeliest(
    dev: DevSet, start: Floats, moving: NDArray[np.bool_], without: int | None
) -> Floats:
    """The scale is fitted as its log, so that it stays positive. The prior is a unit normal.

    A fused lattice has no base score. Its weights' prior is centred on the scale times those that
    it states, which also settles the scale.
    """
    is_lm = dev.layout.is_lm[moving]
    centre = is_lm / max(is_lm.sum(), 1)
    stated = dev.layout.stated[moving]
    centre, stated = centre * np.isnan(stated), np.nan_to_num(stated)
    centre[0] = -math.log(dev.layout.usual_scale)  # give or take a factor of e

    def vector_at(point: Floats) -> Floats:
        vector = np.zeros(len(start))
        vector[moving] = point
        vector[0] = math.exp(min(point[0], 20.0))
        return vector

    def objective(point: Floats) -> tuple[float, Floats]:
        vector = vector_at(point)
        value, gradient = dev.neg_log_posterior(vector, without)
        gradient[0] *= vector[0]
        offset = point - centre - vector[0] * stated
        gradient[0] -= vector[0] * (offset @ stated)
        return value + float(offset @ offset) / 2, gradient[moving] + offset

    point = np.array([math.log(start[0]), *start[moving][1:]])
    slopes = np.array([start[0], *np.ones(len(point) - 1)])
    spread = dev.covariance(vector_at(point), without)[np.ix_(moving, moving)]
    offsets = np.eye(len(point))
    offsets[:, 0] -= start[0] * stated
    curvature = spread * np.outer(slopes, slopes) + offsets.T @ offsets
    return vector_at(minimise(objective, point, curvature, 1e-3)[0])


def _refined(dev: DevSet, likeliest: Floats, moving: NDArray[np.bool_], without: int | None) -> Fit:
    """Where weights are stated, their prior is a pull of its own, and no part of the variance."""
    is_stated = ~np.isnan(dev.layout.stated)
    spread = dev.covariance(likeliest, without) + np.diag(~is_stated)
    free = np.flatnonzero(moving)[1:]
    along = spread @ likeliest
    size = math.sqrt(likeliest @ along)
    across = (spread - np.outer(along, along) / size**2)[np.ix_(free, free)]
    sharpness, firmness = (
        (_STATED_SHARPNESS, _STATED_PULL) if is_stated.any() else (SHARPNESS, PULL)
    )
    held = firmness * across + _PRIOR_PULL * np.diag(is_stated[free])

    def vector_at(step: Floats) -> tuple[Floats, float]:
        vector = likeliest.copy()
        vector[free] += step
        factor = sharpness * size / math.sqrt(vector @ spread @ vector)
        return factor * vector, factor

    def objective(step: Floats) -> tuple[float, Floats]:
        vector, factor = vector_at(step)
        value, gradient = dev.risk(vector, without)
        gradient = gradient - (spread @ vector) * (gradient @ vector) / (sharpness * size) ** 2
        pull = held @ step
        return value + float(step @ pull) / 2, factor * gradient[free] + pull

    step, risk = minimise(objective, np.zeros(len(free)), held / firmness, 1e-2)
    silent = np.diag(spread) < ~is_stated + 1e-9
    return Fit(likeliest, vector_at(step)[0], risk, spread, silent, sharpness)


def fit(
    dev: DevSet, start: Floats, *, without: int | None = None, lacking: Collection[str] = ()
) -> Fit:
    """Fit the weights to the lattices as they are composed.

    Args:
        without: A fold to leave out.
        lacking: Components whose weights stay at zero.
    """
    moving = np.array([True, *(owner(name) not in lacking for name in dev.layout.free)])
    return _refined(dev, _likeliest(dev, start, moving, without), moving, without)
