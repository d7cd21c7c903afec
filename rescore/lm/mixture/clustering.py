"""The seeded start of the EM: spherical k-means on the square roots of word counts.

Equal components are a fixed point of the EM, and the paper does not say how it starts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rescore.arrays import Array

_WORDS = 20_000  # rarer words say little of a cluster, and would slow it
_SAMPLE = 4000  # texts on which the starts are compared
_STARTS = 4
_STEPS = 15


def cluster(ids: Array, bounds: Array, topics: int, seed: int) -> Array:
    """A topic for each text `ids[bounds[i] : bounds[i + 1]]`. There are at least `topics`."""
    rng = np.random.default_rng(seed)
    vectors = _vectors(ids, bounds)
    # A text weighs as much as its words do, so that many short ones cannot take every topic.
    sizes = np.diff(bounds).astype(np.float32)
    chances = sizes.astype(float) / sizes.sum(dtype=float)
    drawn = np.arange(len(sizes))
    if len(sizes) > _SAMPLE:
        drawn = rng.choice(len(sizes), _SAMPLE, p=chances)
        sizes = np.ones(_SAMPLE, np.float32)
    sample = vectors[drawn]
    tried = (_refine(sample, sizes, _spread(sample, sizes, topics, rng)) for _ in range(_STARTS))
    centres = max(tried, key=lambda centres: float((sample @ centres).max(axis=1) @ sizes))
    return _nearest(vectors @ centres)


def _vectors(ids: Array, bounds: Array) -> Any:
    """A sparse row of unit length for each text, weighted by inverse document frequency."""
    from scipy.sparse import csr_array, diags_array

    counts = csr_array((np.ones(len(ids), np.float32), ids.copy(), bounds.copy()))
    counts.sum_duplicates()
    texts_with = np.bincount(counts.indices)
    common = np.argsort(-texts_with, kind="stable")[:_WORDS]
    idf = np.log((len(bounds) + 1) / (texts_with[common] + 1)) + 0.1
    vectors = counts[:, common].sqrt() @ diags_array(np.sqrt(idf, dtype=np.float32))
    return (diags_array((vectors.power(2).sum(axis=1) + 1e-9) ** -0.5) @ vectors).tocsr()


def _spread(vectors: Any, sizes: Array, topics: int, rng: np.random.Generator) -> Array:
    """The centres of k-means++, as columns: each is drawn far from the earlier ones."""
    centres, distance = [], np.ones(len(sizes))
    for _ in range(topics):
        chances = sizes * (distance**2 + 1e-9)
        centres.append(vectors[[rng.choice(len(sizes), p=chances / chances.sum())]].toarray()[0])
        distance = np.minimum(distance, 1 - vectors @ centres[-1])
    return np.stack(centres, axis=1)


def _refine(vectors: Any, sizes: Array, centres: Array) -> Array:
    from scipy.sparse import csr_array

    for _ in range(_STEPS):
        members = csr_array((sizes, (_nearest(vectors @ centres), np.arange(len(sizes)))))
        sums = (members @ vectors).toarray().T
        centres = sums / (np.linalg.norm(sums, axis=0) + 1e-9)
    return centres


def _nearest(similarity: Array) -> Array:
    """Each row's best column. A column that is no row's best takes the row that fits worst."""
    chosen: Array = similarity.argmax(axis=1)
    fit = similarity.max(axis=1)
    for topic in np.setdiff1d(np.arange(similarity.shape[1]), chosen):
        chosen[np.where(np.bincount(chosen)[chosen] > 1, fit, np.inf).argmin()] = topic
    return chosen
