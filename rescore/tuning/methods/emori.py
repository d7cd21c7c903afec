"""The method of Emori, Onishi and Shinoda, with its misprints corrected.

The acoustic weight stays at 1, and plain gradient ascent (eq. 5) maximises the references' log
posterior. Eq. 9 lacks its absolute values, without which it stops at the first step. The paper
gives no learning rate: ours halves after a step that loses and grows after one that gains. Where
a lattice lacks the reference, its forced alignment is merged in; with no decoder to align it,
the oracle paths stand in.
"""

from __future__ import annotations

import logging

import numpy as np

from rescore.lattice import Floats
from rescore.tuning.dev_set import DevSet
from rescore.tuning.methods.base import Method
from rescore.tuning.parameters import WORD_PENALTY

log = logging.getLogger(__name__)

_THRESHOLD = 1e-4  # the paper's D
_MAX_STEPS = 200
_NEAR = 0.03  # of the LM scale; the penalty may move five times as far


def ascend(dev: DevSet, start: Floats, without: int | None = None) -> Floats:
    """Follow the gradient from a vector, whose first entry stays as it is."""
    vector = start
    loss, gradient = dev.neg_log_posterior(vector, without)
    rate = 1 / max(float(np.linalg.norm(gradient[1:])), 1e-9)
    calm = 0
    for _ in range(_MAX_STEPS):
        following = np.concatenate([vector[:1], vector[1:] - rate * gradient[1:]])
        new_loss, new_gradient = dev.neg_log_posterior(following, without)
        if new_loss > loss:
            rate /= 2
            continue
        # One small gain may only mean that the rate has just been cut.
        calm = calm + 1 if loss - new_loss <= _THRESHOLD * max(loss, 1.0) else 0
        vector, loss, gradient, rate = following, new_loss, new_gradient, 1.5 * rate
        if calm == 3:
            break
    else:
        log.warning("the gradient ascent had not converged after %d steps", _MAX_STEPS)
    return vector


class Emori(Method):
    """Gradient ascent with the acoustic weight fixed."""

    lattice_beam = None

    def step(self) -> bool:
        layout = self.dev.layout
        lacking, added = self.dev.merge_references()
        if len(self.path) == 1 and lacking:
            log.info(
                "%d lattices lack their reference: %d get its forced alignment, and in the "
                "others the oracle paths stand in",
                lacking,
                added,
            )
        self.adopt(layout.named(ascend(self.dev, layout.vector(layout.weights))))
        limit = _NEAR * abs(layout.lm_scale(self.weights))
        return all(
            abs(weight - layout.weights[name]) <= limit * (5 if name == WORD_PENALTY else 1)
            for name, weight in self.weights.items()
        )

    def refit(self, without: int) -> Floats:
        return ascend(self.dev, self.dev.layout.vector(self.weights), without)
