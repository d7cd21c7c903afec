"""The `lattice` component: a score that the decoder wrote, kept beside the new models."""

from __future__ import annotations

from typing import Any

from rescore.components.base import Component, Evidence
from rescore.errors import RescoreError
from rescore.lattice import DECODER_COLUMNS, FIRST_PASS_LM, Lattice
from rescore.search.scorer import ArcScorer, Scorer


class LatticeScores(Component):
    """One of the lattice's own columns: by default, the first pass's language model."""

    language_model = True

    def __init__(self, column: str = FIRST_PASS_LM) -> None:
        self.column = column
        self.language_model = column == FIRST_PASS_LM
        self.replaces = () if column in DECODER_COLUMNS else (column,)

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        if self.column not in lattice.columns:
            raise RescoreError(
                f"the lattice has no {self.column} scores, only {', '.join(lattice.columns)}; "
                "give the first pass's model as a component instead"
            )
        return ArcScorer(lattice.columns[self.column])
