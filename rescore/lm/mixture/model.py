"""A mixture of back-off N-grams with one vocabulary: Takahashi et al., equation 3.

    P(w | h) = Σ_z weight(z) · P(w | h, z)

One table holds the union of the topics' N-grams. Where a topic lacks one of them, its column holds
what backing off would give, so every topic stays exactly the model that it was.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rescore import _core
from rescore.arrays import Array
from rescore.errors import InputError, RescoreError, unknown
from rescore.io import array_file
from rescore.io.reading import PathLike
from rescore.lattice import Floats
from rescore.lm.ngram.automaton import DAMAGED, IMPOSSIBLE
from rescore.lm.ngram.model import Longs, NgramModel, Order
from rescore.lm.training.backoff import Estimate
from rescore.lm.training.counting import NgramIndex
from rescore.lm.training.external_memory import Column

Singles = NDArray[np.float32]

POOLED = "pooled"

_KIND, _VERSION = "mixture", 1
# A mixture, a cache and a rescaling usually name one file, which need only be checked once.
_OPEN: WeakValueDictionary[object, MixtureModel] = WeakValueDictionary()


class MixtureModel:
    """A read-only mixture. Get one from `load`, `train_mixture` or `merge_models`.

    Attributes:
        ngrams: The vocabulary and the union of the N-grams. Its own scores mean nothing.
        names: Each topic's name.
        weights: The static weights, of shape (topics,), which sum to 1.
        probability: Of shape (N-grams, topics). These are not logs.
        backoff: Likewise, for each state of `ngrams`.
        frequency: Of shape (words, topics): each word's probability in a topic's running text.
            Kneser-Ney's unigrams are not that, as they count contexts.
        vectors: Of shape (words, dimensions), from `lsa`. None if it was made from models.
        table: The native lookup.
    """

    def __init__(
        self,
        ngrams: NgramModel,
        names: Sequence[str],
        weights: ArrayLike,
        probability: Singles,
        backoff: Singles,
        frequency: Singles,
        vectors: Array | None = None,
    ) -> None:
        self.ngrams, self.names = ngrams, tuple(map(str, names))
        self.weights: Floats = np.array(weights, np.float64)
        self.probability, self.backoff, self.frequency = probability, backoff, frequency
        self.vectors = vectors
        topics = len(set(self.names))
        shapes = (len(self.names), *self.weights.shape, *probability.shape[1:], *frequency.shape)
        if shapes != (topics, topics, topics, ngrams.counts[0], topics):
            raise ValueError("each topic needs a name of its own, a weight and a column")
        if not (self.weights.min() > 0 and abs(self.weights.sum() - 1) < 1e-6):
            raise ValueError("the weights must be above 0 and sum to 1")
        if vectors is not None and (vectors.ndim, len(vectors)) != (2, len(frequency)):
            raise ValueError("each word needs a vector")
        checked(frequency)
        self.table = _core.MixtureTable(ngrams.table, probability, backoff)

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = (self.probability, self.backoff, self.frequency, self.vectors)
        return MixtureModel, (self.ngrams, self.names, self.weights, *arrays)

    def __repr__(self) -> str:
        return f"<MixtureModel: {len(self.names)} topics of {self.ngrams.counts} N-grams>"

    @classmethod
    def load(cls, path: PathLike) -> MixtureModel:
        """Map a file that `save` wrote."""
        if os.fspath(path) == "-" or not is_mixture(path):
            cause = "is not a mixture: make one with `rescore mixture train`"
            raise InputError(path, f"{cause}, which also takes N-gram models")
        stat = os.stat(path)
        identity = (os.path.realpath(path), stat.st_ino, stat.st_size, stat.st_mtime_ns)
        if (model := _OPEN.get(identity)) is None:
            model = _OPEN[identity] = cls._read(path)
        return model

    @classmethod
    def _read(cls, path: PathLike) -> MixtureModel:
        meta, arrays = array_file.load_arrays(path, _KIND, _VERSION)
        try:
            ngrams = NgramModel(arrays)
            columns = (arrays["probability"], arrays["backoff"], arrays["frequency"])
            return cls(ngrams, meta["names"], meta["weights"], *columns, arrays.get("vectors"))
        except (ValueError, TypeError, LookupError) as error:
            raise InputError(path, f"is damaged: {error}") from None

    def save(self, path: PathLike) -> None:
        vectors = {} if self.vectors is None else {"vectors": self.vectors}
        meta = {"names": self.names, "weights": self.weights.tolist()}
        own = {"probability": self.probability, "backoff": self.backoff}
        arrays = {**self.ngrams.arrays, **own, "frequency": self.frequency, **vectors}
        array_file.save_arrays(path, _KIND, _VERSION, meta, arrays)

    def completed(self, weights: ArrayLike, vectors: Array | None = None) -> MixtureModel:
        """The topics that `assemble` gave, with their static weights and the word vectors."""
        arrays = (self.probability, self.backoff, self.frequency)
        return MixtureModel(self.ngrams, self.names, weights, *arrays, vectors)

    def advance(self, states: ArrayLike, ids: ArrayLike) -> tuple[Longs, Floats]:
        """Take word `ids[i]` in `states[i]`: the next states, and each topic's probability."""
        following, rows = self.table.advance(
            np.ascontiguousarray(states, np.int64), np.ascontiguousarray(ids, np.int32)
        )
        return following, checked(rows).reshape(-1, len(self.names))

    def of_text(self, ids: NDArray[np.int32]) -> Floats:
        """Each topic's probability of each token of sentences `<s> ... </s>`, less the `<s>`."""
        states = self.ngrams.table.follow(ids, self.ngrams.start_id)[0]
        predicted = np.flatnonzero(ids != self.ngrams.start_id)
        return self.advance(states[predicted - 1], ids[predicted])[1]

    def number(self, name: str) -> int:
        """A topic's column."""
        if name not in self.names:
            raise RescoreError(unknown("topic", name, self.names))
        return self.names.index(name)

    def topic(self, name: str) -> NgramModel:
        """One topic as a model of its own."""
        z = self.number(name)
        backoff = np.ones(len(self.probability), np.float32)
        backoff[self.ngrams.state_entries()[1:]] = self.backoff[1:, z]
        cuts = np.cumsum(self.ngrams.counts)[:-1]
        columns = (np.split(_log(values), cuts) for values in (self.probability[:, z], backoff))
        orders = [
            Order(order.ngrams, log_prob, None if order.backoff is None else weights)
            for order, log_prob, weights in zip(self.ngrams.orders(), *columns, strict=True)
        ]
        return NgramModel.from_chunks(self.ngrams.words, self.ngrams.counts, orders)

    def telling_words(self, count: int = 12) -> dict[str, list[str]]:
        """Each topic's keywords: those that are both frequent in it and rarer in the others."""
        own = np.maximum(self.frequency, 1e-30)
        # By the root of the frequency, or `the` and `of` would head every list.
        gain = np.sqrt(own) * np.log(own / own.mean(axis=1, keepdims=True))
        gain[:, [name == POOLED for name in self.names]] = 0
        gain[[self.ngrams.start_id, self.ngrams.end_id, self.ngrams.unknown_id]] = 0
        ranked = np.argsort(-gain, axis=0, kind="stable")[:count]
        return {
            name: [self.ngrams.words[w] for w in ranked[:, z] if gain[w, z] > 0]
            for z, name in enumerate(self.names)
        }


