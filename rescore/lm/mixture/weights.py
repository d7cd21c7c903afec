"""A mixture's weights from the words in its context: variational Bayes under a Dirichlet prior.

Takahashi et al., equations 14 to 16, with a count c for each word so that uncertain and distant
words can count little, and with a prior φ that may differ by topic:

    Q(z | word) ∝ exp ψ(φ_z + N_z) · P(word | its history, z),  normalised over z
    N_z = Σ c · Q(z | word)
    weight_z = (φ_z + N_z) / Σ (φ + N)

The paper gives no start and no stop. We stop when no weight moves by TOLERANCE, and start with the
words shared equally: exp ψ is so steep below 1 that a topic which starts small never recovers.
"""

from __future__ import annotations

import numpy as np

from rescore import _core
from rescore.lattice import Floats

TOLERANCE = 1e-4
MOST_STEPS = 200
JEFFREYS = 0.5  # the paper's φ


def infer_weights(probability: Floats, prior: Floats, counts: Floats | None = None) -> Floats:
    """The weights after some words, given their probabilities, of shape (words, topics)."""
    counts = np.ones(len(probability)) if counts is None else counts
    return _core.infer_weights(probability, counts, prior, TOLERANCE, MOST_STEPS)


def static_weights(probability: Floats) -> Floats:
    """The weights that suit a held-out text, given its probabilities. None of them is near 0."""
    topics = probability.shape[1]
    prior = np.full(topics, 1 + 0.02 * len(probability) / topics)
    weights = infer_weights(probability, prior)
    return np.asarray(weights / weights.sum())
