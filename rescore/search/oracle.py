"""The path of a lattice that is nearest to a reference: the best that rescoring could do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.lattice import Ints, Lattice, LatticeError, Weights
from rescore.result import Hypothesis
from rescore.search.paths import hypothesis

_MAX_CELLS = 100_000_000  # nodes times reference units, at 16 bytes each


class Oracle(NamedTuple):
    """The fewest edits that turn a path into the reference, and the best scoring such path."""

    errors: int
    path: Hypothesis
    arcs: Ints


def spelled(
    lattice: Lattice, reference: Sequence[str], units: Callable[[str], Sequence[str]]
) -> tuple[Ints, Ints, Ints]:
    """Numbered units: where each token's begin, those of all the tokens, and the reference's."""
    numbers = {unit: number for number, unit in enumerate(reference)}
    spellings: list[Sequence[str]] = [()] * len(lattice.tokens)
    for label in np.flatnonzero(np.bincount(lattice.label[lattice.is_word])).tolist():
        spellings[label] = units(lattice.tokens[label].shown)
    return (
        np.array([0, *accumulate(map(len, spellings))], np.int32),
        np.array([numbers.get(unit, -1) for spelt in spellings for unit in spelt], np.int32),
        np.array([numbers[unit] for unit in reference], np.int32),
    )


def oracle(
    lattice: Lattice,
    reference: Sequence[str],
    units: Callable[[str], Sequence[str]] = str.split,
    weights: Weights | None = None,
) -> Oracle:
    """Find the path with the fewest substitutions, deletions and insertions.

    Args:
        reference: The units to match, such as normalised words or characters.
        units: Turns a word's shown form into the same units. It may give none or several.
        weights: Break ties. By default they are the lattice's own.
    """
    if lattice.n_nodes * (len(reference) + 1) > _MAX_CELLS:
        raise LatticeError("too long to align with its reference: prune it, or cut the recording")
    weights = weights or lattice.weights or Weights()
    errors, arcs = _core.nearest_path(
        lattice.source,
        lattice.target,
        lattice.scores(weights),
        lattice.label,
        *spelled(lattice, reference, units),
    )
    return Oracle(errors, hypothesis(lattice, weights, arcs), arcs)
