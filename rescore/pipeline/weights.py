"""Working out one lattice's weights from the config and from what the lattice's file states."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from rescore.config.settings import Config
from rescore.errors import RescoreError, unknown
from rescore.lattice import (
    ACOUSTIC,
    DECODER_COLUMNS,
    FIRST_PASS_LM,
    UNKNOWN_LETTERS,
    WORD_CLASS,
    Lattice,
    Weights,
)
from rescore.search.scale import DEFAULT_LM_SCALE, first_pass_scale


class Weighting(NamedTuple):
    """The weights for one lattice, and the scale of its scores: the sum of the LMs' weights."""

    weights: Weights
    lm_total: float


def _stated(lattice: Lattice, config: Config) -> tuple[dict[str, float], float]:
    """The file's column weights and word penalty. If it states none, all scores count once."""
    weights = lattice.weights or Weights(dict.fromkeys(lattice.columns, 1.0))
    columns = {name: weights.of(name) for name in lattice.columns}
    untouched = not (config.components or config.columns) and config.lm_scale is None
    untouched &= config.word_penalty is None
    unit = 1.0 if untouched else weights.of(ACOUSTIC) or 1.0  # ours are relative to the acoustic
    return {name: weight / unit for name, weight in columns.items()}, weights.word_penalty / unit


def further_columns(lattice: Lattice) -> list[str]:
    """A lattice's scores that are neither a decoder's nor an LM's, which `tune` fits too."""
    others = (*DECODER_COLUMNS, *lattice.language_models)
    return [name for name in lattice.columns if name not in others]


def is_end_to_end(lattice: Lattice) -> bool:
    """Whether its acoustic scores are posteriors as they stand, and need no flattening."""
    return lattice.lm_columns is not None and (first_pass_scale(lattice) or 1) < 1


def standing_in(lattice: Lattice, weights: Weights, columns: Sequence[str]) -> Weights | None:
    """The weights while these N-grams choose what a neural model sees, if the lattice states them.

    Those that were tuned beside the neural model will not do. It prices a strange word's spelling
    itself, so without it they let any garble in.
    """
    if not (columns and lattice.weights and UNKNOWN_LETTERS in lattice.weights.columns):
        return None
    stated = dict.fromkeys(columns, lattice.weights.of(FIRST_PASS_LM) / len(columns))
    stated[UNKNOWN_LETTERS] = lattice.weights.of(UNKNOWN_LETTERS)
    return Weights({**weights.columns, **stated}, lattice.weights.word_penalty)


def _rescaled(models: Mapping[str, float], scale: float) -> dict[str, float]:
    """An LM scale falls on the first pass's LM or, if others have replaced that, on those."""
    total = sum(models.values())
    if total > 0 and not models.get(FIRST_PASS_LM):
        return {name: scale * (weight / total) for name, weight in models.items()}
    return {FIRST_PASS_LM: scale} if FIRST_PASS_LM in models else {}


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
    replaced: Collection[str] = (),
) -> Weighting:
    """The weight of every column. A language model among the components replaces the lattice's.

    The words' probabilities within their classes are part of an LM's score, and follow its scale.

    Args:
        columns: Each component's column names.
        language_models: The components that are language models.
        replaced: The lattice's columns that components stand for.
    """
    weights, penalty = _stated(lattice, config)
    own, scale = lattice.language_models, config.lm_scale
    if scale is None:
        scale = first_pass_scale(lattice) or DEFAULT_LM_SCALE
    elif not language_models:
        weights |= _rescaled({name: weights[name] for name in own}, scale)
    weights |= {name: weight for name, weight in config.columns.items() if name in weights}
    dropped = {*replaced, *(own if language_models else ())}
    weights = {name: weight for name, weight in weights.items() if name not in dropped}
    given = {name: part.weight for name, part in config.components.items()}
    sharing = [name for name in language_models if given[name] is None]
    for name, names in columns.items():
        default = scale / len(sharing) if name in sharing else scale
        weight = given[name]
        spread = _spread(name, default if weight is None else weight, names)
        weights.update(zip(names, spread, strict=True))
    counted = [column for name in language_models for column in columns[name]] or own
    total = sum(weights.get(column, 0.0) for column in counted)
    if WORD_CLASS in weights and total > 0 and (stated := first_pass_scale(lattice)):
        weights[WORD_CLASS] *= total / stated if language_models or config.lm_scale else 1.0
    if config.word_penalty is not None:
        penalty = config.word_penalty
    if is_end_to_end(lattice):
        total = max(total, 1.0)
    return Weighting(Weights(weights, penalty), total if total > 0 else DEFAULT_LM_SCALE)
