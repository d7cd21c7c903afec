"""Pruning and drawing one lattice, and its oracle: for `Lattice` and the `lattice` commands."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from rescore.errors import RescoreError, unknown
from rescore.io.names import suffix_of
from rescore.io.reading import PathLike
from rescore.io.writing import write_text
from rescore.lattice import Lattice, Weights
from rescore.pipeline.rescorer import Models, Rescorer, Scored, config_of, rescorer_for
from rescore.result import OraclePath
from rescore.search.transforms import confusion_network, surviving

if TYPE_CHECKING:
    from rescore.metrics.normalisers import Normaliser

log = logging.getLogger(__name__)

Warn = Callable[[Lattice, Iterable[str]], None]

PICTURE_SUFFIXES = {".dot": "dot", ".gv": "dot", ".svg": "svg"}


def _log(lattice: Lattice, warnings: Iterable[str]) -> None:
    for warning in warnings:
        log.warning("%s: %s", lattice.id, warning)


def ranking(models: Models, least_beam: float | None = None) -> Rescorer:
    """A rescorer with at least this beam. By default its search is exact if it has no models."""
    config = config_of(models)
    if least_beam is None:
        least_beam = 0.0 if config.components else math.inf
    wide = config if config.beam >= least_beam else replace(config, beam=least_beam)
    return rescorer_for(models, wide)


def _scored(lattice: Lattice, rescorer: Rescorer, beam: float | None, warn: Warn) -> Scored:
    own, evidence = replace(lattice, origin=None), rescorer.evidence_of(lattice)
    scored = rescorer.score(own, evidence, {}, beam, unbounded=beam is None)
    warn(lattice, scored.warnings)
    return scored


def check_beam(beam: float) -> None:
    if not beam >= 0:
        raise RescoreError(f"--beam must be 0 or more, not {beam}")


def prune(lattice: Lattice, beam: float, models: Models, warn: Warn = _log) -> Lattice:
    """See `Lattice.prune`."""
    check_beam(beam)
    rescorer = ranking(models, beam)
    lattice = rescorer.candidates(lattice)
    return surviving(lattice, _scored(lattice, rescorer, beam, warn).lattice)


def picture_format(path: PathLike | None, format: str | None, default: str) -> str:
    """The format that is given, or else that which a file's name stands for."""
    suffix = "" if path is None else suffix_of(path)
    if suffix and suffix not in PICTURE_SUFFIXES and not format:
        raise RescoreError(f"{path}: draw writes .svg or .dot, which Graphviz's dot can convert")
    chosen = format.lower() if format else PICTURE_SUFFIXES.get(suffix, default)
    if chosen not in PICTURE_SUFFIXES.values():
        raise RescoreError(unknown("picture format", format, set(PICTURE_SUFFIXES.values())))
    return chosen


def draw(
    lattice: Lattice, models: Models, format: str, network: bool, most: int, warn: Warn = _log
) -> str:
    from rescore.formats.lattices.drawing import lattice_dot, lattice_svg

    if most < 1:
        raise RescoreError(f"a picture needs at least 1 word or arc, not {most}")
    rescorer = ranking(models)
    scored = _scored(rescorer.candidates(lattice), rescorer, None, warn)
    drawn = scored.lattice, scored.weights, scored.posterior_scale
    if network:
        drawn = confusion_network(*drawn), Weights(), 1.0
    return (lattice_svg if format == "svg" else lattice_dot)(*drawn, most)


class _Svg(str):
    def _repr_svg_(self) -> str:
        return str(self)


def picture(
    lattice: Lattice,
    path: PathLike | None,
    models: Models,
    format: str | None,
    network: bool,
    most: int,
) -> str:
    """See `Lattice.draw`."""
    format = picture_format(path, format, "svg")
    text = draw(lattice, models, format, network, most)
    if path is not None:
        with write_text(path) as file:
            file.write(text)
    return _Svg(text) if format == "svg" else text


def oracle_path(
    lattice: Lattice, reference: str | Iterable[str], normaliser: Normaliser | None
) -> OraclePath:
    """See `Lattice.oracle`."""
    from rescore.metrics.alignment import count_errors
    from rescore.metrics.normalisers import Normaliser
    from rescore.search.oracle import oracle

    normaliser = normaliser or Normaliser()
    said = normaliser.units(reference)
    found = oracle(Rescorer().candidates(lattice), said, normaliser.units)
    caveat = normaliser.word_by_word_caveat
    _log(lattice, [*found.warnings, *([caveat] if caveat else ())])
    return OraclePath(
        **vars(found.path), counts=count_errors(said, normaliser.units(found.path.text))
    )
