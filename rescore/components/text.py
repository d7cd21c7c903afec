"""The user's raw text as an N-gram, interpolated with the model that the speech had before.

    P(w | h) = share · P_text(w | h) + (1 - share) · P_general(w | h)

The share is estimated for each utterance, by EM on the words of its best path. So text on another
subject gets a small one, and a result does not depend on the other utterances of a run.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rescore import _core
from rescore.components.base import Component, Evidence
from rescore.components.ngram import Ngram
from rescore.components.sphinx import SphinxModel
from rescore.errors import RescoreError
from rescore.lattice import ACOUSTIC, Floats, Ints, Lattice, Weights
from rescore.lm.japanese.tokeniser import Tokenise
from rescore.lm.ngram.word_map import WordMapper
from rescore.lm.raw_text import cached_model, is_japanese, text_files, tokeniser_for
from rescore.search.compose import compose
from rescore.search.paths import best_arcs
from rescore.search.scale import DEFAULT_LM_SCALE, first_pass_scale
from rescore.search.scorer import NativeScorer, Scorer
from rescore.tokens import UNKNOWN, Token

_PRIOR_SHARE, _PRIOR_WORDS = 0.5, 4.0
_BEAM = 4.0  # of the search for the words that the share is estimated on
_NEVER = -50.0  # what the text's model gives a word that it lacks, so that the other decides
_RARE_WORD = math.log(1e-5)  # what every word gets where there is no general model
_COMMONEST = 200  # of the text's words, by which it is known to be English


def estimated_share(text: Floats, general: Floats) -> float:
    """The likeliest share for words with these log probabilities, under a beta prior."""
    ratio, share = np.exp(np.clip(general - text, -50, 50)), _PRIOR_SHARE
    for _ in range(20):
        credit = float((share / (share + (1 - share) * ratio)).sum())
        share = (credit + _PRIOR_SHARE * _PRIOR_WORDS) / (len(ratio) + _PRIOR_WORDS)
    return share


def _along(scorer: _core.Scorer, arcs: Ints) -> Floats:
    state, scores = np.array([scorer.start()]), np.zeros(len(arcs))
    for at in range(len(arcs)):
        state, scores[at : at + 1] = scorer.advance(state, arcs[at : at + 1])
    return scores


class _Mix:
    """The two models, bound to one lattice. `general` is a scorer, or a score on each arc."""

    def __init__(
        self, lattice: Lattice, text: NativeScorer, general: NativeScorer | Floats
    ) -> None:
        self._lattice, self._text = lattice, text
        self._core = general.core if isinstance(general, NativeScorer) else None
        on_arcs = general.look_ahead() if isinstance(general, NativeScorer) else general
        self._on_arcs = np.ascontiguousarray(on_arcs)

    def scorer(self, share: float) -> NativeScorer:
        core = _core.InterpolatedScorer(self._text.core, self._core, self._on_arcs, share)
        text = np.asarray(self._text.look_ahead())
        scorer = NativeScorer(
            core, np.logaddexp(text + math.log(share), self._on_arcs + math.log1p(-share))
        )
        if self._core is None:
            scorer.tokens_only = False
            scorer.between_words = np.where(self._lattice.is_word, 0.0, self._on_arcs)
        scorer.details = {"share": round(share, 3)}
        return scorer

    def share(self) -> float:
        lattice = self._lattice
        stated, scale = lattice.weights or Weights(), first_pass_scale(lattice) or DEFAULT_LM_SCALE
        unit = stated.of(ACOUSTIC) or 1.0
        others = lattice.columns.keys() - lattice.language_models
        columns = {name: stated.of(name) / unit for name in others} | {"?": scale}
        weights = Weights(columns, stated.word_penalty / unit)
        scorers = {"?": self.scorer(_PRIOR_SHARE)}
        plain = replace(lattice, origin=None)
        found = compose(plain, scorers, weights, beam=_BEAM * max(scale, 1), lattice_beam=0).lattice
        assert found.origin is not None
        arcs = found.origin[best_arcs(found, weights)[0]]
        arcs = arcs[lattice.is_word[arcs]]
        general = self._on_arcs[arcs] if self._core is None else _along(self._core, arcs)
        return estimated_share(_along(self._text.core, arcs), general)


class Text(Component):
    """Mixes an N-gram of raw text with a general model. The N-gram is built once, and cached.

    The general model is `model`; or else the lattice's own LM scores; or else, for English,
    PocketSphinx's trigram. With none of those, every word is taken to be equally rare in it.

    Args:
        files: Text files and folders of them: prose, raw Japanese, or one sentence a line.
        model: A file that the `ngram` component takes.
        share: The text's part of the probability, if it is not to be estimated.
        tokenise: For Japanese. By default it is the one whose tags the lattice has.
        encoding: That of the files, if it should not be guessed.
        general: Further keys of the `ngram` component, for `model`.
    """

    language_model = True

    def __init__(
        self,
        files: list[Path],
        *,
        model: Path | None = None,
        share: float | None = None,
        order: int = 3,
        tokenise: Tokenise | None = None,
        encoding: str | None = None,
        general: Mapping[str, Any] | None = None,
    ) -> None:
        if share is not None and not 0 < share < 1:
            raise RescoreError(f"the text's share must be above 0 and below 1, not {share}")
        if not (found := text_files(files)):
            raise RescoreError("the text component needs at least one file")
        self._files, self._order, self._encoding = found, order, encoding
        self._share, self._tokenise = share, tokenise
        self._given = Ngram(model, **(general or {})) if model else None
        self._models: dict[Tokenise | None, Ngram] = {}
        if self._given and not tokenise and self._given.model.is_tagged:
            words = self._given.model.words
            self._tokenise = tokeniser_for(Token(w, w, w.rpartition("+")[2]) for w in words)
        self._is_japanese = bool(self._tokenise) or is_japanese(found, encoding)
        self._first = self._text(())

    def _text(self, tokens: Sequence[Token]) -> Ngram:
        tokenise = self._tokenise or (tokeniser_for(tokens) if self._is_japanese else None)
        if tokenise not in self._models:
            model = cached_model(self._files, self._order, tokenise, self._encoding)
            self._models[tokenise] = Ngram(model, ignore_case=True)
        return self._models[tokenise]

    @cached_property
    def _general(self) -> Ngram | None:
        if self._given or self._is_japanese:
            return self._given
        english, model = SphinxModel(), self._first.model
        english.mapper = WordMapper(english.model, ignore_case=True)
        commonest = [model.words[id] for id in np.argsort(-model.unigrams)[:_COMMONEST]]
        return english if np.mean(english.model.ids(commonest) >= 0) > 0.7 else None

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        own = self._text(lattice.tokens)
        model, ids = own.model, own.mapper.ids(lattice.tokens)
        extra = np.where(ids < 0, _NEVER, 0.0)
        ids[ids < 0] = model.unknown_id
        alone = np.asarray(model.unigrams[ids] + extra, np.float64)[lattice.label]
        text = NativeScorer(model.scorer(lattice.label, ids, extra), alone)
        mix = _Mix(lattice, text, self._general_scores(lattice, evidence))
        return mix.scorer(self._share or mix.share())

    def _general_scores(self, lattice: Lattice, evidence: Evidence) -> NativeScorer | Floats:
        if not self._given and (names := lattice.language_models):
            stated = [lattice.weights.of(name) if lattice.weights else 1.0 for name in names]
            columns = [lattice.columns[name] for name in names]
            return np.average(columns, axis=0, weights=stated if sum(stated) > 0 else None)
        if self._general is None:
            return np.where(lattice.is_word, _RARE_WORD, 0.0)
        return self._general.bind(lattice, evidence, None)

    def lexicon(self) -> Mapping[str, float]:
        general = self._general.lexicon() if self._general else {UNKNOWN: _RARE_WORD}
        words = {word: score + math.log1p(-_PRIOR_SHARE) for word, score in general.items()}
        for word, score in self._first.lexicon().items():
            if word != UNKNOWN:
                own = score + math.log(_PRIOR_SHARE)
                words[word] = max(own, words.get(word, own))
        return words

    def knows(self, token: Token) -> bool:
        return not self._given or self._given.knows(token) or self._first.knows(token)

    def _knows_each(self, tokens: Sequence[Token]) -> ArrayLike | None:
        if not self._given:
            return None  # the first pass knew them all
        return np.logical_or(self._given._knows_each(tokens), self._first._knows_each(tokens))
