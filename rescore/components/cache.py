"""The cache (Kuhn and De Mori 1990): a word said once in a recording is likely to come again.

The counts c are posterior-weighted, decay with distance, and sum to N. With Dirichlet priors of μ
and ν words, centred on a model's P, the column is the log of what the cache multiplies P by:

    (c(w) / P(w) + μ) / (N + μ)  ·  (c(vw) / P(w | v) + ν) / (c(v) + ν)

So a rare word in the cache gains much, and `the` next to nothing. That corrects any language
model, but does not sum to 1. The classic form does, and makes fewer corrections:

    (1 - λ) P(w | h) + λ (c(vw) + κ c(w) / N) / (c(v) + κ)
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from rescore import _core
from rescore.components.base import Evidence, Heard
from rescore.components.context_memory import ContextMemoryComponent, Digest, require_positive
from rescore.components.mixture import Mixture
from rescore.components.ngram import Ngram
from rescore.errors import RescoreError
from rescore.lattice import Floats, Ints, Lattice
from rescore.lm.mixture.model import MixtureModel, is_mixture
from rescore.lm.ngram.model import Longs, NgramModel
from rescore.search.scorer import ArcScorer, NativeScorer, Scorer, States
from rescore.tokens import SENTENCE_END, SENTENCE_START, Token

_KAPPA = 3.0
_WARM_UP = 20.0  # the classic form has half its share once it holds this many words
_RAREST = 3e-8  # the least frequency that a word is taken to have


@lru_cache(maxsize=1 << 16)
def _key(form: str) -> int:
    """A number for a word, known or not, that is the same in every process. 0 is an edge."""
    if form in (SENTENCE_START, SENTENCE_END):
        return 0
    digest = hashlib.blake2b(form.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1 | 1


class _Counts(NamedTuple):
    """The counts of one lattice's words. These are numbered, with 0 for a sentence's edge.

    Attributes:
        word: Each token's word.
        tokens: A token for each word but the edge.
        total, second, first: N, and each word's c(w) and c(v).
        pairs, pair: Sorted keys, first word × words + second word, and their c(vw).
    """

    word: Ints
    tokens: list[Token]
    total: float
    second: Floats
    first: Floats
    pairs: Longs
    pair: Floats


def _count(tokens: Sequence[Token], cached: Digest | None) -> _Counts:
    rows, counts = cached or (np.zeros((0, 2), np.int64), np.zeros(0))
    keys = np.array([0, *(_key(token.form) for token in tokens)], np.int64)
    keys, examples, word = np.unique(keys, return_index=True, return_inverse=True)
    size = len(keys)
    found = np.searchsorted(keys, rows)
    before, after = np.where(keys.take(found, mode="clip") == rows, found, size).T
    both = (before < size) & (after < size)
    pairs, which = np.unique(before[both] * size + after[both], return_inverse=True)
    return _Counts(
        word[1:].astype(np.int32),
        [tokens[at - 1] for at in examples[1:].tolist()],
        float(counts.sum()),
        np.bincount(after, counts, size + 1)[:size].astype(float),
        np.bincount(before, counts, size + 1)[:size].astype(float),
        pairs,
        np.bincount(which, counts[both], len(pairs)).astype(float),
    )


def _scorer(
    lattice: Lattice, counts: _Counts, own: Floats, after: Floats, pair: Floats
) -> NativeScorer:
    core = _core.CacheScorer(lattice.label, counts.word, own, after, counts.pairs, pair)
    return NativeScorer(core, own.take(counts.word).take(lattice.label))


class Cache(ContextMemoryComponent):
    """Raises the words and word pairs that the rest of the recording probably holds.

    Args:
        model: An N-gram or a mixture, which tells how rare each word is; in Python also a loaded
            one. Without it, a word is taken to be the rarer the longer it is.
        mode: "offline" counts all the other utterances, and "causal" the earlier ones.
        prior: μ. The lower it is, the more a word gains.
        pair_prior: ν, the same for pairs.
        half_life: The distance, in words, at which a word counts half.
        interpolate: λ. Above 0, the component is a whole language model in the classic form:
            `model` with this share given to the cache.
        word_map, ignore_case: As for `Ngram`.
    """

    tunable: ClassVar[Mapping[str, Sequence[float]]] = {
        "prior": (2500, 7000, 20000),
        "half_life": (150, 500, 1500),
    }

    def __init__(
        self,
        model: Path | NgramModel | MixtureModel | None = None,
        *,
        mode: Literal["offline", "causal"] = "offline",
        prior: float = 7000,
        pair_prior: float = 300,
        half_life: float = 500,
        interpolate: float = 0.0,
        word_map: Path | None = None,
        ignore_case: bool = False,
    ) -> None:
        super().__init__(mode, half_life)
        require_positive(prior=prior, pair_prior=pair_prior)
        if not 0 <= interpolate < 1:
            raise RescoreError(f"interpolate is a share from 0 to below 1, not {interpolate}")
        if model is None and (interpolate or word_map or ignore_case):
            raise RescoreError("a cache with interpolate, word_map or ignore_case needs a model")
        if isinstance(model, str | Path) and Path(model).is_file() and is_mixture(model):
            model = MixtureModel.load(model)
        self._base: Mixture | Ngram | None = None
        if isinstance(model, MixtureModel):
            self._base = Mixture(model, mode=mode, word_map=word_map, ignore_case=ignore_case)
        elif model is not None:
            self._base = Ngram(model, word_map=word_map, ignore_case=ignore_case)
        self._prior, self._pair_prior, self._share = prior, pair_prior, interpolate
        self.language_model = interpolate > 0

    @property
    def words(self) -> tuple[str, ...]:
        if isinstance(self._base, Ngram):
            return self._base.model.words
        return self._base.words if self._base else ()

    def knows(self, token: Token) -> bool:
        return not self.language_model or self._base is None or self._base.knows(token)

    def digest(self, heard: Heard) -> Digest:
        keys = np.array([_key(token.form) for pair in heard.pairs for token in pair], np.int64)
        return Digest(keys.reshape(-1, 2), np.fromiter(heard.pairs.values(), np.float64))

    def update(self, context: Any, heard: Heard) -> Any:
        """A context is the cache's memory and, in the classic form, its model's context."""
        own, inner = context or (None, None)
        if self._base and self.language_model:
            inner = self._base.update(inner, heard)
        return super().update(own, heard), inner

    def survey(self, recording: Sequence[Heard]) -> Sequence[Any]:
        inner: Sequence[Any] = [None] * len(recording)
        if self._base and self.language_model:
            inner = self._base.survey(recording)
        return list(zip(super().survey(recording), inner, strict=True))

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        own, inner = context or (None, None)
        if own is None and not self.language_model:
            return ArcScorer(np.zeros(lattice.n_arcs))
        counts = _count(lattice.tokens, self.recall(own))
        if self._base and self.language_model:
            base = self._base.bind(lattice, evidence, inner)
            share = self._share * counts.total / (counts.total + _WARM_UP)
            return _Interpolated(base, lattice, counts, share) if share else base
        word, pair = self._background(counts)
        return _scorer(
            lattice,
            counts,
            np.log((counts.second / word + self._prior) / (counts.total + self._prior)),
            -np.log1p(counts.first / self._pair_prior),
            np.log1p(counts.pair / (pair * self._pair_prior)),
        )

    def _background(self, counts: _Counts) -> tuple[Floats, Floats]:
        """P(w) of each word, and P(w | v) of each pair."""
        before, after = np.divmod(counts.pairs, len(counts.first))
        if self._base is None:
            # Zipf's law of abbreviation. In bytes, it holds for Japanese much as for English.
            lengths = [len(token.shown.encode(errors="replace")) for token in counts.tokens]
            word = 0.05 * np.exp(-np.minimum([0, *lengths], 11))
            return word, np.sqrt(word[after])
        model = self._base.model
        ngrams = model.ngrams if isinstance(model, MixtureModel) else model
        ids = np.append(np.int32(ngrams.end_id), self._base.mapper.ids(counts.tokens))
        known = np.where(ids < 0, ngrams.unknown_id, ids)
        firsts = np.where(before, known[before], ngrams.start_id)
        states = ngrams.advance(np.zeros(len(firsts)), firsts)[0]
        if isinstance(model, MixtureModel):
            word = model.frequency[known] @ model.weights
            pair = model.advance(states, known[after])[1] @ model.weights
            alone = model.advance(np.zeros(1, np.int64), np.array([ngrams.unknown_id], np.int32))
            word[ids < 0] = alone[1][0] @ model.weights
        else:
            word = np.exp(model.unigrams[known])
            pair = np.exp(model.advance(states, known[after])[1])
        # An unknown word has had all of `<unk>`'s probability, which a small model makes large.
        return np.maximum(word, _RAREST), np.maximum(pair, _RAREST)


class _Interpolated(Scorer):
    """The classic form. A state packs the model's state and the cache's into one number."""

    tokens_only = True

    def __init__(self, base: Scorer, lattice: Lattice, counts: _Counts, share: float) -> None:
        word = np.maximum(counts.second / counts.total, 1e-99)
        after = -np.log1p(counts.first / _KAPPA)
        pair = np.log1p(counts.pair / (_KAPPA * word[counts.pairs % len(word)]))
        self._base, self._cache = base, _scorer(lattice, counts, np.log(word), after, pair)
        self._states, self._share = len(word) + 1, share
        self.details = base.details

    def _mixed(self, base: Floats, cache: Floats) -> Floats:
        return np.asarray(np.logaddexp(np.log1p(-self._share) + base, np.log(self._share) + cache))

    def start(self) -> int:
        return self._base.start() * self._states + self._cache.start()

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        outer, inner = np.divmod(states, self._states)
        outer, base = self._base.advance(outer, arcs)
        inner, cache = self._cache.advance(inner, arcs)
        return outer * self._states + inner, self._mixed(base, cache)

    def finish(self, states: States) -> Floats:
        outer, inner = np.divmod(states, self._states)
        return self._mixed(self._base.finish(outer), self._cache.finish(inner))

    def look_ahead(self) -> Floats | None:
        base, cache = self._base.look_ahead(), self._cache.look_ahead()
        return None if base is None or cache is None else self._mixed(base, cache)
