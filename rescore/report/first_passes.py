"""What the report must know of the kind of first pass that a lattice was made from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rescore.candidates.sentences import RANK
from rescore.lattice import Lattice
from rescore.pipeline.weights import is_end_to_end


def sources_of(lattice: Lattice | None) -> Sequence[Any]:
    """A fused lattice's: each has a `name`, its `words`, and the prefix of its `column`s."""
    return getattr(lattice, "sources", ())


def kind_of(lattice: Lattice) -> str:
    """`fused`, `list`, `ctc`, or `lattice` for one that a decoder wrote itself."""
    if sources_of(lattice):
        return "fused"
    if RANK in lattice.columns:
        return "list"
    return "ctc" if is_end_to_end(lattice) else "lattice"
