"""What several recognisers wrote for the same speech."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from rescore.lattice import Lattice, LatticeError
from rescore.tokens import NULL

Kind = Literal["lattice", "ctc", "text"]


class Output(NamedTuple):
    """One source's output for an utterance.

    Attributes:
        name: What messages and the report call the source.
        pieces: Consecutive segments, each as a reader gave it. None if it lacks the utterance.
        kind: What the recogniser wrote, if the pieces were made from that.
        error_rate: As estimated from the sources' agreement over the whole set.
        failure: Why there are no pieces, if they could not be read.
    """

    name: str
    pieces: tuple[Lattice, ...] = ()
    kind: Kind | None = None
    error_rate: float | None = None
    failure: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class SeveralLattice(Lattice):
    """Outputs that wait to be fused with the models' words. Its one arc has no word.

    Attributes:
        fused: The last fusion, by what it depended on, since tuning asks for it in every round.
    """

    outputs: tuple[Output, ...] = field(kw_only=True)
    fused: dict[Any, Lattice] = field(kw_only=True, default_factory=dict)

    def __repr__(self) -> str:
        return f"<Lattice {self.id!r}: {len(self.outputs)} sources>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "fused": {}}

    @classmethod
    def of(cls, id: str, outputs: Iterable[Output]) -> SeveralLattice:
        """The first source gives the times, the first pass and the manner of writing."""
        listed = tuple(outputs)
        if not listed:
            raise LatticeError("there are no sources to fuse")
        first = listed[0].pieces[0] if len(listed[0].pieces) == 1 else Lattice.of_words(id, [])
        zero = np.zeros(1, np.int32)
        return cls(
            id,
            zero,
            zero + 1,
            zero,
            (NULL,),
            np.full(2, np.nan),
            {},
            first_pass=first.first_pass,
            segment=first.segment,
            outputs=listed,
        )

    @classmethod
    def of_each(
        cls, sources: Iterable[Lattice | str], id: str | None, names: Sequence[str] | None
    ) -> SeveralLattice:
        """See `Lattice.of_sources`."""
        given = [sources] if isinstance(sources, str | Lattice) else list(sources)
        for each in given:
            if not isinstance(each, str | Lattice):
                raise LatticeError(f"a source is a lattice or a text, not {type(each).__name__}")
        if names is not None and len(names) != len(given):
            raise LatticeError(f"there are {len(given)} sources, and {len(names)} names")
        id = id or next((each.id for each in given if isinstance(each, Lattice)), "utterance")
        pieces = [Lattice.of_hypotheses(e, id=id) if isinstance(e, str) else e for e in given]
        names = names or [f"source {number}" for number in range(1, len(given) + 1)]
        return cls.of(id, (Output(n, (piece,)) for n, piece in zip(names, pieces, strict=True)))
