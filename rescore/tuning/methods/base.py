"""What the three ways of tuning have in common."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.lattice import Floats
from rescore.metrics.bootstrap import Comparison
from rescore.tuning.dev_set import FOLDS, LATTICE_BEAM, Counts, DevSet
from rescore.tuning.outcome import Point
from rescore.tuning.parameters import WORD_PENALTY, configured, rounded

log = logging.getLogger(__name__)

MAX_ROUNDS = 10


class Method(ABC):
    """One tuning, as it goes.

    Pruning and contexts depend on the weights. So a method fits to the lattices as they are
    composed, and they are composed again until the weights stay near where they were.

    Attributes:
        config, weights: The best so far.
        path: The weights of each composition.
        start: The errors at the first weights, by id.
        options: The components' options that it has changed.
        savings, dropped: As in `Tuned`.
    """

    lattice_beam: float | None = LATTICE_BEAM

    def __init__(self, dev: DevSet, config: Config) -> None:
        self.dev = dev
        self.config = config
        self.weights: Mapping[str, float] = {}
        self.path: list[Point] = []
        self.start: dict[str, int] = {}
        self.options: dict[str, float] = {}
        self.savings: dict[str, float] = {}
        self.dropped: list[str] = []
        self.settled = False

    @abstractmethod
    def step(self) -> bool:
        """Fit to the composed lattices and `adopt` the result. True if it was near."""

    @abstractmethod
    def refit(self, without: int) -> Floats:
        """The vector that the lattices outside one fold give."""

    def adopt(self, weights: Mapping[str, float], scale: float | None = None) -> None:
        self.weights = weights
        scale = None if scale is None else rounded(scale)
        self.config = replace(configured(self.config, weights), posterior_scale=scale)

    def point(self, weights: Mapping[str, float], errors: Counts) -> Point:
        scale = rounded(self.dev.layout.lm_scale(weights))
        return Point(scale, weights[WORD_PENALTY], self.dev.rate(errors))

    def fit_until_stable(self, rounds: int = MAX_ROUNDS) -> None:
        dev = self.dev
        for _ in range(rounds):
            dev.compose(self.config, self.lattice_beam)
            errors = dev.errors(dev.layout.vector(dev.layout.weights))
            self.path.append(self.point(dev.layout.weights, errors))
            ids = (row.id for row in dev.rows)
            self.start = self.start or dict(zip(ids, errors.tolist(), strict=True))
            self.settled = self.step() or rounds == 1
            if self.settled:
                return

    def held_out(self) -> Counts | None:
        """Each utterance's errors under weights that were fitted without its fold."""
        folds = {row.fold for row in self.dev.rows}
        if len(folds) < 2:
            return None
        vectors = {fold: self.refit(fold) for fold in sorted(folds)}
        return self.dev.errors(*(vectors.get(fold, np.zeros(0)) for fold in range(FOLDS)))

    def select(self, optional: Sequence[str]) -> bool:
        """Drop those of these components that do not help, if the method can. True if it did."""
        return False

    def try_options(self, components: Mapping[str, Component]) -> bool:
        """Search these components' `tunable` options, if the method can. True if it composed."""
        if names := [f"{name}.{key}" for name, c in components.items() for key in c.tunable]:
            log.info("only the default method fits %s: left as given", ", ".join(names))
        return False

    def earnings(self) -> dict[str, Comparison]:
        """The ablation: each component's errors without it and with it, if the method has one."""
        return {}
