"""The distinct N-grams of a corpus, as a sorted trie of arrays, and how often each occurs.

An N-gram is the pair (row of its context in the order below, last word), so every order is
counted by sorting one 64-bit key a token, whatever its length. Slabs of tokens are sorted into
runs and the runs are merged a range of keys at a time, so nothing need fit in memory.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rescore.arrays import Array
from rescore.errors import RescoreError
from rescore.lm.training.corpus import START, Corpus, renumbering
from rescore.lm.training.external_memory import Collector, Column, Workspace

NONE = -1


@dataclass(frozen=True, eq=False)
class Level:
    """The N-grams of one order, one a row, sorted by their word ids. All columns are int32.

    Attributes:
        context: The row, one level down, of the N-gram without its last word. 0 for unigrams.
        word: Its last word. A unigram's row is its word's id.
        suffix: The row, one level down, of the N-gram without its first word. 0 for unigrams.
    """

    context: Column
    word: Column
    suffix: Column

    def __len__(self) -> int:
        return len(self.word)


@dataclass(frozen=True, eq=False)
class NgramIndex:
    """A set of N-grams that holds the context and the suffix of each. `levels[0]` is unigrams."""

    words: tuple[str, ...]
    levels: tuple[Level, ...]
    space: Workspace

    def families(self, n: int) -> Iterator[tuple[slice, slice]]:
        """Cut level `n` into slabs of whole contexts: (its rows, their contexts' rows).

        The slices cover both levels, contexts without N-grams included.
        """
        level, slab = self.levels[n], self.space.slab
        contexts = len(self.levels[n - 1]) if n else 1
        row = first = 0
        while first < contexts:
            ahead = level.context[row : row + max(slab, len(self.words) + 1)]
            last = min(first + slab, contexts)
            if row + len(ahead) < len(level):
                last = min(last, int(ahead[-1]))
            stop = row + int(np.searchsorted(ahead, last))
            del ahead
            yield slice(row, stop), slice(first, last)
            row, first = stop, last

    def ngrams(self, n: int, rows: Array) -> Array:
        """int32 [rows, n + 1]: the word ids of some rows of level `n`."""
        found = np.empty((len(rows), n + 1), np.int32)
        for place in range(n, -1, -1):
            found[:, place] = self.levels[place].word.take(rows)
            rows = self.levels[place].context.take(rows)
        return found

    def find(self, ids: Array) -> list[Array]:
        """For each level, the row of the N-gram that ends at each token of a text, or NONE."""
        found = [ids]
        for level in self.levels[1:]:
            keys = _keys(level.context[:], level.word[:], len(self.words))
            wanted = _keys(np.append(NONE, found[-1][:-1]), ids, len(self.words))
            rows = np.searchsorted(keys, wanted)
            found.append(np.where(np.append(keys, -1 << 62)[rows] == wanted, rows, NONE))
        return found

    def count(self, tokens: list[Array], weights: Array | None = None) -> list[Array]:
        """Counts for each level from the rows of some tokens, each with its weight if given."""
        counts = [
            np.bincount(rows + 1, weights, len(level) + 1)[1:]
            for rows, level in zip(tokens, self.levels, strict=True)
        ]
        counts[0][START] = 0
        return counts

    def in_contexts(self, found: Sequence[Array]) -> list[Array]:
        """For each level, mark the rows whose context occurs in a text, given `find` of it."""
        chosen = [np.ones(len(self.words), bool)]
        for below, level, rows in zip(self.levels, self.levels[1:], found, strict=False):
            used = np.zeros(len(below), bool)
            used[rows[rows != NONE]] = True
            chosen.append(used.take(level.context[:]))
        return chosen

    def subset(self, chosen: Sequence[Array]) -> NgramIndex:
        """Only the rows marked in `chosen`: all unigrams, and each one's context and suffix."""
        levels = [self.levels[0]]
        for level, below, rows in zip(self.levels[1:], chosen, chosen[1:], strict=False):
            moved = np.cumsum(below, dtype=np.int32) - 1
            context, suffix = moved[level.context[:][rows]], moved[level.suffix[:][rows]]
            levels.append(Level(context, level.word[:][rows], suffix))
        return NgramIndex(self.words, tuple(levels), self.space)

    def with_vocabulary(self, words: tuple[str, ...]) -> tuple[NgramIndex, list[Array]]:
        """The index with other words as `<unk>`, and for each level the new row of each old one."""
        levels, moved = [_unigrams(len(words))], [renumbering(self.words, words)]
        for level in self.levels[1:]:
            context, word = moved[-1].take(level.context[:]), moved[0].take(level.word[:])
            one, rows = _distinct(_keys(context, word, len(words)))
            levels.append(Level(context[one], word[one], moved[-1].take(level.suffix.take(one))))
            moved.append(rows)
        return NgramIndex(words, tuple(levels), self.space), moved


@dataclass(frozen=True, eq=False)
class Counts:
    """What counting gives.

    Attributes:
        index: The N-grams.
        counts: For each level, int64 [rows]. `<s>` is never predicted, so its count is 0.
        tokens: If asked for, for each level, int32 [tokens]: the row of the N-gram that ends at
            each token of the corpus, or NONE where it would begin before the sentence.
    """

    index: NgramIndex
    counts: list[Column]
    tokens: list[Array]


def count_ngrams(
    corpus: Corpus, order: int, *, tokens: bool = False, space: Workspace | None = None
) -> Counts:
    """Count all N-grams up to `order`. With `tokens`, also say which ends at each token."""
    space = space or Workspace()
    frequencies = corpus.frequencies(space)
    frequencies[START] = 0
    levels = [_unigrams(len(corpus.words))]
    counts: list[Column] = [frequencies]
    below = corpus.ids
    kept = [below[:]] if tokens else []
    for n in range(1, order):
        runs = _Runs(corpus, below, space, traced=tokens or n < order - 1)
        level, count = runs.merge()
        levels.append(level)
        counts.append(count)
        below = space.collect(runs.token_rows(), np.int32)
        kept += [below[:]] if tokens else []
        del runs
    return Counts(NgramIndex(corpus.words, tuple(levels), space), counts, kept)


def index_of(words: tuple[str, ...], tables: Sequence[Array]) -> NgramIndex:
    """The least index that holds some N-grams, given as tables of word ids of any widths."""
    levels = [_unigrams(len(words))]
    # For each table, the row of the shorter N-gram that starts at each place in it.
    below = list(tables)
    for n in range(1, max(table.shape[1] for table in tables)):
        context, word, suffix = (
            np.concatenate([part.ravel() for part in parts])
            for parts in (
                [rows[:, :-1] for rows in below],
                [table[:, n:] for table in tables],
                [rows[:, 1:] for rows in below],
            )
        )
        one, found = _distinct(_keys(context, word, len(words)))
        levels.append(Level(*(column[one].astype(np.int32) for column in (context, word, suffix))))
        parts = np.split(found, np.cumsum([table[:, n:].size for table in tables]))
        below = [
            part.reshape(table[:, n:].shape) for part, table in zip(parts, tables, strict=False)
        ]
    return NgramIndex(words, tuple(levels), Workspace())


def _unigrams(size: int) -> Level:
    zeros = np.zeros(size, np.int32)
    return Level(zeros, np.arange(size, dtype=np.int32), zeros)


def _keys(context: Array, word: Array, size: int) -> Array:
    keys: Array = context.astype(np.int64)
    keys *= size
    keys += word
    return keys


def _distinct(keys: Array) -> tuple[Array, Array]:
    """`np.unique`'s index and inverse, several times faster for not needing a stable sort."""
    ranked, ordered = _sorted(keys)
    new = np.ones(len(keys), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    del ordered
    inverse = np.empty(len(keys), np.int32)
    inverse[ranked] = np.cumsum(new, dtype=np.int32) - 1
    return ranked[new], inverse


def _sorted(keys: Array) -> tuple[Array, Array]:
    """`argsort` and `sort`. A key's spare bits carry its position, as a plain sort is faster."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        ranked = np.argsort(keys)
        return ranked, keys.take(ranked)
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    ranked = packed & ((1 << bits) - 1)
    packed >>= bits
    return ranked, packed


class _Runs:
    """One order's N-grams, sorted and counted within each slab of tokens."""

    def __init__(self, corpus: Corpus, below: Column, space: Workspace, traced: bool) -> None:
        self._space, self._size, self._traced = space, len(corpus.words), traced
        self._slabs = space.slabs(len(corpus.ids), 1)
        keys = Collector(space, np.int64)
        counts, suffixes, local = (Collector(space, np.int32) for _ in range(3))
        self._bounds = [0]
        for slab in self._slabs:
            word, context = corpus.ids[slab], below[slab.start - 1 : slab.stop - 1]
            at = np.flatnonzero((context != NONE) & (word != START))
            key = _keys(context.take(at), word.take(at), self._size)
            one, inverse = _distinct(key)
            keys.add(key.take(one))
            counts.add(np.bincount(inverse))
            suffixes.add(below[slab].take(at.take(one)))
            self._bounds.append(keys.size)
            if traced:
                rows = np.full(len(word), NONE, np.int32)
                rows[at] = inverse
                local.add(rows)
        self._keys, self._counts = keys.finish(), counts.finish()
        self._suffixes, self._local = suffixes.finish(), local.finish()
        self._cuts = self._cut()

    def _cut(self) -> Array:
        """[ranges + 1, runs]: cuts every run at the same keys, about a slab of rows apart."""
        runs = [slice(*bounds) for bounds in pairwise(self._bounds)]
        step = max(self._space.slab // (8 * len(runs)), 1)
        samples = np.sort(np.concatenate([self._keys[run][::step].copy() for run in runs]))
        stride = max(7 * self._space.slab // (8 * step), 1)
        pivots = np.concatenate([[0], samples[stride::stride], [np.iinfo(np.int64).max]])
        return np.stack([run.start + np.searchsorted(self._keys[run], pivots) for run in runs], 1)

    def merge(self) -> tuple[Level, Column]:
        context, word, suffix, merged = (Collector(self._space, np.int32) for _ in range(4))
        counts = Collector(self._space, np.int64)
        for starts, stops in pairwise(self._cuts):
            keys, count, suffixes = (
                np.concatenate([column[a:b] for a, b in zip(starts, stops, strict=True)])
                for column in (self._keys, self._counts, self._suffixes)
            )
            one, inverse = _distinct(keys)
            if word.size + len(one) > np.iinfo(np.int32).max:
                raise RescoreError("an order has over two billion N-grams: limit the vocabulary")
            if self._traced:
                merged.add(inverse + word.size)
            contexts, words = np.divmod(keys.take(one), self._size)
            context.add(contexts)
            word.add(words)
            suffix.add(suffixes.take(one))
            counts.add(np.bincount(inverse, count))
        self._merged = merged.finish()
        del self._keys, self._counts, self._suffixes
        return Level(context.finish(), word.finish(), suffix.finish()), counts.finish()

    def token_rows(self) -> Iterator[Array]:
        """After `merge`, each token's row, in slabs. Nothing unless the runs are traced."""
        if not self._traced:
            return
        sizes = np.diff(self._cuts, axis=0)
        stops = np.cumsum(sizes).reshape(sizes.shape)
        yield np.array([NONE])
        for slab, size, stop in zip(self._slabs, sizes.T, stops.T, strict=True):
            pieces = [self._merged[a:b] for a, b in zip(stop - size, stop, strict=True)]
            rows = np.concatenate([*pieces, np.array([NONE], np.int32)])
            yield rows.take(self._local[slab.start - 1 : slab.stop - 1])
