"""The N-gram component: each word's log probability under a back-off model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rescore.components.base import Component, Evidence
from rescore.lattice import WORD_CLASS, Lattice
from rescore.lm.ngram.model import NgramModel
from rescore.lm.ngram.word_map import WordMapper
from rescore.search.scorer import NativeScorer
from rescore.tokens import Token


class Ngram(Component):
    """Scores words with an N-gram model. An unknown word is scored and remembered as `<unk>`.

    Args:
        model: A file that `NgramModel.load` takes; in Python also a loaded model.
        word_map: A file of lines such as `mr mister`. It changes lookups, not transcripts.
        spelled: Add the log probability of each unknown word's spelling.
        ignore_case: Let a word match one of the model's that differs only in case.
        encoding, backward, add_markers, classes: As for `NgramModel.load`.
    """

    language_model = True

    def __init__(
        self,
        model: Path | NgramModel,
        *,
        word_map: Path | None = None,
        spelled: bool = False,
        ignore_case: bool = False,
        encoding: str | None = None,
        backward: bool = False,
        add_markers: bool = False,
        classes: Path | None = None,
    ) -> None:
        if not isinstance(model, NgramModel):
            model = NgramModel.load(
                model,
                encoding=encoding,
                backward=backward,
                add_markers=add_markers,
                classes=classes,
            )
        elif classes is not None:
            model = model.with_classes(classes)
        self.model = model.forward()
        self.mapper = WordMapper(self.model, word_map, ignore_case=ignore_case)
        self._speller = None
        if spelled:
            from rescore.lm.ngram.oov_spelling import Speller

            self._speller = Speller(self.model.words)

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> NativeScorer:
        model = self.model
        ids = self.mapper.ids(lattice.tokens)
        unknown = np.flatnonzero(ids < 0)
        ids[unknown] = model.unknown_id
        extra = np.zeros(len(ids))
        if self._speller:
            extra[unknown] = [self._speller.score(lattice.tokens[at].form) for at in unknown]
        if WORD_CLASS not in lattice.columns:
            extra += model.in_class(lattice.tokens)
        core = model.scorer(lattice.label, ids, extra)
        return NativeScorer(core, (model.unigrams[ids] + extra).take(lattice.label))

    def lexicon(self) -> Mapping[str, float]:
        return dict(zip(self.model.words, self.model.unigrams.tolist(), strict=False))

    def knows(self, token: Token) -> bool:
        return self.mapper.id(token) >= 0

    def _knows_each(self, tokens: Sequence[Token]) -> ArrayLike:
        return self.mapper.ids(tokens) >= 0
