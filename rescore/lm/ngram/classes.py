"""A class N-gram: an N-gram over words and classes, and the words that each class stands for.

    P(words) = Σ P(tokens) · Π P(expansion | class)

The sum runs over all ways to parse the words into the N-gram's tokens, as a word may be in several
classes, be part of a longer name, and be a token itself. `native/class_scorer.h` computes it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.errors import RescoreError
from rescore.lattice import Floats, Ints
from rescore.lm.ngram.class_files import Expansion
from rescore.lm.ngram.model import Longs, NgramModel
from rescore.tokens import Token, split_tag

_OF_THE_AUTOMATON = ("arrays", "table", "start_state")


class ClassModel(NgramModel):
    """Its vocabulary is the N-gram's, followed by the words that only its classes have."""

    def __init__(self, ngram: NgramModel, expansions: Mapping[Expansion, float]) -> None:
        self._ngram, self._expansions = ngram.forward(), expansions
        self.backward, self._file = False, ngram._file
        self.start_id, self.end_id = ngram.start_id, ngram.end_id
        self.unknown_id, self._n_tokens = ngram.unknown_id, len(ngram.unigrams)
        members = list(dict.fromkeys(word for _, words in expansions for word in words))
        new = [word for word, id in zip(members, ngram.ids(members), strict=True) if id < 0]
        self._added = {word: id for id, word in enumerate(new, self._n_tokens)}
        self._printed = {
            (name, " ".join(split_tag(word)[0] for word in words)): log_prob
            for (name, words), log_prob in expansions.items()
        }
        self._build_moves(dict(zip(members, self.ids(members).tolist(), strict=True)))

    def _build_moves(self, ids: Mapping[str, int]) -> None:
        """Lay out the ways to take each word. A place is a class with the first words of a member.

        A place is charged the total probability of the members that go on from it, so that pruning
        sees the cost of a name at its first word.
        """
        names = list({name for name, _ in self._expansions})
        symbols = dict(zip(names, self._ngram.ids(names).tolist(), strict=True))
        onward: dict[Expansion, float] = defaultdict(lambda: -math.inf)
        for (name, words), log_prob in self._expansions.items():
            for n in range(1, len(words)):
                onward[name, words[:n]] = np.logaddexp(onward[name, words[:n]], log_prob)
        places = {begun: place for place, begun in enumerate(onward, 1)}
        rows, logs = [], []
        for targets, numbers in ((self._expansions, {}), (onward, places)):
            for (name, words), log_prob in targets.items():
                before = name, words[:-1]
                source, target = places.get(before, 0), numbers.get((name, words), 0)
                rows.append((ids[words[-1]], source, target, -1 if source else symbols[name], 0))
                logs.append(log_prob - onward.get(before, 0.0))
        size = self._n_tokens + len(self._added)
        listed = np.array(rows, np.int32).reshape(-1, 5)
        whole = listed[(listed[:, 1] == 0) & (listed[:, 2] == 0), 0]
        # Each word of the N-gram is itself, and one that is only a part of names may be <unk>.
        plain = np.zeros((size, 5), np.int32)
        plain[:, 0] = plain[:, 3] = np.arange(size)
        plain[self._n_tokens :, 3:] = self.unknown_id, 1
        plain = np.delete(plain, whole[whole >= self._n_tokens], axis=0)
        table = np.concatenate([plain, listed])
        order = np.lexsort((table[:, 1], table[:, 0]))
        table, self._log_prob = table[order], np.append(np.zeros(len(plain)), logs)[order]
        self._moves = np.ascontiguousarray(table[:, 1:])
        self._firsts = np.searchsorted(table[:, 0], np.arange(size + 1))
        alone = np.where(table[:, 3] < 0, 0, self._ngram.unigrams[table[:, 3]]) + self._log_prob
        self._unigrams = np.maximum.reduceat(alone, self._firsts[:-1]).astype(np.float32)

    def __reduce__(self) -> tuple[Any, ...]:
        return ClassModel, (self._ngram, self._expansions)

    def __repr__(self) -> str:
        return f"{repr(self._ngram)[:-1]}, with {len(self._expansions):,} expansions of classes>"

    def __getattr__(self, name: str) -> Any:
        if name in _OF_THE_AUTOMATON:
            raise RescoreError("a model with its classes can only score: load it without them")
        if name != "counts":
            raise AttributeError(name)
        return self._ngram.counts

    @property
    def order(self) -> int:
        return self._ngram.order

    @cached_property
    def words(self) -> tuple[str, ...]:
        return self._ngram.words and (*self._ngram.words, *self._added)

    @property
    def unigrams(self) -> NDArray[np.float32]:
        """Each word's log probability with no history, in its likeliest use."""
        return self._unigrams

    @property
    def is_tagged(self) -> bool:
        return 4 * sum("+" in word for word in self.words) >= len(self._unigrams)

    def id(self, word: str) -> int:
        return self._added.get(word) or self._ngram.id(word)

    def ids(self, words: Sequence[str]) -> Ints:
        ids = self._ngram.ids(words)
        absent = np.flatnonzero(ids < 0).tolist()
        ids[absent] = [self._added.get(words[at], -1) for at in absent]
        return ids

    def in_class(self, tokens: Sequence[Token]) -> Floats:
        return np.array([self._printed.get((token.form, token.shown), 0.0) for token in tokens])

    def scorer(self, label: Ints, ids: Ints, extra: Floats) -> _core.Scorer:
        sizes = self._firsts[ids + 1] - self._firsts[ids]
        firsts = np.append(0, np.cumsum(sizes))
        rows = np.arange(firsts[-1]) + np.repeat(self._firsts[ids] - firsts[:-1], sizes)
        moves = self._moves[rows]
        scored = moves[:, 2] >= 0
        symbols, moves[scored, 2] = np.unique(moves[scored, 2], return_inverse=True)
        arcs = np.arange(len(symbols), dtype=np.int32)
        ngram = self._ngram.scorer(arcs, symbols, np.zeros(len(symbols)))
        log_prob = self._log_prob[rows] + np.repeat(extra, sizes)
        return _core.ClassScorer(ngram, label, firsts, moves, log_prob)

    def _follow(self, ids: Ints, restart: int) -> tuple[Floats, Longs]:
        """All sentences advance together. Matched lengths mean nothing here, and are 0."""
        words, label = np.unique(ids, return_inverse=True)
        log_prob = np.zeros(len(ids))
        with self._reading():
            scorer = self.scorer(label.astype(np.int32), words, np.zeros(len(words)))
            stops = np.append(ids == restart, True)
            at = np.union1d(0, np.flatnonzero(stops[:-1]) + 1).astype(np.int32)
            states = np.full(len(at), scorer.start())
            while len(at := at[(going := ~stops[at])]):
                states, ends = states[going], ids[at] == self.end_id
                following, log_prob[at] = scorer.advance(states, at)
                log_prob[at[ends]] = scorer.finish(states[ends])
                states, at = following, at + 1
        return log_prob, np.zeros(len(ids), np.int64)
