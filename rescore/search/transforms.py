"""Lattices made from a scored lattice: the original pruned, and its confusion network."""

from __future__ import annotations

import logging
import math

import numpy as np

from rescore.lattice import ACOUSTIC, Lattice, Weights
from rescore.search.mbr import consensus

log = logging.getLogger(__name__)


def surviving(original: Lattice, expanded: Lattice) -> Lattice:
    """The arcs of a lattice, as it was read, that its expansion still uses."""
    if expanded.origin is None:
        return original
    keep = np.zeros(original.n_arcs, np.bool_)
    keep[expanded.origin] = True
    return original.subset(keep)


def confusion_network(lattice: Lattice, weights: Weights, posterior_scale: float) -> Lattice:
    """A lattice with a node between each two bins, whose scores are the log posteriors."""
    found = consensus(lattice, weights, posterior_scale)
    for warning in found.warnings:
        log.warning("%s: %s", lattice.id, warning)
    slots = found.network
    arcs = [(i, token, p) for i, slot in enumerate(slots) for token, p in slot.choices if p > 0]
    return Lattice.build(
        lattice.id,
        [slot for slot, _, _ in arcs],
        [slot + 1 for slot, _, _ in arcs],
        range(len(arcs)),
        [token for _, token, _ in arcs],
        {ACOUSTIC: [math.log(posterior) for _, _, posterior in arcs]},
    )
