"""Reading Sphinx's binary N-gram (`.lm.bin`), which PocketSphinx itself crashes on exporting.

After the header come a table of 65,536 values for each quantised field, the unigrams, a
bit-packed array for each higher order, and the words. The trie runs from an N-gram's last word
back through its history. Each entry says where its extensions begin, and the header's counts may
exceed the entries in use. Numbers are little-endian, and logs are to the base 1.0001.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rescore.errors import InputError
from rescore.io import encodings
from rescore.io.reading import PathLike, open_binary
from rescore.lm.ngram.automaton import Order
from rescore.lm.ngram.repair import Listing

MAGIC = b"Trie Language Model"

_TO_LN = np.float32(math.log(1.0001))
_UNIGRAM = np.dtype([("log_prob", "<f4"), ("backoff", "<f4"), ("next", "<u4")])
_QUANTISED_BITS = 16


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, len(MAGIC)

    def take(self, kind: DTypeLike, count: int) -> NDArray[Any]:
        array = np.frombuffer(self.data, kind, count, self.position)
        self.position += array.nbytes
        return array

    def fields(self, count: int, widths: list[int]) -> list[NDArray[np.int32]]:
        """The fields of `count` packed entries, and of the one that closes them."""
        total = sum(widths)
        packed = self.take("u1", ((count + 1) * total + 7) // 8 + 8)
        windows = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))
        first = np.arange(count + 1) * total
        columns = []
        for width in widths:
            columns.append((windows[first >> 3] >> (first & 7) & (1 << width) - 1).astype(np.int32))
            first += width
        return columns


def read_sphinx_trie(path: PathLike, encoding: str | None = None) -> Listing:
    """The words and N-grams of the file."""
    with open_binary(path) as file:
        cursor = _Cursor(file.read())
    try:
        counts = cursor.take("<u4", int(cursor.take("u1", 1)[0])).tolist()
        orders = _orders(cursor, counts)
        text = cursor.take("u1", int(cursor.take("<u4", 1)[0])).tobytes()
        codec = encodings.codec_name(encoding) if encoding else encodings.guess(text) or "utf-8"
        words = text.decode(codec).split("\0")[:-1]
    except (ValueError, IndexError) as error:
        raise InputError(path, f"this Sphinx model is cut off or damaged ({error})") from None
    if len(words) != counts[0]:
        raise InputError(path, f"it lists {len(words)} words, but its header says {counts[0]}")
    return Listing(words, orders)


def _orders(cursor: _Cursor, counts: list[int]) -> list[Order]:
    cursor.take("<i4", len(counts) > 1)  # once the kind of quantisation
    tables = [cursor.take("<f4", 1 << _QUANTISED_BITS) * _TO_LN for _ in range(2 * len(counts) - 3)]
    unigrams = cursor.take(_UNIGRAM, counts[0] + 1)
    ngrams = np.arange(counts[0], dtype=np.int32)[:, None]
    orders = [Order(ngrams, unigrams["log_prob"][:-1] * _TO_LN, unigrams["backoff"][:-1] * _TO_LN)]
    begins = unigrams["next"].astype(np.int64)
    for k in range(1, len(counts)):
        if begins[0] != 0 or begins[-1] > counts[k] or (np.diff(begins) < 0).any():
            raise ValueError(f"the index of order {k + 1} is out of order")
        used, widths = int(begins[-1]), [counts[0].bit_length(), _QUANTISED_BITS]
        tails = np.repeat(ngrams, np.diff(begins), axis=0)
        if k + 1 < len(counts):
            widths += [_QUANTISED_BITS, counts[k + 1].bit_length()]
            word, weight, value, following = cursor.fields(counts[k], widths)
            backoff, begins = (
                tables[2 * k - 1][weight[:used]],
                following[: used + 1].astype(np.int64),
            )
        else:
            (word, value), backoff = cursor.fields(counts[k], widths), None
        ngrams = np.column_stack((word[:used], tails))
        orders.append(Order(ngrams, tables[2 * k - 2][value[:used]], backoff))
    return orders
