"""Julius's binary N-gram files, as `mkbingram` writes them: versions 3, 4 and 5.

Each order is a list of last words. A context names the run of that list which continues it.
Versions 3 and 4 always hold a backward trigram whose bigrams are indexed forward, and version 5
keeps that indexing when it is converted from them. The forward bigram that a backward file
carries for Julius's first pass is skipped.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore.errors import InputError
from rescore.io import encodings
from rescore.io.reading import PathLike, open_binary
from rescore.lm.ngram.automaton import LN10, Order
from rescore.lm.ngram.repair import Listing

MAGIC = b"julius_bingram_v"

_HEADER_BYTES = 512
_NO_CONTEXT = 255 << 16  # and above, in a 24-bit index
_MOST_ORDERS = 100

Array = NDArray[Any]


class _Reader:
    """The arrays of a file, one after another."""

    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path, self.data, self.at = path, data, _HEADER_BYTES
        settings = b"".join(data[:_HEADER_BYTES].split(b"\n")[1:2])
        self.endian = "<" if b"byteorder=LE" in settings else ">"
        self.word_type = "i4" if settings.startswith(b"word=4byte") else "u2"

    def array(self, kind: str, count: int) -> Array:
        dtype = np.dtype(self.endian + kind)
        begin, self.at = self.at, self.at + count * dtype.itemsize
        if self.at > len(self.data):
            cause = f"is cut off or damaged: it has {len(self.data):,} bytes and needs {self.at:,}"
            raise InputError(self.path, cause + " or more")
        return np.frombuffer(self.data, dtype, count, begin)

    def number(self, kind: str = "u4") -> int:
        return int(self.array(kind, 1)[0])

    def word_ids(self, count: int) -> Array:
        return self.array(self.word_type, count).astype(np.int32)

    def logs(self, count: int) -> Array:
        values = self.array("f4", count)
        if not (values < 1e9).all():
            raise ValueError
        return np.asarray(np.maximum(values, -99) * LN10, np.float32)

    def indexes(self, count: int, *, short: bool) -> Array:
        """32-bit indexes, or 24-bit ones stored as all their high bytes and then the rest."""
        if not short:
            return self.array("u4", count).astype(np.int64)
        high = self.array("u1", count).astype(np.int64)
        return np.asarray(high << 16 | self.array("u2", count))

    def words(self, count: int, encoding: str | None) -> list[str]:
        text = self.array("u1", self.number()).tobytes().replace(b"\0", b"\n")
        name = encodings.codec_name(encoding) if encoding else encodings.guess(text) or "utf-8"
        try:
            words = text.decode(name).split("\n")[:-1]
        except UnicodeDecodeError as error:
            raise InputError(self.path, encodings.explain(error, name)) from None
        if len(words) != count:
            raise ValueError
        return words


class _Tree:
    """Collects orders, each linked to the contexts of the one before."""

    def __init__(self, *, bigrams_reversed: bool) -> None:
        self.orders: list[Order] = []
        self._bigrams_reversed = bigrams_reversed
        self._owners = np.empty(0, np.int64)  # the N-gram that has each context number

    def add_unigrams(self, log_prob: Array) -> None:
        self.orders.append(Order(np.arange(len(log_prob), dtype=np.int32)[:, None], log_prob))

    def add(self, starts: Array, sizes: Array, words: Array, log_prob: Array) -> None:
        used = np.flatnonzero(sizes)
        used = used[np.argsort(starts[used])]
        bounds = np.append(0, np.cumsum(sizes[used], dtype=np.int64))
        if bounds[-1] != len(words) or not np.array_equal(bounds[:-1], starts[used]):
            raise ValueError
        parents = np.repeat(self._owners[used], sizes[used])
        ngrams = np.column_stack([self.orders[-1].ngrams[parents], words])
        if self._bigrams_reversed and len(self.orders) == 1:
            ngrams = ngrams[:, ::-1]
        self.orders.append(Order(ngrams, log_prob))

    def set_contexts(self, backoff: Array | None, numbers: Array | None) -> None:
        """Give the last order its back-off weights, by context number or else by row."""
        rows = np.arange(len(self.orders[-1].ngrams))
        if numbers is not None:
            rows = rows[numbers < _NO_CONTEXT]
            rows = rows[np.argsort(numbers[rows])]
            if not np.array_equal(numbers[rows], np.arange(len(rows))):
                raise ValueError
        self._owners = rows
        if backoff is not None:
            weights = np.zeros_like(self.orders[-1].log_prob)
            weights[rows] = backoff[: len(rows)]
            self.orders[-1] = self.orders[-1]._replace(backoff=weights)


def read_bingram(path: PathLike, encoding: str | None = None) -> Listing:
    """Read a binary N-gram of Julius. Its words' encoding is guessed unless it is given."""
    with open_binary(path) as file:
        data = file.read()
    version = re.match(MAGIC + rb"([345])\n", data)
    if not version:
        raise InputError(path, "is a Julius binary N-gram, but not of version 3, 4 or 5")
    reader = _Reader(path, data)
    try:
        if version[1] == b"5":
            return _read_version_5(reader, encoding)
        return _read_older(reader, encoding, compacted=version[1] == b"4")
    except (ValueError, IndexError):
        raise InputError(path, f"is damaged before byte {reader.at:,}") from None


def _read_version_5(reader: _Reader, encoding: str | None) -> Listing:
    order, backward = reader.number(), bool(reader.number())
    if not 0 < order <= _MOST_ORDERS:
        raise ValueError
    tree = _Tree(bigrams_reversed=bool(reader.number("u1")))
    counts = reader.array("u4", order).tolist()
    words = reader.words(counts[0], encoding)
    for k, count in enumerate(counts, 1):
        short, _ = reader.array("u1", 2)
        n_runs, n_contexts = reader.number(), reader.number()
        if k == 1:
            tree.add_unigrams(reader.logs(count))
        else:
            starts, sizes = reader.indexes(n_runs, short=short), reader.word_ids(n_runs)
            tree.add(starts, sizes, reader.word_ids(count), reader.logs(count))
        backoff = reader.logs(n_contexts) if reader.number() else None
        tree.set_contexts(backoff, reader.indexes(count, short=True) if reader.number() else None)
    for count in [*counts, 0][:2]:  # the first pass's back-off weights and bigrams
        reader.array("f4", count if reader.number() else 0)
    return Listing(words, tree.orders, backward)


def _read_older(reader: _Reader, encoding: str | None, *, compacted: bool) -> Listing:
    n_words, n_bigrams, n_trigrams = reader.array("u4", 3).tolist()
    n_contexts = reader.number() if compacted else n_bigrams
    words = reader.words(n_words, encoding)
    tree = _Tree(bigrams_reversed=True)
    tree.add_unigrams(reader.logs(n_words))
    reader.array("f4", n_words)  # the first pass's back-off weights
    tree.set_contexts(reader.logs(n_words), None)
    starts, sizes = reader.indexes(n_words, short=False), reader.word_ids(n_words)
    last_words = reader.word_ids(n_bigrams)
    reader.array("f4", n_bigrams)  # the first pass's bigrams
    tree.add(starts, sizes, last_words, reader.logs(n_bigrams))
    numbers = reader.indexes(n_bigrams, short=True) if compacted else None
    tree.set_contexts(reader.logs(n_contexts), numbers)
    starts, sizes = reader.indexes(n_contexts, short=compacted), reader.word_ids(n_contexts)
    tree.add(starts, sizes, reader.word_ids(n_trigrams), reader.logs(n_trigrams))
    return Listing(words, tree.orders, backward=True)
