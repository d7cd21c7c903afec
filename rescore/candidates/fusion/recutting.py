"""Cutting one source's sentences anew, into the utterances of another."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rescore.candidates.fusion.hypotheses import shifted, untagged
from rescore.lattice import Segment
from rescore.recognisers.hypotheses import Part, Sentence, Timed, placed
from rescore.text.scripts import UNSPACED

Counts = NDArray[np.intp]

_OUTSIDE = 0.5  # seconds. A word further from every utterance belongs to none


class _Text:
    """A text as the pieces that are never cut: words, or characters if it has no spaces."""

    def __init__(self, text: str) -> None:
        pattern = rf"\W*(?:[{UNSPACED}]|[^\s{UNSPACED}]+)[^\w\s]*\s*"
        self.pieces: list[str] = re.findall(pattern, untagged(text))
        spelt = ["".join(filter(str.isalnum, piece.casefold())) for piece in self.pieces]
        self.letters, self.edges = "".join(spelt), np.cumsum([0, *map(len, spelt)])

    def nearest(self, letters: str, places: Counts) -> Counts:
        """Its edges that match some places in other letters."""
        from rapidfuzz.distance import Levenshtein

        steps = Levenshtein.opcodes(letters, self.letters, score_hint=len(letters) // 6)
        knots = np.array([(0, 0), *((step.src_end, step.dest_end) for step in steps)]).T
        there = (np.interp(places - 1e-6, *knots) + np.interp(places + 1e-6, *knots)) / 2
        return np.array(np.interp(there, self.edges, np.arange(len(self.edges))).round(), np.intp)


def _by_time(words: Sequence[Timed], spans: Sequence[Segment]) -> tuple[Counts, Counts]:
    middles = np.maximum.accumulate([((w.start or 0) + (w.end or 0)) / 2 for w in words])
    starts = np.array([span.start for span in spans])
    ends = np.array([math.inf if span.end is None else span.end for span in spans])
    between = np.maximum.accumulate(
        (np.minimum(ends, np.roll(starts, -1)) + np.roll(starts, -1))[:-1] / 2
    )
    firsts = np.maximum(starts - _OUTSIDE, [-math.inf, *between])
    lasts = np.minimum(ends + _OUTSIDE, [*between, math.inf])
    return middles.searchsorted(firsts), middles.searchsorted(lasts)


def recut(
    parts: Sequence[Part], texts: Sequence[str], spans: Sequence[Segment | None]
) -> tuple[list[list[Part]], int]:
    """A recording's parts for each of its utterances, and how many words lie outside them all.

    They are cut by time if the words and the utterances have times, and otherwise by aligning the
    words with the utterances' texts.
    """
    sentences = [[_Text(each.text) for each in part.sentences] for part in parts]
    words = [
        placed(first.pieces, part.sentences[0].words, part)
        for part, (first, *_) in zip(parts, sentences, strict=True)
    ]
    flat = [word for each in words for word in each]
    stated = [word for part in parts for word in part.sentences[0].words or [Timed("")]]
    if flat and all(spans) and all(word.start is not None for word in (*stated, *flat)):
        firsts, lasts = _by_time(flat, list(filter(None, spans)))
    else:
        whole = _Text("")
        whole.letters = "".join(each[0].letters for each in sentences)
        whole.edges = np.cumsum([0, *(n for each in sentences for n in np.diff(each[0].edges))])
        own = [_Text(text).letters for text in texts]
        inner = whole.nearest("".join(own), np.cumsum(list(map(len, own)))[:-1])
        firsts, lasts = np.array([0, *inner]), np.array([*inner, len(flat)])
    shares: list[list[Part]] = [[] for _ in texts]
    edges = np.cumsum([0, *map(len, words)])
    for part, each, timed, (low, high) in zip(
        parts, sentences, words, pairwise(edges), strict=True
    ):
        (touched,) = np.nonzero(np.maximum(firsts, low) < np.minimum(lasts, high))
        cuts = np.clip([firsts[touched], lasts[touched]], low, high) - low
        best, places = each[0], [cuts]
        for other in each[1:]:
            matching = other.nearest(best.letters, best.edges[cuts])
            places.append(np.where(cuts == high - low, len(other.pieces), matching * (cuts > 0)))
        for n, utterance in enumerate(touched.tolist()):
            listed = [
                Sentence("".join(text.pieces[slice(*at[:, n])]).strip(), sentence.score)
                for text, at, sentence in zip(each, places, part.sentences, strict=True)
            ]
            listed[0] = listed[0]._replace(words=timed[slice(*cuts[:, n])])
            span = spans[utterance]
            shares[utterance].append(shifted(Part(listed), -span.start if span else 0.0))
    return shares, len(flat) - int(np.maximum(lasts - firsts, 0).sum())
