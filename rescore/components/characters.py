"""The character N-gram component, which scores words by their characters, across their edges.

It needs no tokeniser and knows every word, so it tells rare compounds from invented ones.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from rescore.components.base import Component, Evidence
from rescore.errors import RescoreError
from rescore.lattice import Floats, Ints, Lattice
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.corpus import MARKERS
from rescore.search.scorer import Scorer, States
from rescore.text.spoken_characters import spoken_characters


class Characters(Component):
    """Scores text with an N-gram of characters.

    Args:
        model: One that `lm build --characters` made.
    """

    language_model = True

    def __init__(self, model: Path | NgramModel) -> None:
        self._model = (model if isinstance(model, NgramModel) else NgramModel.load(model)).forward()
        self._ids = {word: id for id, word in enumerate(self._model.words)}
        if word := next((w for w in self._ids if len(w) > 1 and w.lower() not in MARKERS), None):
            cure = "build one with `rescore lm build --characters`"
            raise RescoreError(f"{model} is no model of characters, as it has {word!r}: {cure}")

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        texts = [spoken_characters(token.form) if token.is_word else "" for token in lattice.tokens]
        ids = np.full((max(map(len, texts), default=0), len(texts)), -1, np.int32)
        for label, text in enumerate(texts):
            ids[: len(text), label] = [self._ids.get(each, self._model.unknown_id) for each in text]
        return _CharacterScorer(self._model, lattice.label, ids)


class _CharacterScorer(Scorer):
    """Row n of `ids` has each token's character n, or -1."""

    tokens_only = True

    def __init__(self, model: NgramModel, label: Ints, ids: Ints) -> None:
        self._model, self._label, self._ids = model, label, ids

    def start(self) -> int:
        return int(self._model.start_state)

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        states, scores, labels = states.copy(), np.zeros(len(arcs)), self._label.take(arcs)
        going = np.arange(len(arcs))
        for row in self._ids:
            ids = row.take(labels.take(going))
            if not len(going := going[ids >= 0]):
                break
            states[going], more, _ = self._model.table.advance(states.take(going), ids[ids >= 0])
            scores[going] += more
        return states, scores

    def finish(self, states: States) -> Floats:
        return self._model.advance(states, np.full(len(states), self._model.end_id))[1]

    def look_ahead(self) -> Floats:
        arcs = np.arange(len(self._label), dtype=np.int32)
        return self.advance(np.zeros(len(arcs), np.int64), arcs)[1]
