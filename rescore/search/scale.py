"""The LM scale of a first pass."""

from __future__ import annotations

from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Lattice

# Usual for decoders whose acoustic scores are unscaled natural logs.
DEFAULT_LM_SCALE = 10.0


def first_pass_scale(lattice: Lattice) -> float | None:
    """The LM scale that a lattice states, relative to its acoustic scores."""
    if lattice.weights is None:
        return None
    stated = sum(map(lattice.weights.of, lattice.language_models or [FIRST_PASS_LM]))
    return stated / (lattice.weights.of(ACOUSTIC) or 1.0) if stated > 0 else None
