"""A model as another toolkit's file lists it, and the repairs that make it one of ours."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rescore.errors import InputError
from rescore.io.reading import PathLike
from rescore.lm.ngram.automaton import IMPOSSIBLE, LN10, Order
from rescore.tokens import SENTENCE_END, SENTENCE_START, UNKNOWN

log = logging.getLogger(__name__)

_OTHER_NAMES = {
    SENTENCE_START: ("<S>", "!ENTER", "!SENT_START", "SENT-START"),
    SENTENCE_END: ("</S>", "!EXIT", "!SENT_END", "SENT-END"),
    UNKNOWN: ("<UNK>", "!!UNK", "<Unk>", "[UNK]", "[unk]"),
}
ADD_MARKERS = "--add-markers (add_markers: true in a config)"


@dataclass(frozen=True)
class Listing:
    """Words and N-grams as read. Row i of the first order is word i's unigram."""

    words: list[str]
    orders: list[Order]
    backward: bool = False

    def with_word(self, word: str, log_prob: float) -> Listing:
        unigram = Order(np.array([[len(self.words)]], np.int32), np.array([log_prob], np.float32))
        orders = [Order.join([self.orders[0], unigram]), *self.orders[1:]]
        return replace(self, words=[*self.words, word], orders=orders)

    def renamed(self, names: dict[str, str]) -> Listing:
        return replace(self, words=[names.get(word, word) for word in self.words])


def standardised(listing: Listing, path: PathLike, *, add_markers: bool) -> Listing:
    """A listing that has `<s>`, `</s>` and `<unk>`, and whose sentences begin with `<s>`."""
    for marker, others in _OTHER_NAMES.items():
        if marker not in listing.words:
            present = [name for name in others if name in listing.words]
            listing = listing.renamed(dict.fromkeys(present[:1], marker))
    missing = [marker for marker in (SENTENCE_START, SENTENCE_END) if marker not in listing.words]
    if missing and not add_markers:
        cause = f"the unigrams lack {' and '.join(missing)}, which {ADD_MARKERS} supplies"
        raise InputError(path, cause)
    if missing:
        listing = with_markers(listing)
    if above := sum(np.count_nonzero(order.log_prob > 1e-4) for order in listing.orders):
        log.warning("%s has %d probabilities above 1, which are used as they are", path, above)
    if _starts_with_end_marker(listing):
        swap = {SENTENCE_START: SENTENCE_END, SENTENCE_END: SENTENCE_START}
        listing = replace(listing.renamed(swap), backward=True)
    return _with_unknown(listing, path)


def with_markers(listing: Listing) -> Listing:
    """Supply the sentence markers that are missing. A supplied `</s>` costs nothing."""
    for marker, log_prob in ((SENTENCE_START, IMPOSSIBLE), (SENTENCE_END, 0.0)):
        if not any(name in listing.words for name in (marker, *_OTHER_NAMES[marker])):
            listing = listing.with_word(marker, log_prob)
    return listing


def _starts_with_end_marker(listing: Listing) -> bool:
    """Whether words follow `</s>` and precede `<s>`, as in Julius's backward models."""
    if len(listing.orders) < 2:
        return False
    start, end = listing.words.index(SENTENCE_START), listing.words.index(SENTENCE_END)
    first, second = listing.orders[1].ngrams.T
    forward = np.count_nonzero((first == start) != (second == end))
    backward = np.count_nonzero((first == end) != (second == start))
    return bool(backward > 2 * forward)


def unknown_floor(unigrams: NDArray[np.float32], at: int | None, path: PathLike) -> float | None:
    """If `<unk>`, word `at`, is absent or impossible: a log probability a tenth of the rarest's.

    ARPA's -99 would outweigh every other score in a lattice, and make a perplexity meaningless.
    """
    possible = unigrams > IMPOSSIBLE + 1
    if at is not None and possible[at]:
        return None
    floor = float(unigrams[possible].min(initial=0)) - LN10
    log.warning(
        "%s gives unknown words no probability, so they get log10 P = %.2f", path, floor / LN10
    )
    return floor


def _with_unknown(listing: Listing, path: PathLike) -> Listing:
    unigrams = listing.orders[0]
    at = listing.words.index(UNKNOWN) if UNKNOWN in listing.words else None
    if (floor := unknown_floor(unigrams.log_prob, at, path)) is None:
        return listing
    if at is None:
        return listing.with_word(UNKNOWN, floor)
    log_prob = unigrams.log_prob.copy()
    log_prob[at] = floor
    return replace(listing, orders=[unigrams._replace(log_prob=log_prob), *listing.orders[1:]])
