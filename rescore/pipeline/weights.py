"""Settling one lattice's weights from the config and from what the lattice's file states."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from rescore.config.settings import Config
from rescore.errors import RescoreError, unknown
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Lattice, Weights

# Usual for decoders whose acoustic scores are unscaled natural logs.
DEFAULT_LM_SCALE = 10.0

# Scores of the decoder's that are no LM's, so that a new LM does not replace them.
_NOT_LM = (ACOUSTIC, "pronunciation", "word_class")


class Weighting(NamedTuple):
    """The weights for one lattice, and the sum of those that fall on language models."""

    weights: Weights
    lm_total: float


def _stated(lattice: Lattice, config: Config) -> tuple[dict[str, float], float]:
    """The file's column weights and word penalty. If it states none, all scores count once."""
    weights = lattice.weights or Weights(dict.fromkeys(lattice.columns, 1.0))
    columns = {name: weights.of(name) for name in lattice.columns}
    untouched = not config.components and config.lm_scale is None and config.word_penalty is None
    unit = 1.0 if untouched else weights.of(ACOUSTIC) or 1.0  # ours are relative to the acoustic
    return {name: weight / unit for name, weight in columns.items()}, weights.word_penalty / unit


def _spread(name: str, weight: float | Mapping[str, float], columns: Sequence[str]) -> list[float]:
    if not isinstance(weight, Mapping):
        return [weight] * len(columns)
    keys = [column.partition(".")[2] or name for column in columns]
    for key in weight.keys() - set(keys):
        raise RescoreError(f"components.{name}.weight: {unknown('column', key, keys)}")
    return [weight.get(key, 0.0) for key in keys]


def weigh(
    lattice: Lattice,
    config: Config,
    columns: Mapping[str, Sequence[str]],
    language_models: Collection[str],
) -> Weighting:
    """The weight of every column. A language model among the components replaces the lattice's.

    Args:
        columns: Each component's column names.
        language_models: The components that are language models.
    """
    weights, penalty = _stated(lattice, config)
    own = [name for name in weights if name not in _NOT_LM]
    scale = config.lm_scale
    if scale is None:
        stated = sum(weights[name] for name in own) if lattice.weights else 0.0
        scale = stated if stated > 0 else DEFAULT_LM_SCALE
    if language_models:
        weights = {name: weight for name, weight in weights.items() if name not in own}
    elif config.lm_scale is not None and FIRST_PASS_LM in own:
        weights[FIRST_PASS_LM] = scale
    given = {name: part.weight for name, part in config.components.items()}
    sharing = [name for name in language_models if given[name] is None]
    for name, names in columns.items():
        default = scale / len(sharing) if name in sharing else scale
        weight = given[name]
        spread = _spread(name, default if weight is None else weight, names)
        weights.update(zip(names, spread, strict=True))
    counted = [column for name in language_models for column in columns[name]] or own
    total = sum(weights[column] for column in counted)
    if config.word_penalty is not None:
        penalty = config.word_penalty
    return Weighting(Weights(weights, penalty), total if total > 0 else DEFAULT_LM_SCALE)
