"""Merging the reference into a lattice that lacks it (Emori et al., section 4).

The forced alignment becomes one more way from the start to the end. It goes through the same
components in the same context as the lattice did, so its scores compare with the other paths'.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.errors import RescoreError
from rescore.lattice import Lattice
from rescore.pipeline.recording import Outcome
from rescore.pipeline.rescorer import Rescorer


def scored_alignment(
    rescorer: Rescorer, outcome: Outcome, alignment: Lattice | None
) -> Lattice | None:
    """An alignment with the components' columns, or None if they cannot score it.

    That is so when they rely on LM scores that only the decoder's own lattices hold.
    """
    if alignment is None or not any(c.language_model for c in rescorer.components.values()):
        return None
    try:
        return rescorer.score(alignment, outcome.utterance.evidence, outcome.contexts or {}).lattice
    except RescoreError:
        return None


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
