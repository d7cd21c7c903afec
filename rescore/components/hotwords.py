"""The hot-word component: a boost for each occurrence of a word or phrase on a user's list.

Phrases are matched by their characters and must begin and end between words, so `東京都` matches
`東京 都` however the recogniser divides it. A state is the set of phrase beginnings that the last
words spell. A partial match gets its share of the boost, so that the beam keeps it, and that is
subtracted again if the phrase fails: in a whole path, only complete matches count.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rescore import _core
from rescore.components.base import Component, Evidence
from rescore.errors import RescoreError
from rescore.formats.hotwords import HotwordList, fault_of, read_hotword_list
from rescore.io.reading import PathLike
from rescore.lattice import Floats, Ints, Lattice, Weights
from rescore.search.scorer import ArcScorer, Scorer, States
from rescore.text.phrases import PUNCTUATION, spelling, spellings, unpunctuated
from rescore.text.scripts import UNSPACED
from rescore.tokens import Token

_MARK = re.compile(f"[{re.escape(PUNCTUATION)}]")


class _Seen(NamedTuple):
    """A lattice's tokens, their spellings, and those that are phrases or begin one."""

    tokens: tuple[Token, ...]
    spelt: list[str]
    openings: set[str]


def read_hotwords(path: PathLike, default: float) -> dict[str, float]:
    """The phrases of a list, with their boosts."""
    return read_hotword_list(path, default).boosts


class Hotwords(Component):
    """Boosts the words and phrases of a list. In a word lattice it can only favour what is there.

    Args:
        words: The file of phrases, or the phrases with their boosts.
        boost: For a line that gives none. At the language model's weight, a boost of b makes a
            phrase e^b times as likely. A negative one suppresses it.
        readings: How phrases are said, besides what the file tells.

    Attributes:
        readings: Those of each phrase that has any.
    """

    def __init__(
        self,
        words: Path | Mapping[str, float],
        *,
        boost: float = 3.0,
        readings: Mapping[str, str | Sequence[str]] | None = None,
    ) -> None:
        listed, spoken = (
            HotwordList(dict(words), {})
            if isinstance(words, Mapping)
            else read_hotword_list(words, boost)
        )
        self.readings = spoken | {
            phrase: (each,) if isinstance(each, str) else tuple(each)
            for phrase, each in (readings or {}).items()
        }
        for phrase in self.readings.keys() - listed.keys():
            raise RescoreError(f"hot word {phrase[:60]!r} has a reading, but is not on the list")
        for phrase, value in listed.items():
            if fault := fault_of(phrase, value):
                raise RescoreError(f"hot word {phrase[:60]!r}: {fault}")
        self._listed = listed
        self._phrases = {spelling(phrase): phrase for phrase in listed}
        for spelt, phrase in list(self._phrases.items()):
            # The mark may be the list's, as in `oven.`, or the word's, as in `mr.` and `yahoo!`.
            if re.fullmatch(r" [\w ']*[a-z][.!?]", spelt):
                self._phrases.setdefault(spelt[:-1], phrase)
        self._boosts = {spelt: float(listed[phrase]) for spelt, phrase in self._phrases.items()}
        self._marked = "\n".join(filter(_MARK.search, self._boosts))
        self._characters = frozenset("".join(self._boosts)) - {" ", *PUNCTUATION}
        self._partial: dict[str, float] = {}
        for spelt, value in self._boosts.items():
            for size in range(1, len(spelt)):
                # A word of a spaced script is never continued by the next one.
                if spelt[size] == " " or (
                    not spelt.isascii() and re.match(f"[{UNSPACED}]", spelt[size])
                ):
                    share = max(value, 0.0) * size / len(spelt)
                    self._partial[spelt[:size]] = max(share, self._partial.get(spelt[:size], 0))
        self._openings = self._boosts.keys() | self._partial.keys()
        self._last = _Seen((), [], set())

    def lexicon(self) -> Mapping[str, float]:
        return self._listed

    def _spellings(self, tokens: Sequence[Token]) -> list[str]:
        """A recogniser's punctuation is set aside, unless a phrase has it too."""
        spelt = spellings([token.shown if token.is_word else "" for token in tokens])
        if not _MARK.search("".join(spelt)):
            return spelt
        return [each if each in self._marked else unpunctuated(each) for each in spelt]

    def _seen(self, tokens: tuple[Token, ...]) -> _Seen:
        """A lattice is bound and then accounted for, so the last one's are kept."""
        if (seen := self._last).tokens is not tokens:
            spelt = self._spellings(tokens)
            self._last = seen = _Seen(tokens, spelt, self._openings.intersection(spelt))
        return seen

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        _, spelt, openings = self._seen(lattice.tokens)
        scorer: Scorer
        if not openings:
            return ArcScorer(np.zeros(lattice.n_arcs))
        if not self._partial.keys().isdisjoint(openings):
            scorer = _PhraseScorer(self._boosts, self._partial, spelt, lattice.label)
        else:
            boosts = np.fromiter(map(self._boosts.get, spelt, repeat(0.0)), float, len(spelt))
            scorer = ArcScorer(boosts.take(lattice.label))
        scorer.needs_rivals = True
        return scorer

    def account(
        self, given: Lattice, scored: Lattice, weights: Weights, words: Sequence[Token]
    ) -> Mapping[str, Any]:
        """The phrases that `won`, those that `lost`, and the characters that are `lacking`.

        A phrase that the beam dropped lost by None.
        """
        won = self.occurrences(words) if self._seen(given.tokens).openings else {}
        lost = []
        if rivals := self._held(given) - won.keys():
            behind = self._losses(scored, scored.scores(weights), rivals)
            lost = [{"phrase": phrase, "by": behind.get(phrase)} for phrase in sorted(rivals)]
        lacking = self._characters.difference(given.alphabet) if given.alphabet else ()
        told = {"won": won, "lost": lost, "lacking": "".join(sorted(lacking))}
        return {key: value for key, value in told.items() if value}

    def occurrences(self, words: Sequence[Token]) -> dict[str, int]:
        """How often a sentence has each phrase that it has."""
        counts: dict[str, int] = {}
        begun: list[str] = []
        for spelt in filter(None, self._spellings(words)):
            begun = [text for before in (*begun, "") if (text := before + spelt) in self._openings]
            for phrase in filter(None, map(self._phrases.get, begun)):
                counts[phrase] = counts.get(phrase, 0) + 1
        return counts

    def _held(self, lattice: Lattice) -> set[str]:
        """The phrases that lie on some path."""
        _, spelt, openings = self._seen(lattice.tokens)
        if self._partial.keys().isdisjoint(openings):  # no phrase has to be followed
            used = np.bincount(lattice.label, minlength=len(spelt)).tolist() if openings else ()
            return {self._phrases[each] for each in openings.intersection(compress(spelt, used))}
        zeros = np.zeros(lattice.n_arcs), np.zeros(lattice.n_nodes)
        return {phrase for phrase, _ in self._matches(lattice, *zeros)}

    def _losses(self, lattice: Lattice, scores: Floats, phrases: set[str]) -> dict[str, float]:
        """How far behind the best path the best one with each of these phrases is."""
        of_arcs, of_nodes = _core.path_losses(
            lattice.source, lattice.target, scores, lattice.n_nodes
        )
        least: dict[str, float] = {}
        for phrase, loss in self._matches(lattice, of_arcs, of_nodes):
            if phrase in phrases:
                least[phrase] = min(round(loss, 3), least.get(phrase, loss + 1))
        return least

    def _matches(
        self, lattice: Lattice, of_arcs: Floats, of_nodes: Floats
    ) -> Iterator[tuple[str, float]]:
        """Phrases with what the paths through them lose. The least loss of each is among them."""
        _, spelt, openings = self._seen(lattice.tokens)
        opens = np.fromiter(map(openings.__contains__, spelt), bool, len(spelt))
        arcs = np.flatnonzero(opens.take(lattice.label))
        losses = of_nodes.take(lattice.source.take(arcs)) + of_arcs.take(arcs)
        texts = map(spelt.__getitem__, lattice.label.take(arcs).tolist())
        steps = list(zip(texts, lattice.target.take(arcs).tolist(), losses.tolist(), strict=True))
        while steps:
            begun: dict[tuple[str, int], float] = {}
            for text, node, loss in steps:
                if text in self._phrases:
                    yield self._phrases[text], loss
                if text in self._partial:
                    begun[text, node] = min(loss, begun.get((text, node), loss))
            steps = []
            for (text, node), loss in begun.items():
                leaving = slice(*lattice.source.searchsorted(np.array([node, node + 1], np.int32)))
                arrays = (
                    each[leaving].tolist() for each in (lattice.label, lattice.target, of_arcs)
                )
                steps += [
                    (longer, target, loss + more)
                    for label, target, more in zip(*arrays, strict=True)
                    if (longer := text + spelt[label]) in self._openings
                ]


