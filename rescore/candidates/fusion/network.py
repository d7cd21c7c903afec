"""The confusion network of the sources' sounds, and distances from the sources within its spans."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.candidates.fusion.words import Spelt, Voice, spelt
from rescore.candidates.written import Written
from rescore.lattice import Floats, Ints
from rescore.text.sounds import Sounds

NEAR = 0.7  # for a sound in place of one of its class. Between morae it counts only in aligning
OTHER_READINGS = 3  # of a source's first choice
SOFTNESS = 1.0  # of the minimum over a source's hypotheses; 0 would be their mean
_PIECE = 24  # words. A longer utterance is aligned in pieces of about this many
_ABSENCE = 80  # sounds of the others. A source that has nothing for so long has left them out
_LONGEST_TO_REREAD = 200  # words


class Row(NamedTuple):
    """One reading of one hypothesis, with a sound for each word. `rank` 0 is the first choice."""

    source: int
    hypothesis: int
    rank: int
    words: Sequence[Written]
    spelt: Sequence[Spelt]
    sounds: Sequence[str]
    is_reread: bool


class Strings(NamedTuple):
    """Strings laid end to end, as code points."""

    units: Ints
    offsets: Ints

    @classmethod
    def of(cls, strings: Sequence[str]) -> Strings:
        units = np.frombuffer("".join(strings).encode("utf-32-le", "replace"), np.int32)
        offsets = np.zeros(len(strings) + 1, np.int32)
        np.cumsum(np.fromiter(map(len, strings), np.int32, len(strings)), out=offsets[1:])
        return cls(units, offsets)


def _rows(voices: Sequence[Voice], sounds: Sounds, language: str) -> list[Row]:
    rows, number = [], 0
    for source, voice in enumerate(voices):
        for rank, words in enumerate(voice.hypotheses):
            spellings = [spelt(word, language) for word in words]
            bare = [word.shown for word in words]
            if rank or len(words) > _LONGEST_TO_REREAD:
                readings = [sounds.of_words(bare)]
            else:
                readings = sounds.readings(bare, OTHER_READINGS)
            for later, reading in enumerate(readings):
                if not all(reading):
                    reading = [s or w.letters for s, w in zip(reading, spellings, strict=True)]
                rows.append(Row(source, number, rank, words, spellings, reading, later > 0))
            number += 1
    return rows


def _word_cuts(rows: Sequence[Row]) -> Ints:
    """Pieces by rows: the word at which each begins. They lie where most rows agree."""
    from rapidfuzz.distance import Levenshtein

    lengths = [len(row.words) for row in rows]
    if max(lengths) < 2 * _PIECE:
        return np.array([[0] * len(rows), lengths], np.int32)
    firsts = (number for number, row in enumerate(rows) if not row.rank)
    spine = max(firsts, key=lambda number: min(lengths[number], 0.9 * max(lengths)))
    keys = ["".join([each.written for each in row.spelt]) for row in rows]
    size = lengths[spine]
    places, support = np.zeros((size + 1, len(rows)), np.int32), np.zeros(size + 1)
    for number, key in enumerate(keys):
        blocks = Levenshtein.editops(keys[spine], key, score_hint=size // 6).as_matching_blocks()
        ours, theirs, sizes = np.array([(0, 0, 0), *((b.a, b.b, b.size) for b in blocks)]).T
        here, there = (np.column_stack([at, at + sizes]).ravel() for at in (ours, theirs))
        places[:, number] = np.interp(np.arange(size + 1), here, there).round()
        block = np.searchsorted(ours, np.arange(size + 1), "right") - 1
        before = np.arange(size + 1) - ours[block]
        depth = np.clip(np.minimum(before, sizes[block] - before), 0, 3)
        support += np.sqrt(depth) * (0.1 if rows[number].rank else 1.0)
    windows = support[_PIECE // 2 :][: max(size // _PIECE - 1, 0) * _PIECE].reshape(-1, _PIECE)
    chosen = _PIECE // 2 + _PIECE * np.arange(len(windows)) + windows.argmax(axis=1)
    return np.array([[0] * len(rows), *places[chosen], lengths], np.int32)


class Network:
    """Slots, and the place in them of every word of every row. Words are counted across rows.

    Attributes:
        first_word: For each row, the number of its first word, and then the number of words.
        starts, ends: For each word, the first of its slots and the one after its last.
        shares: Hypotheses by slots: their posteriors. Those of an absent source are 0.
    """

    def __init__(self, voices: Sequence[Voice], sounds: Sounds, language: str) -> None:
        self._voices, self._sounds = voices, sounds
        self.rows = rows = _rows(voices, sounds, language)
        self.first_word = np.cumsum([0, *(len(row.words) for row in rows)])
        self.spelt = list(chain.from_iterable(row.spelt for row in rows))
        self.sounds = list(chain.from_iterable(row.sounds for row in rows))
        self._heard = heard = Strings.of(self.sounds)
        self._hypothesis = np.array([row.hypothesis for row in rows], np.int32)
        self._source = np.array([row.source for row in rows if not row.is_reread], np.int32)
        self._slots, self.size = self._aligned()
        self.starts = self._slots[heard.offsets[:-1]]
        self.ends = self._slots[heard.offsets[1:] - 1] + 1
        self.shares = np.concatenate([self._shares(n) for n in range(len(voices))])

    def words_of(self, row: int) -> slice:
        return slice(self.first_word[row], self.first_word[row + 1])

    def slots_of(self, row: int) -> Ints:
        """The slots in which a row has a sound."""
        return self._slots[slice(*self._heard.offsets[self.first_word[row : row + 2]])]

    @cached_property
    def first_choices(self) -> list[int]:
        """Each source's first row."""
        return [n for n, row in enumerate(self.rows) if not (row.rank or row.is_reread)]

    def _classed(self, units: Ints) -> Ints:
        """Units with their classes in the high bits, as `native/network.h` has them."""
        distinct, index = np.unique(units, return_inverse=True)
        classes = (self._sounds.classes(chr(unit)) for unit in distinct.tolist())
        return units | np.array([a << 21 | b << 26 for a, b in classes], np.int32)[index]

    def _aligned(self) -> tuple[Ints, int]:
        """First choices go in before the rest, which then have the less room to stray."""
        rows, offsets = self.rows, self._heard.offsets
        order = sorted(range(len(rows)), key=lambda n: (rows[n].is_reread, rows[n].rank > 0))
        edges = offsets[self.first_word]
        units = np.concatenate([np.arange(edges[n], edges[n + 1]) for n in order])
        begins = np.zeros(offsets[-1], np.uint8)
        begins[offsets[:-1]] = 1
        cuts = offsets[_word_cuts(rows) + self.first_word[:-1]] - edges[:-1]
        shares = np.concatenate([voice.shares.mean(axis=1) for voice in self._voices])
        weights = [0.1 if r.is_reread else shares[r.hypothesis] + 0.5 * (not r.rank) for r in rows]
        placed, size = _core.align_rows(
            self._classed(self._heard.units)[units],
            np.cumsum([0, *np.diff(edges)[order]], dtype=np.int32),
            begins[units],
            np.array(weights, np.float64)[order],
            np.ascontiguousarray(cuts[:, order]),
            NEAR,
        )
        slots = np.empty_like(placed)
        slots[units] = placed
        return slots, size

    def _shares(self, source: int) -> Floats:
        voice, row = self._voices[source], self.first_choices[source]
        before = np.searchsorted(self.starts[self.words_of(row)], np.arange(self.size), "right")
        shares: Floats = voice.shares[
            :, np.array([*(voice.parts[:1] or [0]), *voice.parts])[before]
        ]
        edges = np.concatenate([[-1], self.slots_of(row), [self.size]])
        for gap in np.flatnonzero(np.diff(edges) > _ABSENCE).tolist():
            span = edges[gap] + 1, edges[gap + 1]
            inside = (np.diff(self.slots_of(n).searchsorted(span))[0] for n in self.first_choices)
            if max(inside) > _ABSENCE:
                shares[:, slice(*span)] = 0.0
        return shares

    def slots(self) -> list[dict[str, float]]:
        """Each slot's sounds and its gap, "", with the best posterior that a source gives them."""
        edges = self._heard.offsets[self.first_word]
        row = np.repeat(np.arange(len(self.rows)), np.diff(edges))
        distinct, unit = np.unique(self._heard.units, return_inverse=True)
        table = np.full((len(self.rows), self.size), len(distinct))
        table[row, self._slots] = unit
        width = len(distinct) + 1
        cells = np.arange(self.size) * width + table
        keys, cell = np.unique(cells, return_inverse=True)
        cell = cell.reshape(cells.shape)
        totals = np.zeros((len(self._voices), len(keys)))
        for number, each in enumerate(self.rows):
            shares, total = self.shares[each.hypothesis], totals[each.source]
            if each.is_reread:
                total[cell[number]] = np.maximum(total[cell[number]], shares)
            else:
                total[cell[number]] += shares
        names = [*map(chr, distinct.tolist()), ""]
        slots: list[dict[str, float]] = [{} for _ in range(self.size)]
        for key, share in zip(keys.tolist(), totals.max(axis=0).tolist(), strict=True):
            slots[key // width][names[key % width]] = min(share, 1.0)
        return slots

    def distances(self, level: str, words: Sequence[str], spans: Ints) -> tuple[Floats, Floats]:
        """Spans by sources: the edit distances, and the units for which the source has none.

        Args:
            level: "sounds", or a field of `Spelt`, whose units are spread over their words' slots.
            words: Strings at that level.
            spans: Three rows: each span's first slot, the one after its last, and its word.
        """
        heard, slots, wanted = self._heard, self._slots, Strings.of(words)
        if level == "sounds":
            own = heard._replace(units=self._classed(heard.units))
            wanted = wanted._replace(units=self._classed(wanted.units))
        else:
            field = Spelt._fields.index(level)
            own = Strings.of([each[field] for each in self.spelt])  # type: ignore[misc]
            sizes = np.diff(own.offsets)
            word = np.repeat(np.arange(len(sizes)), sizes)
            within = (np.arange(len(word)) - own.offsets[word] + 0.5) / sizes[word]
            slots = slots[heard.offsets[word] + (within * np.diff(heard.offsets)[word]).astype(int)]
        starts, ends, numbers = np.ascontiguousarray(spans, np.int32)
        found = _core.span_distances(
            own.units,
            own.offsets[self.first_word],
            slots,
            self._hypothesis,
            self._source,
            np.ascontiguousarray(self.shares),
            len(self._voices),
            *wanted,
            starts,
            ends,
            numbers,
            1.0 if self._sounds.language == "ja" else NEAR,
            SOFTNESS,
        ).reshape(-1, len(self._voices), 2)
        return found[..., 0], found[..., 1]
