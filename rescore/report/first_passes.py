"""What the report must know of the kind of first pass that a lattice was made from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rescore.candidates.sentences import RANK
from rescore.lattice import Lattice
from rescore.pipeline.weights import is_end_to_end

if TYPE_CHECKING:
    from rescore.candidates.fusion.fuser import Said


def sources_of(lattice: Lattice) -> Sequence[Said]:
    """A fused lattice's sources. One that is a path keeps as much of it as tells them apart."""
    sources: Sequence[Said] = getattr(lattice, "sources", ())
    parts = [source.name.rstrip("/\\").replace("\\", "/").split("/") for source in sources]
    for depth in range(1, max(map(len, parts), default=0) + 1):
        if len(set(names := ["/".join(each[-depth:]) for each in parts])) == len(names):
            return [each._replace(name=name) for each, name in zip(sources, names, strict=True)]
    return [each._replace(name=f"{each.name} ({k})") for k, each in enumerate(sources, 1)]


def kind_of(lattice: Lattice) -> str:
    """`fused`, `list`, `ctc`, or `lattice` for one that a decoder wrote itself."""
    if sources_of(lattice):
        return "fused"
    if RANK in lattice.columns:
        return "list"
    return "ctc" if is_end_to_end(lattice) else "lattice"
