"""The words that could stand in a network's spans, and their columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.candidates.fusion.network import Network
from rescore.candidates.fusion.shipped import SOUND_ALIKES, SOUNDS, WRITTEN, Trust, column_of
from rescore.candidates.fusion.words import Spelt, Voice, spelt
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.sound_alikes import Alike
from rescore.candidates.written import Written
from rescore.lattice import FIRST_PASS_LM, UNKNOWN_LETTERS, Floats, Ints, Weights

BEAM = 8.0  # of an arc's log posterior under the unigram
OWN_BEAM = 12.0  # the same for a source's word
UNIGRAM = 0.8  # of the LM's weight, since a word's context will make it likelier
_USUAL_CONFIDENCE = 0.8


class Entry(NamedTuple):
    """A word with one of its sounds. The empty word has no forms."""

    word: Written
    spelt: Spelt
    sound: str


_EMPTY = Entry(Written("", ()), Spelt("", "", "", "", "", "", ()), "")
_OFFER = attrgetter("shown", "forms", "unknown", "sound", "boost")


@lru_cache(1 << 16)
def _entry(
    offer: tuple[str, tuple[str, ...], int, str, float], language: str
) -> tuple[object, Entry]:
    """A sound-alike's entry, and what it has in common with a source's word that is the same."""
    word = Written(*offer[:3])
    entry = Entry(word, spelt(word, language), offer[3])
    return ((word.forms, entry.spelt.written), entry.sound), entry


@dataclass(frozen=True)
class Arcs:
    """Entries in spans of slots, in the order of their starts.

    Attributes:
        spans: Three rows: the first slot, the one after the last, and the entry.
        origin: The number of the first word in the network that each stands for, or -1.
        needed: Whether it is part of a source's first choice.
        boosts: A hot word's, for each entry.
    """

    entries: Sequence[Entry]
    spans: Ints
    origin: NDArray[np.intp]
    needed: NDArray[np.bool_]
    boosts: Floats

    @classmethod
    def of(cls, network: Network, alikes: Sequence[Alike], language: str) -> Arcs:
        """The sources' words, the sound-alikes, and an empty arc in each slot."""
        words = [word for row in network.rows for word in row.words]
        keys = [(w.forms, s.written) for w, s in zip(words, network.spelt, strict=True)]
        numbers: dict[object, int] = {None: 0}
        own = [numbers.setdefault(k, len(numbers)) for k in zip(keys, network.sounds, strict=True)]
        firsts = np.unique(own, return_index=True)[1].tolist()
        entries = [_EMPTY, *(Entry(words[n], network.spelt[n], network.sounds[n]) for n in firsts)]
        boosts = [0.0] * len(entries)
        offers, offered = list(map(_OFFER, alikes)), {}
        for offer in dict.fromkeys(offers):
            key, entry = _entry(offer, language)
            offered[offer] = number = numbers.setdefault(key, len(numbers))
            if number == len(entries):
                entries.append(entry)
                boosts.append(0.0)
            boosts[number] += offer[-1]
        added = [*(list(map(itemgetter(n), alikes)) for n in (0, 1)), [*map(offered.get, offers)]]
        slots = np.arange(network.size)
        spans = np.hstack(
            [
                np.array([network.starts, network.ends, own], np.int64),
                np.array(added, np.int64),
                [slots, slots + 1, 0 * slots],
            ]
        )
        needed = np.zeros(spans.shape[1], np.bool_)
        for row in network.first_choices:
            chosen = network.words_of(row)
            needed[chosen] = True
            depth = np.zeros(network.size + 1, np.int8)
            depth[network.starts[chosen]] += 1
            depth[network.ends[chosen]] -= 1
            if network.shares[network.rows[row].hypothesis].any() and chosen.stop > chosen.start:
                needed[-network.size :] |= depth.cumsum()[:-1] == 0
        packed = (spans[0] * (network.size + 1) + spans[1]) * len(entries) + spans[2]
        _, kept, inverse = np.unique(packed, return_index=True, return_inverse=True)
        origin = np.where(kept < len(words), kept, -1)
        is_needed = np.bincount(inverse, needed) > 0
        return cls(entries, spans[:, kept].astype(np.int32), origin, is_needed, np.array(boosts))

    def each(self, values: Sequence[float]) -> Floats:
        """A value of each entry, for each arc."""
        return np.asarray(np.array(values, np.float64)[self.spans[2]])

    def columns(
        self, network: Network, voices: Sequence[Voice], factors: Sequence[float]
    ) -> dict[str, Floats]:
        """All but the pauses'. `factors` say how much each source's way of writing counts."""
        entries, spans = self.entries, self.spans
        sound, silence = network.distances("sounds", [each.sound for each in entries], spans)
        spelling, words, written = (
            network.distances(level, [getattr(each.spelt, level) for each in entries], spans)[0]
            for level in ("letters", "words", "written")
        )
        columns = {}
        for n, voice in enumerate(voices):
            sure = _sureness(network, n, voice, spans) * (sound[:, n] + spelling[:, n])
            found = sound[:, n], spelling[:, n], words[:, n], silence[:, n], sure
            for name, distance in zip(Trust._fields, found, strict=True):
                columns[f"{column_of(n)}.{name}"] = 0.0 - distance
        return columns | {
            SOUNDS: self.each([len(each.sound) for each in entries]),
            WRITTEN: 0.0 - written @ factors,
            UNKNOWN_LETTERS: self.each([-each.word.unknown for each in entries]),
            SOUND_ALIKES: 0.0 - ((self.origin < 0) & (spans[2] > 0)),
        }

    def likely(
        self, columns: dict[str, Floats], weights: Weights, lexicon: Lexicon | None
    ) -> NDArray[np.intp]:
        """The arcs worth a search: those that the unigram favours, each in its closest reading."""
        start, end, entry = self.spans
        words = [each.word for each in self.entries]
        scores = weights.word_penalty * self.each([len(word.forms) for word in words])
        scores += weights.of(FIRST_PASS_LM) * self.boosts[entry]
        for name, column in columns.items():
            scores += weights.of(name) * column
        if lexicon:
            get, unknown = lexicon.unigrams.get, lexicon.unknown
            unigrams = [sum([get(form, unknown) for form in word.forms]) for word in words]
            scores += UNIGRAM * weights.of(FIRST_PASS_LM) * self.each(unigrams)
        least = np.exp(np.where((self.origin >= 0) | (self.boosts[entry] > 0), -OWN_BEAM, -BEAM))
        posteriors = _core.arc_posteriors(start.copy(), end.copy(), scores)[1]
        kept = np.flatnonzero(self.needed | (posteriors > least))
        numbers: dict[object, int] = {}
        keys = ((each.word.forms, each.spelt.written) for each in self.entries)
        word = np.array([numbers.setdefault(key, len(numbers)) for key in keys])[entry]
        kept = kept[np.lexsort([-scores[kept], word[kept], end[kept], start[kept]])]
        differs = np.diff([start[kept], end[kept], word[kept]], prepend=-1).any(axis=0)
        return kept[differs]


def _sureness(network: Network, source: int, voice: Voice, spans: Ints) -> Floats:
    """How far a source's own confidence in each span lies above the usual, or 0 if it has none."""
    stated = np.array([word.confidence for word in voice.timed], np.float64) - _USUAL_CONFIDENCE
    if np.isnan(stated).all():
        return np.zeros(spans.shape[1])
    words = network.words_of(network.first_choices[source])
    knots = np.column_stack([network.starts[words], network.ends[words] - 1]).ravel()
    by_slot = np.interp(np.arange(network.size), knots, np.nan_to_num(stated).repeat(2))
    sums = np.concatenate([[0.0], np.cumsum(by_slot)])
    return np.asarray((sums[spans[1]] - sums[spans[0]]) / (spans[1] - spans[0]))
