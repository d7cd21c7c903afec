"""Minimum Bayes risk decoding, confusion networks and word confidences.

All three come from one recursion (Xu, Povey, Mangu and Zhu, 2011), which aligns every path of
a lattice to a word sequence at once and needs no times. Putting the likeliest word into each
slot and aligning again lowers a bound on the expected word errors, until nothing changes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.lattice import Lattice, Weights, Word
from rescore.result import Slot
from rescore.search.compose import prune
from rescore.search.paths import best_arcs, hypothesis, printed_words
from rescore.tokens import NULL

_MAX_CELLS = 20_000_000  # nodes times slots; the recursion keeps two tables of doubles
_MAX_ROUNDS = 20
_LEAST = 1e-4  # rarer choices are left out of the network


class Consensus(NamedTuple):
    """A transcript with confidences, and the confusion network around it."""

    words: tuple[Word, ...]
    network: tuple[Slot, ...]


class _Vote(NamedTuple):
    word: int
    posterior: float
    start: float
    end: float


def _votes(lattice: Lattice, weights: Weights, scale: float, words: list[int]) -> list[list[_Vote]]:
    """The choices for each slot, likeliest first. Word i has slot 2i + 1; the others are gaps."""
    slots = np.full(2 * len(words) + 1, -1, np.int32)
    slots[1::2] = words
    scores, printed = scale * lattice.scores(weights), printed_words(lattice)
    found = _core.align_to_slots(
        lattice.source, lattice.target, scores, printed, lattice.times, slots
    )
    votes: list[list[_Vote]] = [[] for _ in slots]
    for slot, *vote in zip(*(values.tolist() for values in found), strict=True):
        votes[slot].append(_Vote(*vote))
    for choices, held in zip(votes, slots.tolist(), strict=True):
        # A tie goes to the word that is there, so that the rounds end.
        choices.sort(key=lambda vote: -vote.posterior - 1e-9 * (vote.word == held))
    return votes


def _known(time: float) -> float | None:
    return None if math.isnan(time) else time


def _slot(lattice: Lattice, choices: list[_Vote]) -> Slot | None:
    likely = [vote for vote in choices if vote.posterior >= _LEAST]
    spoken = next((vote for vote in likely if vote.word >= 0), None)
    if spoken is None:
        return None
    total = sum(vote.posterior for vote in likely)
    shares = (
        (lattice.tokens[v.word] if v.word >= 0 else NULL, v.posterior / total) for v in likely
    )
    return Slot(tuple(shares), _known(spoken.start), _known(spoken.end))


def _without_overlaps(words: list[Word]) -> list[Word]:
    """Mean times of neighbours can cross; they then share the midpoint."""
    for i in range(1, len(words)):
        before, word = words[i - 1], words[i]
        if before.start is None or before.end is None or word.start is None or word.end is None:
            continue
        if word.start < before.end:
            edge = max(before.start, (before.end + word.start) / 2)
            words[i - 1] = before._replace(end=edge)
            words[i] = word._replace(start=edge, end=max(edge, word.end))
    return words


def _small_enough(lattice: Lattice, weights: Weights, scale: float) -> Lattice:
    slots = 2 * len(best_arcs(lattice, weights)[0]) + 2
    for beam in (8.0, 4.0, 2.0, 1.0, 0.5, 0.0):
        if lattice.n_nodes * slots <= _MAX_CELLS:
            break
        lattice = prune(lattice, weights, beam / scale)
    return lattice


def consensus(lattice: Lattice, weights: Weights, scale: float, *, mbr: bool = True) -> Consensus:
    """The words with the fewest expected errors or, without `mbr`, those of the best path.

    Words that print alike count as one. `scale` turns weighted scores into log posteriors.
    """
    lattice = _small_enough(lattice, weights, scale)
    arcs = best_arcs(lattice, weights)[0]
    path = hypothesis(lattice, weights, arcs).words
    held = [word for word in printed_words(lattice)[arcs].tolist() if word >= 0]
    votes = _votes(lattice, weights, scale, held)
    if mbr:
        for _ in range(_MAX_ROUNDS):
            winners = [choices[0].word for choices in votes if choices[0].word >= 0]
            if winners == held:
                break
            held, votes = winners, _votes(lattice, weights, scale, winners)
        tagged = {word.token.shown: word.token for word in path}  # the best path's part of speech
        words = []
        for word, posterior, start, end in (c[0] for c in votes if c[0].word >= 0):
            token = tagged.get(lattice.tokens[word].shown, lattice.tokens[word])
            words.append(Word(token, _known(start), _known(end), min(posterior, 1.0)))
        words = _without_overlaps(words)
    else:
        shares = (
            min(sum(vote.posterior for vote in choices if vote.word == word), 1.0)
            for word, choices in zip(held, votes[1::2], strict=True)
        )
        words = [w._replace(confidence=next(shares)) if w.token.shown else w for w in path]
    network = (_slot(lattice, choices) for choices in votes)
    return Consensus(tuple(words), tuple(slot for slot in network if slot))
