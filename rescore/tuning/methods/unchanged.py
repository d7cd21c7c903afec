"""The method that fits no weight, so that a config is judged as it stands."""

from __future__ import annotations

from rescore.lattice import Floats
from rescore.tuning.methods.base import Method


class Unchanged(Method):
    """Keeps the weights. They owe nothing to the set, so all of it counts as held out."""

    lattice_beam = None

    def step(self) -> bool:
        self.weights = self.dev.layout.weights
        return True

    def refit(self, without: int) -> Floats:
        return self.dev.layout.vector(self.weights)
