"""The one search: composing a lattice with scorers, exactly or under a beam.

`native/compose.h` explains the pruning and what it does not promise.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rescore import _core
from rescore.errors import RescoreError
from rescore.lattice import Floats, Ints, Lattice, LatticeError, Weights
from rescore.search.scorer import ArcScorer, NativeScorer, Scorer, States

MAX_ARCS = 10_000_000  # about 400 MB while the search runs
_UNLIMITED = 1 << 29


class Composed(NamedTuple):
    """An expanded lattice. `tightened` is the beam that was used, if the budget forced one."""

    lattice: Lattice
    tightened: float | None = None


def column_names(name: str, scorer: Scorer) -> list[str]:
    """What a scorer's columns are called in the lattice, for a component of this name."""
    return [f"{name}.{column}" if column else name for column in scorer.columns]


def _rows(name: str, scores: ArrayLike, n: int, width: int) -> Floats:
    """A scorer's answer as n rows, checked."""
    rows = np.ascontiguousarray(scores, np.float64)
    if rows.shape != (n, width) and not (width == 1 and rows.shape == (n,)):
        raise RescoreError(f"component {name} gave scores of shape {rows.shape}, not {(n, width)}")
    if not np.isfinite(rows).all():
        raise RescoreError(f"component {name} gave a score that is not finite")
    return rows.reshape(n, width)


def _native(name: str, scorer: Scorer, lattice: Lattice) -> _core.Scorer:
    if isinstance(scorer, NativeScorer):
        return scorer.core
    width = len(scorer.columns)

    def advance(states: States, arcs: Ints) -> tuple[States, Floats]:
        following, scores = scorer.advance(states, arcs)
        if np.shape(following) != arcs.shape:
            raise RescoreError(f"component {name} must give one next state for each arc")
        rows = _rows(name, scores, len(arcs), width)
        return np.ascontiguousarray(following, np.int64), rows.ravel()

    def finish(states: States) -> Floats:
        return _rows(name, scorer.finish(states), len(states), width).ravel()

    return _core.CallbackScorer(lattice.n_arcs, width, int(scorer.start()), advance, finish)


def _look_ahead(name: str, scorer: Scorer, lattice: Lattice) -> Floats:
    """A row for each arc. Only those of words count."""
    width = len(scorer.columns)
    if (given := scorer.look_ahead()) is not None:
        return _rows(name, given, lattice.n_arcs, width)
    rows = np.zeros((lattice.n_arcs, width))
    arcs = np.flatnonzero(lattice.is_word).astype(np.int32)
    if len(arcs):
        _, scores = scorer.advance(np.full(len(arcs), scorer.start(), np.int64), arcs)
        rows[arcs] = _rows(name, scores, len(arcs), width)
    return rows


def compose(
    lattice: Lattice,
    scorers: Mapping[str, Scorer],
    weights: Weights,
    *,
    beam: float = math.inf,
    lattice_beam: float | None = None,
    max_arcs: int = MAX_ARCS,
) -> Composed:
    """Expand a lattice until each arc has one score from each scorer, and add them as columns.

    Args:
        scorers: By component name, bound to this lattice.
        weights: For the lattice's columns and the new ones. They only steer the pruning.
        beam: How far behind the best a path may fall during the search, in weighted score.
        lattice_beam: Return the paths within this of the best. By default it is the beam.
        max_arcs: Past this many arcs the search starts again with half the beam, and with no
            more histories for each node than surely fit.
    """
    if not lattice.n_arcs:
        return Composed(lattice)
    stateful: dict[str, Scorer] = {}
    for name, scorer in scorers.items():
        if isinstance(scorer, ArcScorer):
            rows = _rows(name, scorer.scores, lattice.n_arcs, len(scorer.columns))
            columns = zip(column_names(name, scorer), rows.T, strict=True)
            lattice = lattice.with_columns(dict(columns))
        else:
            stateful[name] = scorer
    names = [column for item in stateful.items() for column in column_names(*item)]
    # A lattice that was rescored before may hold columns that are now replaced.
    fixed = lattice.scores(
        Weights({**weights.columns, **dict.fromkeys(names, 0.0)}, weights.word_penalty)
    )
    constant = {
        name: scorer.on_arcs
        for name, scorer in stateful.items()
        if isinstance(scorer, NativeScorer) and scorer.on_arcs is not None
    }
    for name, values in constant.items():
        fixed = fixed + weights.of(name) * values
    guess = fixed
    for name, scorer in stateful.items() if beam < math.inf else ():
        rows = _look_ahead(name, scorer, lattice)
        for column, values in zip(column_names(name, scorer), rows.T, strict=True):
            guess = guess + weights.of(column) * values * lattice.is_word
    cores = [_native(name, scorer, lattice) for name, scorer in stateful.items()]
    alike = all(scorer.tokens_only for scorer in stateful.values())
    kinds = lattice.label if alike else np.arange(lattice.n_arcs, dtype=np.int32)
    arrays = (lattice.source, lattice.target, lattice.is_word, kinds, fixed, guess)
    factors = [weights.of(column) for column in names]
    lattice_beam = beam if lattice_beam is None else lattice_beam
    tightened = None
    try:
        budget = min(max(max_arcs, lattice.n_arcs), _UNLIMITED)
        found = _core.compose(*arrays, cores, factors, beam, lattice_beam, budget, _UNLIMITED)
        if found is None:
            tightened = beam / 2
            histories = budget // lattice.n_arcs
            found = _core.compose(
                *arrays, cores, factors, tightened, lattice_beam, budget, histories
            )
    except ValueError as error:
        if error.__traceback__ and error.__traceback__.tb_next:
            raise  # from a Python scorer
        raise LatticeError(str(error)) from None
    assert found is not None
    arcs, source, target, scores = found
    added = dict(zip(names, scores.reshape(len(names), len(arcs)), strict=True))
    added |= {name: added[name] + values[arcs] for name, values in constant.items()}
    return Composed(lattice.follow(arcs, source, target).with_columns(added), tightened)


def prune(lattice: Lattice, weights: Weights, beam: float) -> Lattice:
    """The arcs that lie on a path whose weighted score is within `beam` of the best."""
    return compose(lattice, {}, weights, beam=beam).lattice
