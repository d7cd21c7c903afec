"""Minimum Bayes risk decoding, confusion networks and word confidences.

All three come from one recursion (Xu, Povey, Mangu and Zhu, 2011), which aligns every path of
a lattice to a word sequence at once and needs no times. Putting the likeliest word into each
slot and aligning again lowers a bound on the expected word errors, until nothing changes.
`native/mbr.h` does that, in bands, so that its cost is in proportion to the lattice's length.
"""

from __future__ import annotations

import math
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from rescore import _core
from rescore.lattice import Lattice, Weights, Word
from rescore.result import Slot
from rescore.search.paths import best_arcs, hypothesis, printed_words
from rescore.tokens import NULL

_MARGIN = 8  # words either side of a node's place, before the bands are widened where they must be
_MAX_CELLS = 32_000_000  # at 16 bytes each; the bands widen no further, unless the lattice is long
_CELLS_A_NODE = 256  # which is what a long one may have
_MAX_ROUNDS = 50
_LEAST = 1e-4  # rarer choices are left out of the network

_INEXACT = (
    "its confidences and MBR transcript may not be exact: it is long, and its paths differ too "
    "much in length for a banded alignment. Lower --beam, or cut the recording"
)
_UNCONVERGED = f"its MBR transcript was still changing after {_MAX_ROUNDS} rounds"


class Consensus(NamedTuple):
    """A transcript with confidences, the confusion network around it, and any doubts of them."""

    words: tuple[Word, ...]
    network: tuple[Slot, ...]
    warnings: tuple[str, ...] = ()


class _Vote(NamedTuple):
    slot: int
    word: int
    posterior: float
    start: float
    end: float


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


def consensus(lattice: Lattice, weights: Weights, scale: float, *, mbr: bool = True) -> Consensus:
    """The words with the fewest expected errors or, without `mbr`, those of the best path.

    Words that print alike count as one. `scale` turns weighted scores into log posteriors.
    """
    arcs, printed = best_arcs(lattice, weights)[0], printed_words(lattice)
    path, held = hypothesis(lattice, weights, arcs).words, printed[arcs[printed[arcs] >= 0]]
    *found, is_exact, has_converged = _core.minimise_risk(
        lattice.source,
        lattice.target,
        scale * lattice.scores(weights),
        printed,
        lattice.times,
        held,
        _MAX_ROUNDS if mbr else 0,
        _MARGIN,
        max(_MAX_CELLS, _CELLS_A_NODE * lattice.n_nodes),
    )
    ranked = map(_Vote, *(values.tolist() for values in found))
    votes = [list(choices) for _, choices in groupby(ranked, attrgetter("slot"))]
    if mbr:
        tagged = {word.token.shown: word.token for word in path}  # the best path's part of speech
        words = []
        for _, word, posterior, start, end in (c[0] for c in votes if c[0].word >= 0):
            token = tagged.get(lattice.tokens[word].shown, lattice.tokens[word])
            words.append(Word(token, _known(start), _known(end), min(posterior, 1.0)))
        words = _without_overlaps(words)
    else:
        shares = (
            min(sum(vote.posterior for vote in choices if vote.word == word), 1.0)
            for word, choices in zip(held.tolist(), votes[1::2], strict=True)
        )
        words = [w._replace(confidence=next(shares)) if w.token.shown else w for w in path]
    network = (_slot(lattice, choices) for choices in votes)
    warnings = (_INEXACT,) * (not is_exact) + (_UNCONVERGED,) * (mbr and not has_converged)
    return Consensus(tuple(words), tuple(slot for slot in network if slot), warnings)
