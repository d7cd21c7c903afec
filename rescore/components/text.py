"""The user's raw text as an N-gram, interpolated with the model that the speech had before.

    P(w | h) = share · P_text(w | h) + (1 - share) · P_general(w | h)

A lattice's own LM scores are right only in their sum along a path: Julius's run backward, and
Kaldi's are spread over arcs. With those the two are therefore mixed as logarithms:

    ln P(sentence) = share · ln P_text(sentence) + (1 - share) · ln P_own(sentence)

The share is estimated for each utterance, from the words of its best path. So text on another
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

GENERAL_JAPANESE = Path(__file__).parents[1] / "lm" / "japanese" / "general.arpa.xz"

_PRIOR_SHARE, _PRIOR_WORDS = 0.5, 4.0
_BEAM = 4.0  # of the search for the words that the share is estimated on
_NEVER = -50.0  # what the text's model gives a word that it lacks, so that the other decides
_RARE_WORD = math.log(1e-5)  # what every word gets where there is no general model
_KNOWN = 0.9  # the text's share against those rare words, beside a lattice's own scores
_FIRST_SHARE = 0.3  # beside them, in the search for the words that it is estimated on
_LEAST_SHARE = 0.15  # beside them. A smaller one only overturns near ties, at random
_COMMONEST = 200  # of the text's words, by which it is known to be English


def estimated_share(text: Floats, general: Floats) -> float:
    """The likeliest share for words with these log probabilities, under a beta prior."""
    ratio, share = np.exp(np.clip(general - text, -50, 50)), _PRIOR_SHARE
    for _ in range(20):
        credit = float((share / (share + (1 - share) * ratio)).sum())
        share = (credit + _PRIOR_SHARE * _PRIOR_WORDS) / (len(ratio) + _PRIOR_WORDS)
    return share


def _along(scorer: NativeScorer, arcs: Ints) -> Floats:
    """The score of each word of a path, and of its end."""
    state, scores = np.array([scorer.start()]), np.zeros(len(arcs) + 1)
    for at in range(len(arcs)):
        state, scores[at : at + 1] = scorer.core.advance(state, arcs[at : at + 1])
    scores[-1:] = scorer.core.finish(state)
    return scores


def _interpolated(
    text: NativeScorer, general: NativeScorer | None, share: float, factor: float = 1.0
) -> NativeScorer:
    other = general.core if general else None
    core = _core.InterpolatedScorer(text.core, other, _RARE_WORD, share, factor)
    ours, theirs = np.asarray(text.look_ahead()), general.look_ahead() if general else _RARE_WORD
    alone = np.logaddexp(ours + math.log(share), np.asarray(theirs) + math.log1p(-share))
    return NativeScorer(core, factor * alone)


def _best_arcs(lattice: Lattice, scorer: NativeScorer) -> Ints:
    """The best path, with the scorer in the place of the lattice's LM."""
    stated, scale = lattice.weights or Weights(), first_pass_scale(lattice) or DEFAULT_LM_SCALE
    unit, others = stated.of(ACOUSTIC) or 1.0, lattice.columns.keys() - lattice.language_models
    columns = {name: stated.of(name) / unit for name in others} | {"?": scale}
    weights, beam = Weights(columns, stated.word_penalty / unit), _BEAM * max(scale, 1)
    plain = replace(lattice, origin=None)
    found = compose(plain, {"?": scorer}, weights, beam=beam, lattice_beam=0).lattice
    assert found.origin is not None
    return found.origin[best_arcs(found, weights)[0]]


def _with_model(
    lattice: Lattice, text: NativeScorer, general: NativeScorer | None, share: float | None
) -> NativeScorer:
    if share is None:
        arcs = _best_arcs(lattice, _interpolated(text, general, _PRIOR_SHARE))
        arcs = arcs[lattice.is_word[arcs]]
        theirs = _along(general, arcs) if general else np.full(len(arcs) + 1, _RARE_WORD)
        share = estimated_share(_along(text, arcs), theirs)
    scorer = _interpolated(text, general, share)
    scorer.details = {"share": round(share, 3)}
    return scorer


def _with_own_scores(
    lattice: Lattice, text: NativeScorer, general: NativeScorer | None, share: float | None
) -> NativeScorer:
    """The odds of the two are the inverse ratio of their perplexities, squared, and at most e²."""
    names = lattice.language_models
    stated = [lattice.weights.of(name) if lattice.weights else 1.0 for name in names]
    columns = [lattice.columns[name] for name in names]
    own = np.average(columns, axis=0, weights=stated if sum(stated) > 0 else None)

    def mixed(share: float, known: float) -> NativeScorer:
        scorer = _interpolated(text, general, known, share)
        scorer.on_arcs, scorer.details = (1 - share) * own, {"share": round(share, 3)}
        return scorer

    known = _PRIOR_SHARE if general else _KNOWN
    if share is None:
        arcs = _best_arcs(lattice, mixed(_FIRST_SHARE, known))
        words = arcs[lattice.is_word[arcs]]
        if general:
            known = estimated_share(_along(text, words), _along(general, words))
        scores = _along(_interpolated(text, general, known), words)
        lead = (scores.sum() - own[arcs].sum()) / (len(scores) + 2)
        share = 1 / (1 + math.exp(-min(max(2 * lead, -20), 2)))
        share *= share > _LEAST_SHARE
    return mixed(share, known)


class Text(Component):
    """Mixes an N-gram of raw text with a general model. The N-gram is built once, and cached.

    The general model is `model`; or else the lattice's own LM scores; or else PocketSphinx's
    trigram for English and ours for Japanese. With none of those, every word is equally rare in it.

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
        if self._given:
            return self._given
        if self._is_japanese:
            return Ngram(GENERAL_JAPANESE) if self._tokenise in (None, "ja") else None
        english, model = SphinxModel(), self._first.model
        english.mapper = WordMapper(english.model, ignore_case=True)
        commonest = [model.words[id] for id in np.argsort(-model.unigrams)[:_COMMONEST]]
        return english if np.mean(english.model.ids(commonest) >= 0) > 0.7 else None

    def _general_for(self, lattice: Lattice, own: Ngram) -> Ngram | None:
        """The model that the text's, `own`, is interpolated with on this lattice."""
        if self._given:
            return self._given
        if self._is_japanese:  # ours has IPADIC's words, as the first model of the text does
            return self._general if own is self._first else None
        return None if lattice.language_models else self._general

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        own = self._text(lattice.tokens)
        model, ids = own.model, own.mapper.ids(lattice.tokens)
        extra = np.where(ids < 0, _NEVER, 0.0)
        ids[ids < 0] = model.unknown_id
        alone = np.asarray(model.unigrams[ids] + extra, np.float64)[lattice.label]
        text = NativeScorer(model.scorer(lattice.label, ids, extra), alone)
        other = self._general_for(lattice, own)
        general = other.bind(lattice, evidence, None) if other else None
        if lattice.language_models and not self._given:
            return _with_own_scores(lattice, text, general, self._share)
        return _with_model(lattice, text, general, self._share)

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
