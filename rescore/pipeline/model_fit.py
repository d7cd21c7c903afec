"""Noticing a language model that predicts the speech worse than the one that it replaces.

Both are judged on the words that were chosen, which favours the new model, so a warning is rarely
wrong. It is compared with the lattice's own LM scores or, for English, with PocketSphinx's trigram.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Generator, Iterable

from rescore.lattice import FIRST_PASS_LM
from rescore.pipeline.rescorer import Rescorer
from rescore.result import Result

log = logging.getLogger(__name__)

_UNSEEN = 8.0  # `<unk>` stands for thousands of words, and each gets only its part
_USUAL = 5.5  # a word's cost under a general model: a perplexity of 250
_MARGIN, _CHANCE = 0.15, 5.0  # nats a word, and nats times the root of the number of words
_ENOUGH_WORDS = 3000
_ENGLISH = 0.85  # the share of the words that the English model must know


class FitCheck:
    """Follows the first results of a run that has one language model."""

    def __init__(self, rescorer: Rescorer) -> None:
        models = [(n, c) for n, c in rescorer.components.items() if c.language_model]
        self._model = models[0] if len(models) == 1 else None
        self._sentences: list[list[str]] = []
        self._words, self._cost, self._own_cost = 0, 0.0, 0.0
        self._next = 0  # the number of words at which to compare again

    def add(self, result: Result) -> str | None:
        """The warning, once."""
        if self._model is None or not result.words or self._model[0] not in result.columns:
            return None
        name, model = self._model
        tokens = [word.token for word in result.words]
        self._sentences.append([token.form.lower() for token in tokens])
        self._words += len(tokens) + 1
        self._cost += _UNSEEN * sum(not model.knows(token) for token in tokens)
        self._cost -= result.columns[name]
        self._own_cost -= result.columns.get(FIRST_PASS_LM, 0.0)
        warning = None
        if self._words >= self._next:
            self._next = self._words * 3 // 2
            warning = self._compared(name)
        if warning or self._words > _ENOUGH_WORDS:
            self._model = None
        return warning

    def _compared(self, name: str) -> str | None:
        allowed = self._cost - _MARGIN * self._words - _CHANCE * math.sqrt(self._words)
        other, cost = "the first pass's model", self._own_cost
        if not cost and allowed > _USUAL * self._words:  # the English model takes time to load
            other, cost = "a general English model", self._english_cost()
        if not 0 < cost < allowed:
            return None
        ours, theirs = (math.exp(min(each / self._words, 20)) for each in (self._cost, cost))
        return (
            f"the model '{name}' does not fit this speech, and may add errors: its perplexity is "
            f"{ours:,.0f} where {other} has {theirs:,.0f}. To mix a subject in and not replace "
            "the model, give its text with --text; with references, `rescore fit` weighs both"
        )

    def _english_cost(self) -> float:
        from rescore.components.sphinx import SphinxModel

        words = [word for sentence in self._sentences for word in sentence]
        if not "".join(words).isascii():
            words = [word for word in words if word.isascii()]
            if len(words) < _ENGLISH * (self._words - len(self._sentences)):
                return 0.0
        model = SphinxModel().model
        if (model.ids(words) >= 0).mean() < _ENGLISH:
            return 0.0
        return -sum(map(model.score, self._sentences))


def check_fit(results: Iterable[Result], rescorer: Rescorer) -> Generator[Result, None, None]:
    """Pass results on, and log the warning."""
    check = FitCheck(rescorer)
    for result in results:
        if warning := check.add(result):
            log.warning("%s", warning)
        yield result
