"""Lattices made from a scored lattice: the original pruned, and its confusion network."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rescore.lattice import ACOUSTIC, Lattice, Weights
from rescore.pipeline.rescorer import Scored
from rescore.search.consensus import consensus


def surviving(original: Lattice, scored: Scored) -> Lattice:
    """The arcs of a lattice, as it was read, that the scored lattice still uses."""
    if scored.lattice.origin is None:
        return original
    keep = np.zeros(original.n_arcs, np.bool_)
    keep[scored.lattice.origin] = True
    return original.subset(keep)


def confusion_network(scored: Scored) -> Scored:
    """A lattice with a node between each two slots, whose scores are the log posteriors."""
    slots = consensus(scored.lattice, scored.weights, scored.posterior_scale).network
    arcs = [(i, token, p) for i, slot in enumerate(slots) for token, p in slot.choices if p > 0]
    network = Lattice.build(
        scored.lattice.id,
        [slot for slot, _, _ in arcs],
        [slot + 1 for slot, _, _ in arcs],
        range(len(arcs)),
        [token for _, token, _ in arcs],
        {ACOUSTIC: [math.log(posterior) for _, _, posterior in arcs]},
    )
    return replace(scored, lattice=network, weights=Weights(), posterior_scale=1.0)
