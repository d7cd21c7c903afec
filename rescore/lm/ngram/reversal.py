"""Turning a backward N-gram model into a forward one that scores every sentence the same.

A back-off model's score for a sentence is a sum, over every occurrence in it of a listed N-gram,
of a number that depends on that N-gram alone: its back-off weight, plus what its probability
adds to backing off. Such a sum has no direction. So let T(g) be the sum for a string g, which is
its score from the empty history plus all the back-off weights of the state that it ends in. Read
the other way, a word earns T of the longest listed N-gram that it completes, less T of that
N-gram without it, and backing off is free. For a bigram this is Bayes' rule. Sentence totals are
exact, but one word's score is no longer a normalised probability.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rescore.lattice import Floats, Ints
from rescore.lm.ngram.automaton import STATE, Order

if TYPE_CHECKING:
    from rescore.lm.ngram.model import NgramModel


def reversed_ngrams(model: NgramModel) -> list[Order]:
    """The N-grams of the model that reads the other way, over the same words."""
    states = model.arrays["states"].view(STATE)[:-1]
    pending = np.zeros(len(states))  # the back-off weights from each state down to the root
    for _ in range(model.order - 1):
        pending = states["backoff"] + pending[states["suffix"]]
    swap = np.arange(model.counts[0], dtype=np.int32)
    swap[[model.start_id, model.end_id]] = model.end_id, model.start_id
    # The new `<s>` is never scored, so what it would earn is given at the sentence's other end.
    opening = float(model.unigrams[model.end_id])
    orders = []
    for ngrams, _, _ in model.orders():
        earned = _total(model, ngrams, pending) - _total(model, ngrams[:, 1:], pending)
        earned[ngrams[:, 0] == model.start_id] += opening
        orders.append(Order(swap[ngrams[:, ::-1]], earned.astype(np.float32)))
    return orders


def _total(model: NgramModel, strings: Ints, pending: Floats) -> Floats:
    """T of each row. `<s>` has no probability, and nothing backs off after `</s>`."""
    states, total = np.zeros(len(strings), np.int64), np.zeros(len(strings))
    for words in strings.T:
        states, log_prob, _ = model.advance(states, words)
        total += np.where(words == model.start_id, 0, log_prob)
        states[words == model.end_id] = 0
    return total + pending[states]
