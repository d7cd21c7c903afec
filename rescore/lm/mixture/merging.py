"""A mixture of N-gram models that already exist.

They need one vocabulary, so each shares its probability of `<unk>` equally with the words
that only the others have. Its back-off weights are then found again, so that it still sums to 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.arrays import Array
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.lm.mixture.model import MixtureModel, assemble
from rescore.lm.mixture.training import topic_names
from rescore.lm.mixture.weights import static_weights
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.backoff import Estimate, renormalise
from rescore.lm.training.corpus import START, UNK, as_vocabulary, read_corpus, renumbering
from rescore.lm.training.counting import NgramIndex, index_of


def merge_models(
    paths: Sequence[PathLike], *, held_out: PathLike | None = None, encoding: str | None = None
) -> MixtureModel:
    """A mixture with one topic for each model file. Their orders and vocabularies may differ.

    Args:
        held_out: Text that sets the static weights. Without it they are equal.
    """
    if not paths:
        raise RescoreError("no model was given")
    names = topic_names(paths)
    test = None if held_out is None else read_corpus(held_out, encoding=encoding)
    models = [NgramModel.load(path, encoding=encoding) for path in paths]
    for path, model in zip(paths, models, strict=True):
        if model.backward:
            raise InputError(path, "reads backward, and a mixture's topics must read forward")
    words = as_vocabulary(word for model in models for word in model.words)
    tables = [
        moved.take(order.ngrams)
        for model in models
        for moved in [renumbering(model.words, words)]
        for order in model.orders()
    ]
    index = index_of(words, tables)
    every = [np.ones(len(level), bool) for level in index.levels]
    mixture = assemble(index, every, names, (_on_index(model, index) for model in models))
    if test is None:
        return mixture
    return mixture.completed(static_weights(mixture.of_text(test.with_vocabulary(words).ids[:])))


def _on_index(model: NgramModel, index: NgramIndex) -> tuple[Estimate, Array]:
    """The model's probability for every row of the index, and its unigrams."""
    ids, probability, known = model.ids(index.words), [], []
    for n, level in enumerate(index.levels):
        ngrams = ids.take(index.ngrams(n, np.arange(len(level))))
        probability.append(np.exp(model.probabilities(ngrams)) * (level.word[:] != START))
        known.append(np.asarray(ngrams.min(axis=1) >= 0))
    sharing = np.append(np.flatnonzero(ids < 0), UNK)
    probability[0][sharing] /= len(sharing)
    probability[0] /= probability[0].sum()
    known[0][:] = True
    for level, values in zip(index.levels[1:], probability[1:], strict=True):
        values[level.word[:] == UNK] /= len(sharing)
    return renormalise(index, lambda n, rows: probability[n][rows], known), probability[0]
