"""The path of a lattice that is nearest to a reference: the best that rescoring could do.

A long lattice is aligned in bands, as `native/bands.h` describes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.lattice import ACOUSTIC, Floats, Ints, Lattice, Weights
from rescore.result import Hypothesis
from rescore.search.paths import hypothesis

_FULL_CELLS = 4_000_000  # nodes times reference units; a larger alignment is banded
_MAX_CELLS = 64_000_000  # at 8 bytes each; the bands widen no further, unless the lattice is long
_CELLS_A_NODE = 256  # which is what a long one may have

INEXACT = (
    "its oracle may not be exact: it is long, and parts of it are too far from the reference for "
    "a banded alignment. Check that the reference is its own, or cut the recording"
)


class Oracle(NamedTuple):
    """The fewest edits that turn a path into the reference, and the best scoring such path.

    If `warnings` says that it may not be exact, `errors` is an upper bound.
    """

    errors: int
    path: Hypothesis
    arcs: Ints
    warnings: tuple[str, ...] = ()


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


def _cell_budget(lattice: Lattice) -> tuple[int, int]:
    """The largest table that is filled in whole, and the most cells that bands may have."""
    in_proportion = _CELLS_A_NODE * lattice.n_nodes
    return max(_FULL_CELLS, in_proportion), max(_MAX_CELLS, in_proportion)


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
    weights = weights or lattice.weights or Weights()
    errors, arcs, is_exact = _core.nearest_path(
        lattice.source,
        lattice.target,
        lattice.scores(weights),
        lattice.label,
        *spelled(lattice, reference, units),
        *_cell_budget(lattice),
    )
    return Oracle(errors, hypothesis(lattice, weights, arcs), arcs, () if is_exact else (INEXACT,))


def joint_oracle(
    lattices: Sequence[Lattice],
    reference: Sequence[str],
    units: Callable[[str], Sequence[str]] = str.split,
) -> list[Oracle]:
    """The oracle of a recording's lattices, in order, against one reference for them all.

    Each lattice gets its part of the path. The errors and warnings, which are those of the whole,
    go with the first.
    """
    weights = [each.weights or Weights() for each in lattices]
    nodes = np.cumsum([0, *(each.n_nodes - 1 for each in lattices)], dtype=np.int32)
    labels = np.cumsum([0, *(len(each.tokens) for each in lattices)], dtype=np.int32)
    chain = Lattice(
        "",
        np.concatenate([each.source + nodes[k] for k, each in enumerate(lattices)]),
        np.concatenate([each.target + nodes[k] for k, each in enumerate(lattices)]),
        np.concatenate([each.label + labels[k] for k, each in enumerate(lattices)]),
        tuple(token for each in lattices for token in each.tokens),
        np.full(nodes[-1] + 1, np.nan),
        {ACOUSTIC: np.concatenate(list(map(Lattice.scores, lattices, weights)))},
    )
    errors, _, arcs, warnings = oracle(chain, reference, cache(units))
    firsts = np.cumsum([0, *(each.n_arcs for each in lattices)], dtype=np.int32)
    found = []
    for k, part in enumerate(np.split(arcs, np.searchsorted(arcs, firsts[1:-1]))):
        own = part - firsts[k]
        found.append(Oracle(errors, hypothesis(lattices[k], weights[k], own), own, warnings))
        errors, warnings = 0, ()
    return found


def objective(
    lattice: Lattice,
    reference: Sequence[str],
    units: Callable[[str], Sequence[str]],
    weights: Weights,
    features: Floats,
) -> _core.LatticeObjective:
    """The tuner's measures of a lattice against its reference, with a row of features an arc."""
    return _core.LatticeObjective(
        lattice.source,
        lattice.target,
        features,
        lattice.label,
        *spelled(lattice, reference, units),
        lattice.scores(weights),
        *_cell_budget(lattice),
    )
