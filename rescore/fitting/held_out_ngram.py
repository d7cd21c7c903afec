"""An N-gram of the references, such that it can be tuned on those same references."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from rescore.components.base import Component, Evidence
from rescore.components.ngram import Ngram
from rescore.io.reading import read_text
from rescore.lattice import Lattice
from rescore.search.scorer import Scorer

WHOLE, FOLDS = "references.bin", "folds.json"


def without(fold: int) -> str:
    return f"without-{fold}.bin"


class HeldOutNgram(Component):
    """Scores each utterance with the model that lacks its fold, and any other with the whole one.

    Args:
        folder: It has those models, and each utterance's fold.
    """

    language_model = True

    def __init__(self, folder: Path, *, ignore_case: bool = False) -> None:
        self._folds: dict[str, int] = json.loads(read_text(folder / FOLDS, "utf-8"))
        names = {None: WHOLE, **{fold: without(fold) for fold in self._folds.values()}}
        self._models = {k: Ngram(folder / n, ignore_case=ignore_case) for k, n in names.items()}

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        return self._models[self._folds.get(lattice.id)].bind(lattice, evidence, context)
