"""The baseline: counting errors on a grid of LM scales and word penalties.

Several components' weights keep their proportions. The lattices are composed for each scale,
and all the penalties are tried on that one composition.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.lattice import Floats
from rescore.search.scale import DEFAULT_LM_SCALE
from rescore.tuning.dev_set import Counts, DevSet
from rescore.tuning.methods.base import Method
from rescore.tuning.parameters import WORD_PENALTY, ParameterLayout, configured, rounded

log = logging.getLogger(__name__)


class Axes(NamedTuple):
    """The values to try."""

    lm_scales: Sequence[float] = tuple(range(4, 19))
    word_penalties: Sequence[float] = tuple(range(-20, 8, 3))

    @classmethod
    def around(cls, lm_scale: float) -> Axes:
        """The default grid, which is for an LM scale of 10, in proportion to another."""
        factor = lm_scale / DEFAULT_LM_SCALE
        return cls(*([rounded(value * factor) for value in axis] for axis in cls()))


def weights_at(
    layout: ParameterLayout, weights: Mapping[str, float], lm_scale: float, word_penalty: float
) -> dict[str, float]:
    """The free weights in their proportions, at another LM scale and penalty."""
    now = layout.lm_scale(weights)
    if now <= 0:
        raise RescoreError("a grid needs language models whose weights add up to more than 0")
    moved = {name: rounded(weight * lm_scale / now) for name, weight in weights.items()}
    moved[WORD_PENALTY] = float(word_penalty)
    return {**weights, **{name: moved[name] for name in layout.free}}


def surface(
    dev: DevSet, weights: Mapping[str, float], axes: Axes, recompose: Config | None
) -> Counts:
    """Errors of shape (scales, penalties, folds). With no config, the held paths are used."""
    layout, table = dev.layout, []
    for scale in axes.lm_scales:
        if recompose:
            middle = weights_at(layout, weights, scale, float(np.median(axes.word_penalties)))
            dev.compose(configured(recompose, middle), None)
        points = (weights_at(layout, weights, scale, penalty) for penalty in axes.word_penalties)
        table.append([dev.by_fold(dev.errors(layout.vector(point))) for point in points])
    return np.array(table)


class Grid(Method):
    """The grid's point with the fewest errors."""

    lattice_beam = None

    def __init__(self, dev: DevSet, config: Config, axes: Axes | None) -> None:
        super().__init__(dev, config)
        self._given, self.axes = axes, Axes()
        self.table: Counts = np.zeros(0, np.int64)

    def _best(self, errors: Counts) -> dict[str, float]:
        i, j = np.unravel_index(np.argmin(errors), errors.shape)
        point = self.axes.lm_scales[int(i)], self.axes.word_penalties[int(j)]
        return weights_at(self.dev.layout, self.weights, *point)

    def step(self) -> bool:
        dev, self.weights = self.dev, self.dev.layout.weights
        self.axes = self._given or Axes.around(dev.layout.usual_scale)
        self.table = surface(dev, self.weights, self.axes, None if dev.costly else self.config)
        self.adopt(self._best(self.table.sum(axis=2)))
        chosen = rounded(dev.layout.lm_scale(self.weights)), self.weights[WORD_PENALTY]
        for value, axis in zip(chosen, self.axes, strict=True):
            if len(axis) > 1 and np.isclose(value, [min(axis), max(axis)], 1e-3).any():
                log.warning("the best point is at %g, the grid's edge: widen it with --grid", value)
        if not dev.costly:
            dev.compose(self.config, self.lattice_beam)
        return True

    def refit(self, without: int) -> Floats:
        return self.dev.layout.vector(self._best(np.delete(self.table, without, 2).sum(axis=2)))