def is_mixture(path: PathLike) -> bool:
    """Whether a file holds a mixture, going by its first bytes."""
    return array_file.kind_of(path) == _KIND


def checked(values: Array) -> Array:
    """Probabilities from a file, whose checksums are only sampled if it is large."""
    if not 0 <= values.min(initial=0) <= values.max(initial=0) < np.inf:
        raise RescoreError(DAMAGED)
    return values


def _log(values: Singles) -> Singles:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(checked(values)), np.float32(IMPOSSIBLE))


def assemble(
    index: NgramIndex,
    kept: Sequence[Array],
    names: Sequence[str],
    topics: Iterable[tuple[Estimate, Array]],
) -> MixtureModel:
    """A mixture with equal weights, filled in one topic at a time.

    Args:
        kept: For each level of the index, the N-grams that the mixture holds.
        topics: Each one's model, and the counts of its words.
    """
    rows = [np.flatnonzero(marks) for marks in kept]
    sizes = list(map(len, rows))
    probability = np.empty((sum(sizes), len(names)), np.float32)
    backoff = np.ones((1 + sum(sizes[:-1]), len(names)), np.float32)  # from the empty history on
    frequency = np.empty((sizes[0], len(names)), np.float32)
    for z, (model, counts) in enumerate(topics):
        probability[:, z] = np.concatenate(list(map(_take, model.probability, rows)))
        backoff[:, z] = np.concatenate([[1], *map(_take, model.backoff, rows)])
        frequency[:, z] = counts / max(counts.sum(), 1e-30)
    # The table makes a state of each N-gram with a back-off weight: mark those that need one.
    marks = [*np.split((backoff[1:] != 1).any(axis=1), np.cumsum(sizes[:-1]))[:-1], None]
    orders = (
        Order(index.ngrams(n, chosen), np.zeros(len(chosen), np.float32), mark)
        for n, (chosen, mark) in enumerate(zip(rows, marks, strict=True))
    )
    table = NgramModel.from_chunks(index.words, sizes, orders)
    weights = np.full(len(names), 1 / len(names))
    by_state = backoff[table.state_entries() + 1]
    return MixtureModel(table, names, weights, probability, by_state, frequency)


def _take(column: Column, rows: Array) -> Array:
    return column.take(rows)
