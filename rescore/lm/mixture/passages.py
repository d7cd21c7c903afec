"""The training text as bags of words, for finding the passages that resemble what is being said.

A few topics cannot tell whaling from fishing; the nearest passages can. Passages are ranked by the
cosine of tf-idf vectors, and a word's rate in the nearest is compared with its rate in all. A
count enters as its square root, so that one passage's favourite word does not speak for the rest.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore import _core
from rescore.lattice import Floats, Ints
from rescore.lm.corpus import MARKERS, Corpus
from rescore.lm.spilling import Array
from rescore.lm.table import Arrays

PASSAGE_TOKENS = 600

_STEPS = 16  # a root of a count is stored as this many times itself, in one byte
_IDF_POWER = 0.7  # below 1, since common words tell of style
_COMMON = 0.5  # a word that is in a greater share of the passages is not searched for
_DOCUMENT_WEIGHT = 2.0  # of the mean similarity of a passage's document, beside its own
_REACH = 4  # passages beyond this many times `neighbours` count for nothing
_TYPES = {
    "bag_starts": "i8", "bag_words": "i4", "bag_roots": "u1",
    "posting_starts": "i8", "posting_bags": "i4", "posting_roots": "u1",
    "bag_norms": "f4", "bag_sizes": "f4", "bag_documents": "i4", "word_roots": "f4",
}  # fmt: skip


def cut_documents(corpus: Corpus, tokens: int) -> Array:
    """Where the documents start, and the end, with each long one cut into parts of about `tokens`.

    A part begins with a sentence.
    """
    lengths = np.diff(corpus.documents)
    parts = np.maximum(np.round(lengths / tokens), 1).astype(np.int64)
    number = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    wanted = np.repeat(corpus.documents[:-1], parts) + number * np.repeat(lengths // parts, parts)
    sentences = corpus.sentences()
    return np.unique(np.append(sentences[np.searchsorted(sentences, wanted)], len(corpus.ids)))


def _idf(passages_with: Array, passages: int) -> Floats:
    return np.asarray(np.log((passages + 1) / (passages_with + 0.5)) ** _IDF_POWER)


class Passages:
    """Each passage's words, and each word's passages.

    Attributes:
        arrays: As they are stored.
    """

    def __init__(self, arrays: Arrays, n_words: int) -> None:
        if any(
            arrays[name].dtype != kind or arrays[name].ndim != 1 for name, kind in _TYPES.items()
        ):
            raise ValueError("an array of the passages is of the wrong type")
        self.arrays = {name: arrays[name] for name in _TYPES}
        self._words, self._size = n_words, len(arrays["bag_norms"])
        documents = arrays["bag_documents"]
        lengths = [len(arrays[name]) for name in ("bag_starts", "bag_sizes", "bag_documents")]
        lengths += [len(arrays[name]) for name in ("posting_starts", "word_roots")]
        if lengths != [self._size + 1, self._size, self._size, n_words + 1, n_words] or not (
            0 <= documents.min() <= documents.max() < self._size
        ):
            raise ValueError("the arrays of the passages do not match")
        norms, sums = arrays["bag_norms"], np.append(arrays["bag_sizes"], arrays["word_roots"])
        if not (norms.min() > 0 and 0 <= sums.min() <= sums.max() < np.inf):
            raise ValueError("a size of the passages is out of range")

    @classmethod
    def of_corpus(cls, corpus: Corpus) -> Passages:
        from scipy.sparse import csr_array

        bounds, ids = cut_documents(corpus, PASSAGE_TOKENS), corpus.ids[:]
        counted = (ids >= len(MARKERS)).astype(np.float32)
        bags = csr_array((counted, ids.copy(), bounds.copy()), (len(bounds) - 1, len(corpus.words)))
        bags.sum_duplicates()
        bags.eliminate_zeros()
        bags.data = np.minimum(np.round(_STEPS * np.sqrt(bags.data)), 255)
        postings = bags.tocsc()
        idf = _idf(np.diff(postings.indptr), bags.shape[0])
        arrays = {
            "bag_starts": bags.indptr, "bag_words": bags.indices, "bag_roots": bags.data,
            "posting_starts": postings.indptr, "posting_bags": postings.indices,
            "posting_roots": postings.data,
            "bag_norms": np.sqrt(bags.power(2) @ idf**2 + 1),
            "bag_sizes": bags.sum(axis=1),
            "bag_documents": np.searchsorted(corpus.documents, bounds[:-1], side="right") - 1,
            "word_roots": bags.sum(axis=0),
        }  # fmt: skip
        return cls({name: arrays[name].astype(_TYPES[name]) for name in _TYPES}, len(corpus.words))

    @cached_property
    def _usual(self) -> Floats:
        """Each word's rate in all the passages."""
        roots = self.arrays["word_roots"].astype(np.float64)
        return np.asarray(roots / max(roots.sum(), 1))

    @cached_property
    def _pull(self) -> Floats:
        """What a word counts for in the search: its idf, once for each of the two vectors."""
        passages_with = np.diff(self.arrays["posting_starts"]).clip(0, self._size)
        searched = passages_with <= max(_COMMON * self._size, 1)
        return np.asarray(searched * _idf(passages_with, self._size) ** 2)

    @cached_property
    def _document_sizes(self) -> Array:
        return np.maximum(np.bincount(self.arrays["bag_documents"]), 1)

    def _sum(self, kind: str, columns: str, width: int, rows: Array, weights: Floats) -> Array:
        starts, where, roots = (self.arrays[f"{kind}_{x}"] for x in ("starts", columns, "roots"))
        return _core.sum_rows(starts, where, roots, width, rows.astype(np.int64), weights)

    def _similarity(self, words: Ints, counts: Floats) -> Floats:
        distinct, which = np.unique(words, return_inverse=True)
        query = np.log1p(np.bincount(which, counts)) * self._pull[distinct]
        used = query > 0.01 * query.max(initial=0)
        cosine = self._sum("posting", "bags", self._size, distinct[used], query[used])
        cosine /= self.arrays["bag_norms"]
        documents = self.arrays["bag_documents"]
        means = np.bincount(documents, cosine) * (_DOCUMENT_WEIGHT / self._document_sizes)
        return np.asarray(cosine + means.take(documents))

    def ratios(self, words: Ints, counts: Floats, neighbours: float, wanted: Ints) -> Floats:
        """How much more frequent each wanted word is in the passages nearest to some words.

        Args:
            counts: How much each of `words` counts. A word may be repeated.
            neighbours: The rank at which a passage's weight has fallen to 1/e. It is kept below
                a twentieth of the passages.
        """
        scale = min(neighbours, self._size / 20)
        similarity = self._similarity(words, counts)
        reach = min(int(_REACH * scale) + 1, int(np.count_nonzero(similarity > 0)))
        if not reach:
            return np.ones(len(wanted))
        nearest = np.argpartition(-similarity, reach - 1)[:reach]
        nearest = nearest[np.lexsort((nearest, -similarity[nearest]))]
        weights = np.exp(-np.arange(reach) / scale)
        weights /= weights @ self.arrays["bag_sizes"][nearest] + 1e-30
        near = self._sum("bag", "words", self._words, nearest, weights)[wanted]
        rare = 1e-7  # so that a word that is in no passage has a ratio of 1
        return np.asarray((near + rare) / (self._usual[wanted] + rare))
