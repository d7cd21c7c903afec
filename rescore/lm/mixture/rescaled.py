"""A static mixture with each word's probability times a ratio r, normalised in every context.

The sum over the vocabulary follows the back-off structure (Kneser, Peters and Klakow 1997). With h'
the shorter context and b the back-off weight, in each topic:

    Z(h) = b(h) Z(h') + Σ r(w) [P(w | h) - b(h) P(w | h')],  over the N-grams hw of the table
"""

from __future__ import annotations

import numpy as np

from rescore.lattice import Floats, Ints
from rescore.lm.mixture.model import MixtureModel
from rescore.lm.ngram.automaton import ENTRY, STATE
from rescore.lm.ngram.model import Longs


class Rescaled:
    """`ratios` has one value for each word of the model."""

    def __init__(self, model: MixtureModel, ratios: Floats) -> None:
        self.ngrams = model.ngrams
        self._model, self._ratios = model, ratios
        self._states = model.ngrams.arrays["states"].view(STATE)
        self._words = model.ngrams.arrays["entries"].view(ENTRY)["word"]
        self._sums = {0: ratios @ model.probability[: len(ratios)]}

    def _sum(self, state: int) -> Floats:
        """Z for each topic."""
        if state not in self._sums:
            model, suffix = self._model, min(int(self._states["suffix"][state]), state - 1)
            rows = slice(*self._states["first"][state : state + 2].tolist())
            words = self._words[rows]
            lower = model.advance(np.full(len(words), suffix), words)[1]
            unseen = self._sum(suffix) - self._ratios[words] @ lower
            seen = self._ratios[words] @ model.probability[rows]
            self._sums[state] = seen + model.backoff[state] * unseen
        return np.asarray(self._sums[state])

    def advance(self, states: Longs, ids: Ints) -> tuple[Longs, Floats]:
        """Take word `ids[i]` in `states[i]`: the next states, and the log probabilities."""
        following, rows = self._model.advance(states, ids)
        sums = np.reshape([self._sum(state) for state in states.tolist()], rows.shape)
        weights = self._model.weights
        return following, np.log(self._ratios[ids] * (rows @ weights) / (sums @ weights) + 1e-99)