class _PhraseScorer(Scorer):
    """An automaton over one lattice's tokens, whose transitions are found as they are needed."""

    tokens_only = True

    def __init__(
        self,
        boosts: Mapping[str, float],
        partial: Mapping[str, float],
        spelt: list[str],
        label: Ints,
    ) -> None:
        self._boosts, self._partial, self._spellings, self._label = boosts, partial, spelt, label
        self._begun: list[tuple[str, ...]] = [()]
        self._numbers: dict[tuple[str, ...], int] = {(): 0}
        self._credit = [0.0]
        self._next = np.full((1, len(spelt)), -1, np.int64)
        self._scores = np.zeros(self._next.shape)

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        width = len(self._spellings)
        cells = states * width + self._label.take(arcs)
        following = self._next.take(cells)
        if following.min(initial=0) < 0:
            for cell in set(cells[following < 0].tolist()):
                self._find(*divmod(cell, width))
            following = self._next.take(cells)
        return following, self._scores.take(cells)

    def finish(self, states: States) -> Floats:
        return -np.take(self._credit, states)

    def _find(self, state: int, token: int) -> None:
        earned, following = 0.0, state
        if word := self._spellings[token]:  # a word that prints nothing breaks no phrase
            spelled = [begun + word for begun in (*self._begun[state], "")]
            earned = sum(self._boosts.get(text, 0.0) for text in spelled)
            following = self._state(tuple(text for text in spelled if text in self._partial))
        self._next[state, token] = following
        self._scores[state, token] = earned + self._credit[following] - self._credit[state]

    def _state(self, begun: tuple[str, ...]) -> int:
        if begun not in self._numbers:
            self._numbers[begun] = len(self._begun)
            self._begun.append(begun)
            self._credit.append(max(self._partial[text] for text in begun))
            if len(self._begun) > len(self._next):
                self._next = np.vstack([self._next, np.full_like(self._next, -1)])
                self._scores = np.vstack([self._scores, np.zeros_like(self._scores)])
        return self._numbers[begun]
