"""Which words go together, by latent semantic analysis (Bellegarda 2000) of short passages.

A few topics cannot tell whaling from fishing, but a hundred dimensions can. The table of passages
and words holds the roots of the counts, so that a word repeated in one passage does not dominate
the rest, and is scaled by its margins, as in correspondence analysis. A word's vector is its row
of the leading singular vectors, over the root of its frequency. So `the` has a short one, and
`harpoon` a long one that points the way of `whale`.
"""

from __future__ import annotations

import numpy as np

from rescore.arrays import Array
from rescore.errors import RescoreError
from rescore.lattice import Floats
from rescore.lm.ngram.automaton import DAMAGED
from rescore.lm.training.corpus import MARKERS, Corpus

_PASSAGE_TOKENS = 150
_DIMENSIONS = 128
_PASSAGES_A_DIMENSION = 30  # a small text supports fewer
_LEAST_PASSAGES = 8  # a word in fewer has no vector; in a small text, 2 will do
_DAMPING = 30  # added to each word's margin, so that chance does not give rare words long vectors
_POWER_STEPS = 3

# Chosen by word errors on English development data. Lengths are raised to these powers.
_HEARD_POWER, _SCORED_POWER = 0.5, 0.8
_SCALE = 0.7
_SHRINKAGE = 3.0  # about one word's length: it damps the scores while there is little context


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


def word_vectors(corpus: Corpus, seed: int) -> Array:
    """float16 [words, dimensions]. The markers and the rarest words have zeros."""
    from scipy.sparse import csr_array, diags_array

    bounds, ids = cut_documents(corpus, _PASSAGE_TOKENS), corpus.ids[:]
    passages, words = len(bounds) - 1, len(corpus.words)
    table = csr_array((np.ones(len(ids), np.float32), ids.copy(), bounds), (passages, words))
    table.sum_duplicates()
    common = np.bincount(table.indices, minlength=words) >= np.clip(
        passages // 500, 2, _LEAST_PASSAGES
    )
    common[: len(MARKERS)] = False
    size = min(
        int(np.clip(passages // _PASSAGES_A_DIMENSION, 2, _DIMENSIONS)), int(common.sum()) - 1
    )
    vectors = np.zeros((words, max(size, 1)), np.float16)
    if size < 1 or passages <= size:
        return vectors
    table = table[:, np.flatnonzero(common)].sqrt()
    of_word, of_passage = table.sum(axis=0) + _DAMPING, table.sum(axis=1) + 1e-3
    scaled = (diags_array(of_passage**-0.5) @ table @ diags_array(of_word**-0.5)).tocsr()
    # A randomised SVD (Halko et al. 2011). SciPy's `svds` takes three times as long on 17 million
    # words, and its more exact vectors give no fewer word errors.
    basis = np.random.default_rng(seed).standard_normal((len(of_word), size + 1), np.float32)
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(scaled.T @ (scaled @ basis))[0]
    images = scaled @ basis
    # The largest singular vector, which comes last, is only the words' frequency.
    basis = basis @ np.linalg.eigh(images.T @ images)[1][:, :-1]
    vectors[common] = basis * np.sqrt(table.sum() / of_word)[:, None]
    return vectors


def _with_length(vectors: Array, power: float) -> Array:
    """The same directions, with each length raised to a power."""
    vectors = vectors.astype(np.float32)
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    if not np.isfinite(lengths).all():
        raise RescoreError(DAMAGED)
    vectors *= ((lengths + 1e-9) ** (power - 1))[:, None]
    return vectors


def affinities(heard: Array, counts: Floats, scored: Array, own_counts: Floats) -> Floats:
    """For each scored word, about the log of how much likelier the heard words make it.

    Args:
        heard, scored: Rows of the word vectors.
        counts: How much each heard word counts.
        own_counts: For each scored word, the part of its count that is left out of its own context.
    """
    context = counts.astype(np.float32) @ _with_length(heard, _HEARD_POWER)
    rows, repeated = _with_length(scored, _SCORED_POWER), np.flatnonzero(own_counts)
    products = (rows @ context).astype(np.float64)
    own = _with_length(scored[repeated], _HEARD_POWER)
    products[repeated] -= own_counts[repeated] * np.einsum("ij,ij->i", rows[repeated], own)
    return np.asarray(_SCALE * products / np.hypot(np.linalg.norm(context), _SHRINKAGE))
