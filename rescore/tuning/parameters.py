"""Between a config's weights and the vector that the optimisers move.

The vector's first entry weighs the base score: the acoustic one if there is any, plus every column
that is held fixed. So a vector holds the posterior scale there, and the weights are the rest over
the first.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rescore.config.settings import Config
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Floats, Lattice, Weights
from rescore.pipeline.rescorer import Rescorer
from rescore.pipeline.weights import further_columns
from rescore.search.scale import DEFAULT_LM_SCALE, first_pass_scale

WORD_PENALTY = "word_penalty"

# The deviation of a fused lattice's weight: this much, and this share of the most that any
# source has of it.
_LEEWAY, _SHARE = 0.05, 0.15


def owner(column: str) -> str:
    """The component that a column belongs to."""
    return column.partition(".")[0]


def rounded(value: float) -> float:
    """Four digits are more than any development set can tell."""
    return float(f"{value:.4g}")


@dataclass(frozen=True)
class ParameterLayout:
    """Which weights there are.

    Attributes:
        weights: Each column's weight as the lattices were composed, and `word_penalty`.
        free: Those that are fitted, in the order of the vector's entries after the first.
        language_models: The columns whose weights add up to the LM scale.
        usual_scale: The LM scale to expect of this first pass. It centres the prior and the grid.
        priors: For a fused lattice, the mean and the deviation of each weight that it states. A
            vector has such a weight in deviations.
    """

    weights: Mapping[str, float]
    free: tuple[str, ...]
    language_models: frozenset[str]
    usual_scale: float = DEFAULT_LM_SCALE
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        rescorer: Rescorer,
        weights: Weights,
        fixed: Collection[str],
        lattice: Lattice | None = None,
    ) -> ParameterLayout:
        """From the weights that a lattice was scored with. `fixed` names what must not move.

        `lattice`, as it was read, gives its further columns and the first pass's LM scale. All
        HMMs' scales count as the same, and so does 1, which an SLF header means by saying nothing.
        """
        parts = rescorer.components
        columns = [column for name in parts for column in weights.columns if owner(column) == name]
        models = [column for column in columns if parts[owner(column)].language_model]
        if not models:
            models, columns = [FIRST_PASS_LM], [FIRST_PASS_LM, *columns]
        own = further_columns(lattice) if lattice else ()
        columns += [name for name in own if name in weights.columns and owner(name) not in parts]
        stated = first_pass_scale(lattice) if lattice else None
        unit = weights.of(ACOUSTIC) or 1.0
        given = {column: weights.of(column) / unit for column in columns}
        given[WORD_PENALTY] = weights.word_penalty / unit
        free = (name for name in given if name not in fixed and owner(name) not in fixed)
        usual = DEFAULT_LM_SCALE if not stated or stated == 1 or 3 <= stated <= 40 else stated
        if lattice and lattice.weights and hasattr(lattice, "sources"):
            means = {name: lattice.weights.of(name) for name in own}
            means[WORD_PENALTY] = lattice.weights.word_penalty
            sizes = {
                n.rpartition(".")[2]: abs(means[n])
                for n in sorted(means, key=lambda n: abs(means[n]))
            }
            priors = {
                n: (m, _LEEWAY + _SHARE * sizes[n.rpartition(".")[2]]) for n, m in means.items()
            }
            if FIRST_PASS_LM in given:
                given[FIRST_PASS_LM] = usual  # what hot words are weighed by
                free = (name for name in list(free) if name != FIRST_PASS_LM)
            else:
                priors |= dict.fromkeys(models, (usual / len(models), usual / 2))
            return cls(given, tuple(free), frozenset(models), 1.0, priors)
        return cls(given, tuple(free), frozenset(models), usual)

    @cached_property
    def _units(self) -> Floats:
        return np.array([1.0, *(self.priors.get(name, (0.0, 1.0))[1] for name in self.free)])

    @property
    def stated(self) -> Floats:
        """The vector of the priors' means, with NaN where there is none."""
        means = (self.priors.get(name, (np.nan,))[0] for name in self.free)
        return np.asarray(np.array([np.nan, *means]) / self._units)

    @property
    def is_lm(self) -> NDArray[np.bool_]:
        """For each entry of a vector, whether it weighs a language model."""
        return np.array([False, *(name in self.language_models for name in self.free)])

    def lm_scale(self, weights: Mapping[str, float]) -> float:
        return sum(weight for name, weight in weights.items() if name in self.language_models)

    def vector(self, weights: Mapping[str, float], scale: float = 1.0) -> Floats:
        scaled = np.array([scale, *(scale * weights[name] for name in self.free)])
        return np.asarray(scaled / self._units)

    def named(self, vector: Floats) -> dict[str, float]:
        """All the weights, with a vector's in place of the free ones."""
        fitted = map(rounded, (vector * self._units)[1:] / vector[0])
        return {**self.weights, **dict(zip(self.free, fitted, strict=True))}

    def features(self, lattice: Lattice, weights: Weights) -> Floats:
        """A row for each arc, whose product with a vector is the arc's score."""
        held = _with(weights, dict.fromkeys(self.free, 0.0))
        columns = {**lattice.columns, WORD_PENALTY: lattice.is_word}
        table = np.zeros((lattice.n_arcs, 1 + len(self.free)))
        table[:, 0] = lattice.scores(held) / (weights.of(ACOUSTIC) or 1.0)
        for i, name in enumerate(self.free, 1):
            table[:, i] = columns.get(name, 0.0)
        return table * self._units


def _with(weights: Weights, changes: Mapping[str, float]) -> Weights:
    columns = {**weights.columns, WORD_PENALTY: weights.word_penalty, **changes}
    penalty = columns.pop(WORD_PENALTY)
    return Weights(columns, penalty)


def reweighted(weights: Weights, named: Mapping[str, float]) -> Weights:
    """A lattice's weights with the named ones replaced, all relative to the acoustic weight."""
    unit = weights.of(ACOUSTIC) or 1.0
    columns = {name: weight / unit for name, weight in weights.columns.items()}
    return _with(Weights(columns, weights.word_penalty / unit), named)


def configured(config: Config, named: Mapping[str, float]) -> Config:
    """A config with these weights. A component that has none among them keeps its own."""
    parts = dict(config.components)
    for name, part in parts.items():
        own = {c.partition(".")[2] or name: w for c, w in named.items() if owner(c) == name}
        if own:
            parts[name] = replace(part, weight=own[name] if list(own) == [name] else own)
    lm_scale = None if FIRST_PASS_LM in parts else named.get(FIRST_PASS_LM)
    others = {*parts, FIRST_PASS_LM, WORD_PENALTY}
    columns = {**config.columns, **{c: w for c, w in named.items() if owner(c) not in others}}
    penalty = named[WORD_PENALTY]
    return replace(
        config, components=parts, lm_scale=lm_scale, word_penalty=penalty, columns=columns
    )
