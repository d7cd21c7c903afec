"""How large a lattice is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rescore import _core
from rescore.lattice import Lattice


@dataclass(frozen=True, kw_only=True)
class Size:
    """The measures of one lattice.

    Attributes:
        word_arcs: The arcs that carry a word. Per word of the reference, they are its density.
        words: Its distinct words, as a language model knows them.
        seconds: From its first node to its last, if it has times.
        log10_paths: Of the number of paths, which may spell the same words.
    """

    nodes: int
    arcs: int
    word_arcs: int
    words: int
    seconds: float | None
    log10_paths: float


def size(lattice: Lattice) -> Size:
    """Measure a lattice."""
    labels = lattice.label[lattice.is_word]
    seconds = float(lattice.times[-1] - lattice.times[0])
    log_paths = _core.arc_posteriors(lattice.source, lattice.target, np.zeros(lattice.n_arcs))[0]
    return Size(
        nodes=lattice.n_nodes,
        arcs=lattice.n_arcs,
        word_arcs=len(labels),
        words=len({lattice.tokens[label].form for label in np.unique(labels).tolist()}),
        seconds=None if math.isnan(seconds) else round(seconds, 6),
        log10_paths=log_paths / math.log(10),
    )
