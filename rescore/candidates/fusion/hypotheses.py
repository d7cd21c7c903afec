"""Every kind of source as the same thing: segments with a few sentences and their posteriors."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rescore.lattice import Floats, Ints, Lattice, Word
from rescore.recognisers.hypotheses import Part, Sentence, Timed
from rescore.recognisers.several import Kind
from rescore.search.paths import best_arcs, words_on
from rescore.search.posteriors import arc_posteriors
from rescore.text.scripts import join_words
from rescore.tokens import UNKNOWN, Token

DRAWS = 32  # paths through a lattice
MOST_SENTENCES = 32  # of an N-best list
LIST_SCALE = 1.0
_NEVER_DRAWN = 0.01  # the count of a best path that was not drawn
_DENSITY = 5.0  # a score beyond this for each character is an HMM's, and no log probability
_HMM_SCALE = 0.05
_TAG = re.compile(r"\+\w*(?:詞|記号|フィラー)(?: |$)")


class Heard(NamedTuple):
    """One source. Each part's scores are log posteriors, and only its first sentence is timed."""

    name: str
    kind: Kind
    parts: Sequence[Part]
    error_rate: float | None = None

    @property
    def text(self) -> str:
        """Its first choice."""
        return join_words(untagged(part.sentences[0].text) for part in self.parts)


def untagged(text: str) -> str:
    """A sentence without the parts of speech that a lattice's words keep in it."""
    return _TAG.sub("", text)


def _text(tokens: Iterable[Token]) -> str:
    """Words that have tags stay apart, and the others run on, to be cut for the models."""
    shown = [
        token for token in tokens if token.is_word and token.shown.lower() not in ("", UNKNOWN)
    ]
    if shown and all(token.pos.endswith(("詞", "記号", "フィラー")) for token in shown):
        return " ".join(f"{token.shown}+{token.pos}" for token in shown)
    return join_words(token.shown for token in shown)


def timed(words: Iterable[Word]) -> list[Timed]:
    return [Timed(word.token.shown, *word[1:]) for word in words if word.token.is_word]


def _drawn(lattice: Lattice, posteriors: Floats) -> Ints:
    """The arcs of paths drawn by their posteriors, a row each, filled up with -1.

    Unlike the N best, they vary all along a lattice of any length. The draws are stratified, and
    the same in every run.
    """
    below = np.concatenate([[0.0], np.cumsum(posteriors)])
    firsts = np.searchsorted(lattice.source, np.arange(lattice.n_nodes + 1))
    random, strata = np.random.default_rng(0), (np.arange(DRAWS) + 0.5) / DRAWS
    nodes, steps = np.zeros(DRAWS, np.int32), []
    while (going := nodes < lattice.n_nodes - 1).any():
        first, last = firsts[nodes], firsts[nodes + 1]
        drawn = below[first] + random.permutation(strata) * (below[last] - below[first])
        arcs = np.clip(np.searchsorted(below, drawn, "right") - 1, first, last - 1)
        steps.append(np.where(going, arcs, -1))
        nodes = np.where(going, lattice.target[arcs], nodes)
    return np.array(steps, np.int32).T


def of_lattice(lattice: Lattice, scale: float) -> Part:
    """Its best path under the weights that it states, and others drawn at a posterior scale."""
    assert lattice.weights
    best = best_arcs(lattice, lattice.weights)[0]
    words = words_on(lattice, best)
    counts: Counter[str] = Counter({_text(word.token for word in words): 0})
    for arcs in _drawn(lattice, arc_posteriors(lattice, lattice.weights, scale)):
        counts[_text(lattice.tokens[label] for label in lattice.label[arcs[arcs >= 0]])] += 1
    first, *others = (
        Sentence(text, math.log((count or _NEVER_DRAWN) / DRAWS)) for text, count in counts.items()
    )
    others.sort(key=lambda each: -(each.score or 0.0))
    return Part([first._replace(words=timed(words)), *others])


def of_list(part: Part) -> Part:
    """An N-best list. Without scores, a sentence's posterior falls with its rank."""
    sentences = part.sentences[:MOST_SENTENCES]
    if sentences[0].score is None:
        scores = -np.log(np.arange(1.0, len(sentences) + 1))
    else:
        scores = np.array([(each.score or 0.0) + (each.lm or 0.0) for each in sentences])
        is_hmm = abs(scores[0]) > _DENSITY * (len(sentences[0].text) + 5)
        scores *= _HMM_SCALE if is_hmm else LIST_SCALE
    scores -= np.logaddexp.reduce(scores)
    pairs = zip(sentences, scores.tolist(), strict=True)
    return part._replace(sentences=[each._replace(score=score, lm=None) for each, score in pairs])


def shifted(part: Part, seconds: float) -> Part:
    """The same, so much later."""

    def later(time: float | None) -> float | None:
        return None if time is None else time + seconds

    if not seconds:
        return part
    first, *others = part.sentences
    words = [word._replace(start=later(word.start), end=later(word.end)) for word in first.words]
    return Part([first._replace(words=words), *others], later(part.start), later(part.end))
