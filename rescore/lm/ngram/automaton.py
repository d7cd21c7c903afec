"""Between a model's N-grams, order by order, and the flat arrays of its automaton.

`native/ngram_table.h` describes the automaton, and `native/word_index.h` the vocabulary.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.errors import RescoreError

LN10 = math.log(10)
IMPOSSIBLE = -99 * LN10  # ARPA's stand-in for the log of zero
ROWS_AT_ONCE = 1 << 15  # so that temporary arrays stay in the cache
DAMAGED = "the model's file is damaged: make or copy it again"  # as in native/span.h

ENTRY = np.dtype([("word", "<i4"), ("log_prob", "<f4"), ("next", "<u4")])
STATE = np.dtype([("first", "<u4"), ("suffix", "<u4"), ("backoff", "<f4")])

Arrays = Mapping[str, NDArray[Any]]


class Order(NamedTuple):
    """N-grams of one length, k.

    Attributes:
        ngrams: Word numbers, of shape (n, k), oldest word first.
        log_prob: The natural log of each last word's probability after the others.
        backoff: The natural log of each N-gram's back-off weight. None means all zero.
    """

    ngrams: NDArray[np.int32]
    log_prob: NDArray[np.float32]
    backoff: NDArray[np.float32] | None = None

    def packed(self) -> Order:
        """The same in the types that native code takes, with no infinite logs."""

        def logs(values: NDArray[Any]) -> NDArray[np.float32]:
            return np.asarray(np.maximum(values, IMPOSSIBLE, dtype=np.float32))

        backoff = None if self.backoff is None else logs(self.backoff)
        return Order(np.ascontiguousarray(self.ngrams, np.int32), logs(self.log_prob), backoff)

    def take(self, rows: NDArray[Any]) -> Order:
        """The N-grams with these row numbers."""
        backoff = None if self.backoff is None else self.backoff.take(rows)
        return Order(self.ngrams.take(rows, axis=0), self.log_prob.take(rows), backoff)

    @staticmethod
    def join(parts: Sequence[Order]) -> Order:
        """The rows of several parts, one after another."""
        backoffs = [np.zeros_like(p.log_prob) if p.backoff is None else p.backoff for p in parts]
        return Order(
            np.concatenate([part.ngrams for part in parts]),
            np.concatenate([part.log_prob for part in parts]),
            np.concatenate(backoffs),
        )


class MissingContext(ValueError):
    """An N-gram came without the shorter one that it continues."""


def word_arrays(words: Sequence[str]) -> Arrays:
    """The arrays of a vocabulary."""
    data = "\n".join([*words, ""]).encode()
    if data.count(b"\n") != len(words) or b" " in data or b"\t" in data or "" in words:
        raise ValueError("a word of a model is empty or holds a space")
    if len(set(words)) != len(words):
        raise ValueError("the words of a model must differ from one another")
    return text_arrays(data)


def text_arrays(data: bytes) -> Arrays:
    """The same for distinct words in UTF-8, each followed by a line feed."""
    text = np.frombuffer(data, np.uint8)
    starts = np.append(0, np.flatnonzero(text == ord("\n")) + 1).astype(np.uint32)
    return {"text": text, "starts": starts, "word_slots": _core.word_slots(text, starts)}


def word_index(arrays: Arrays) -> _core.WordIndex:
    """The native lookup over a vocabulary's arrays."""
    return _core.WordIndex(arrays["text"], arrays["starts"], arrays["word_slots"])


def from_sorted(n_words: int, counts: Sequence[int], chunks: Iterable[Order]) -> Arrays:
    """The automaton of N-grams that come by order and then by word numbers, in any slices."""
    builder = _core.NgramTableBuilder(n_words, len(counts), int(sum(counts)))
    for chunk in chunks:
        if not builder.add(*chunk.packed()):
            raise MissingContext("an N-gram's context is not among the shorter N-grams")
    return dict(zip(("entries", "states", "slots", "counts"), builder.finish(), strict=True))


def from_unsorted(n_words: int, orders: Sequence[Order]) -> Arrays:
    """The automaton of N-grams in any sequence. Contexts that are missing are added."""

    def sort(orders: Sequence[Order]) -> Iterator[Order]:
        for order in orders:
            ngrams = np.ascontiguousarray(order.ngrams, np.int32)
            rows = _core.sort_ngrams(ngrams, n_words)
            for begin in range(0, len(rows), ROWS_AT_ONCE):
                yield order._replace(ngrams=ngrams).take(rows[begin : begin + ROWS_AT_ONCE])

    if any(order.ngrams.shape != (len(order.log_prob), k) for k, order in enumerate(orders, 1)):
        raise ValueError("order k needs N-grams of shape (n, k), with n probabilities")
    counts = [len(order.ngrams) for order in orders]
    try:
        return from_sorted(n_words, counts, sort(orders))
    except MissingContext:
        return from_sorted(n_words, counts, sort(_with_contexts(orders)))


def _with_contexts(orders: Sequence[Order]) -> list[Order]:
    """Add every context as a row with no probability, which the builder drops or works out."""
    closed = list(orders)
    for k in range(len(orders) - 1, 1, -1):
        contexts = closed[k].ngrams[:, :-1]
        blank = Order(contexts, np.full(len(contexts), np.nan, np.float32))
        closed[k - 1] = Order.join([closed[k - 1], blank])
    return closed


def state_entries(arrays: Arrays) -> NDArray[np.int64]:
    """The entry of each state's own N-gram, and -1 for the empty history."""
    # States are numbered as their entries are, and other entries only lead to earlier states.
    newest = np.maximum.accumulate(arrays["entries"].view(ENTRY)["next"])
    return np.append(-1, np.flatnonzero(np.diff(newest, prepend=np.uint32(0))))


def to_orders(arrays: Arrays) -> list[Order]:
    """An automaton's N-grams, sorted. Their rows, one order after another, are its entries."""
    entries, states = arrays["entries"].view(ENTRY), arrays["states"].view(STATE)
    own = state_entries(arrays)
    sizes = np.diff(states["first"]).astype(np.int64)
    if len(own) != len(sizes) or sizes.sum() != len(entries):
        raise RescoreError(DAMAGED)
    parent = np.repeat(own, sizes)
    backoff = np.zeros(len(entries), np.float32)
    backoff[own[1:]] = states["backoff"][1:-1]
    orders: list[Order] = []
    begin = 0
    for k, count in enumerate(arrays["counts"].tolist(), 1):
        rows = slice(begin, begin + count)
        ngrams = np.empty((count, k), np.int32)
        ngrams[:, -1] = entries["word"][rows]
        if orders:
            contexts = orders[-1].ngrams
            ngrams[:, :-1] = contexts.take(parent[rows] - (begin - len(contexts)), axis=0)
        weights = backoff[rows] if k < len(arrays["counts"]) else None
        orders.append(Order(ngrams, entries["log_prob"][rows].copy(), weights))
        begin += count
    return orders
