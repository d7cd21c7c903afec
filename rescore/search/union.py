"""The union of two lattices of one utterance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.lattice import Lattice


def merged(lattice: Lattice, other: Lattice) -> Lattice:
    """The paths of both, with the first one's columns. Those that the other lacks are zero."""
    n = lattice.n_nodes
    nodes = np.concatenate([[0], np.arange(n, n + other.n_nodes - 2), [n - 1]])
    zeros = np.zeros(other.n_arcs)
    both = Lattice.build(
        lattice.id,
        np.concatenate([lattice.source, nodes[other.source]]),
        np.concatenate([lattice.target, nodes[other.target]]),
        np.concatenate([lattice.label, other.label + len(lattice.tokens)]),
        lattice.tokens + other.tokens,
        {
            name: np.concatenate([column, other.columns.get(name, zeros)])
            for name, column in lattice.columns.items()
        },
        end=n - 1,
    )
    return replace(both, weights=lattice.weights)
