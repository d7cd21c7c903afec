"""Minimum Bayes risk decoding, confusion networks and word confidences.

All three come from one recursion (Xu, Povey, Mangu and Zhu, 2011), which aligns every path of
a lattice to a word sequence at once and needs no times. Putting the likeliest word into each
slot and aligning again lowers a bound on the expected word errors, until nothing changes.
`native/mbr.h` does that, in bands, so that its cost is in proportion to the lattice's length.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.lattice import Floats, Ints, Lattice, Weights, Word
from rescore.result import Slot
from rescore.search.paths import best_arcs, known_times, printed_words, words_on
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


class _Votes(NamedTuple):
    """Each slot's choices, likeliest first. Word i has slot 2i + 1, and no word is word -1."""

    slot: Ints
    word: Ints
    posterior: Floats
    start: Floats
    end: Floats

    def firsts(self, among: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The likeliest of these choices in each slot that has one."""
        chosen = np.flatnonzero(among)
        return chosen[np.diff(self.slot[chosen], prepend=-1) > 0]


def _network(lattice: Lattice, votes: _Votes) -> tuple[Slot, ...]:
    """The slots that have a likely word, with that word's times."""
    likely = votes.posterior >= _LEAST
    spoken = votes.firsts(likely & (votes.word >= 0))
    is_kept = np.zeros(votes.slot[-1] + 1, np.bool_)
    is_kept[votes.slot[spoken]] = True
    kept = likely & is_kept[votes.slot]
    slot, word, posterior = votes.slot[kept], votes.word[kept], votes.posterior[kept]
    shares = posterior / np.bincount(slot, posterior)[slot]
    tokens = (*lattice.tokens, NULL)
    choices = tuple(zip(map(tokens.__getitem__, word.tolist()), shares.tolist(), strict=True))
    bounds = [*np.searchsorted(slot, votes.slot[spoken]).tolist(), len(choices)]
    by_slot = [choices[first:last] for first, last in pairwise(bounds)]
    return tuple(
        map(Slot, by_slot, known_times(votes.start[spoken]), known_times(votes.end[spoken]))
    )


def _winners(lattice: Lattice, votes: _Votes, path: Ints) -> list[Word]:
    """Each slot's likeliest word, with the part of speech that it has on the best path."""
    firsts = votes.firsts(np.ones(len(votes.slot), np.bool_))
    won = firsts[votes.word[firsts] >= 0]
    on_path = (lattice.tokens[label] for label in lattice.label[path].tolist())
    tagged = {token.shown: token for token in on_path}
    found = (lattice.tokens[word] for word in votes.word[won].tolist())
    tokens = [tagged.get(token.shown, token) for token in found]
    starts, ends = known_times(votes.start[won]), known_times(votes.end[won])
    confidences = np.minimum(votes.posterior[won], 1.0).tolist()
    return _without_overlaps(list(map(Word, tokens, starts, ends, confidences)))


def _with_confidences(words: list[Word], votes: _Votes, held: Ints) -> list[Word]:
    """The best path's words, each with its posterior in its own slot."""
    slots = np.full(2 * len(held) + 1, -1)
    slots[1::2] = held
    agreeing = np.bincount(votes.slot, votes.posterior * (votes.word == slots[votes.slot]))
    shares = iter(np.minimum(agreeing[1::2], 1.0).tolist())
    return [Word(*word[:3], next(shares)) if word.token.shown else word for word in words]


def _with_doubts(words: list[Word], first_pass: Sequence[Word], trust: float) -> list[Word]:
    """The words that the first pass has too, with its confidence counted in."""
    from rapidfuzz.distance import Levenshtein

    printed = [number for number, word in enumerate(words) if word.token.shown]
    texts = [words[n].token.shown for n in printed], [word.token.shown for word in first_pass]
    for ours, theirs, size in Levenshtein.editops(*texts).as_matching_blocks():
        for n, own in zip(
            printed[ours : ours + size], first_pass[theirs : theirs + size], strict=True
        ):
            if own.confidence is not None and (posterior := words[n].confidence) is not None:
                words[n] = words[n]._replace(confidence=posterior * min(own.confidence, 1) ** trust)
    return words


def _without_overlaps(words: list[Word]) -> list[Word]:
    """Mean times of neighbours can cross; they then share the midpoint."""
    for i in range(1, len(words)):
        before, word = words[i - 1], words[i]
        if before.start is None or before.end is None or word.start is None or word.end is None:
            continue
        if word.start < before.end:
            edge = max(before.start, (before.end + word.start) / 2)
            words[i - 1] = Word(before.token, before.start, edge, before.confidence)
            words[i] = Word(word.token, edge, max(edge, word.end), word.confidence)
    return words


def consensus(lattice: Lattice, weights: Weights, scale: float, *, mbr: bool = True) -> Consensus:
    """The words with the fewest expected errors or, without `mbr`, those of the best path.

    Words that print alike count as one. `scale` turns weighted scores into log posteriors.
    """
    arcs, printed = best_arcs(lattice, weights)[0], printed_words(lattice)
    path = arcs[lattice.is_word[arcs]]
    held = printed[path[printed[path] >= 0]]
    slot, word, posterior, start, end, is_exact, has_converged = _core.minimise_risk(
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
    votes = _Votes(slot, word, posterior, start, end)
    if mbr:
        words = _winners(lattice, votes, path)
    else:
        words = _with_confidences(words_on(lattice, path), votes, held)
    if lattice.first_pass_trust and lattice.first_pass:
        words = _with_doubts(words, lattice.first_pass, lattice.first_pass_trust)
    warnings = (_INEXACT,) * (not is_exact) + (_UNCONVERGED,) * (mbr and not has_converged)
    return Consensus(tuple(words), _network(lattice, votes), warnings)
