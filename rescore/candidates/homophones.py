"""Hot words in a word lattice: each is put beside every path that sounds exactly as it does.

Unlike fusion, this keeps the decoder's nodes and scores. The new arc takes those of the path.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache, lru_cache

import numpy as np

from rescore.candidates.sound_alikes import phrase_sounds
from rescore.candidates.written import WordCutter
from rescore.lattice import Lattice, Weights
from rescore.text.phrases import spelling
from rescore.text.sounds import language_of_words, sounds_for
from rescore.tokens import Token

_GRAPH = ("source", "target", "label", "tokens", "times", "columns", "origin")

_Path = tuple[float, tuple[int, ...]]  # its score and its arcs


class WithHomophones(Lattice):
    """A word lattice that has been given its homophones."""


class Homophones:
    """For some phrases, each with the readings that a user gave, or with none."""

    def __init__(self, cutter: WordCutter, readings: Mapping[str, Sequence[str]]) -> None:
        self._cutter, self._readings = cutter, readings
        self._tokens = lru_cache(1 << 12)(self._tokens_of)
        self._index = cache(self._index_of)

    def _index_of(self, language: str) -> tuple[dict[str, list[str]], set[str]]:
        """The phrases of each sound, and all the beginnings of those sounds."""
        phrases: dict[str, list[str]] = defaultdict(list)
        for phrase, given in self._readings.items():
            for sound in phrase_sounds(sounds_for(language), phrase, given):
                phrases[sound].append(phrase)
        return phrases, {sound[: n + 1] for sound in phrases for n in range(len(sound))}

    def _tokens_of(self, phrase: str) -> list[Token]:
        words = self._cutter(phrase, self._cutter.analyser(phrase))
        return [token for word in words for token in word.tokens()]

    def _matches(self, lattice: Lattice) -> Iterator[tuple[str, tuple[int, ...]]]:
        """For each phrase and each pair of nodes, the best path that sounds like it."""
        tokens, labels, targets = lattice.tokens, lattice.label.tolist(), lattice.target.tolist()
        language = language_of_words([token.shown for token in tokens])
        of_word, (phrases, openings) = sounds_for(language).of_word, self._index(language)
        sounds = [of_word(t.form if t.pos else t.shown) or ("",) for t in tokens]
        opens = np.array([not openings.isdisjoint(each) for each in sounds])
        scores = lattice.scores(lattice.weights or Weights()).tolist()
        firsts = np.searchsorted(lattice.source, np.arange(lattice.n_nodes + 1)).tolist()
        # At each node, the paths that reach it, by where they began and how they sound.
        reached: list[dict[tuple[int, str], _Path]] = [{} for _ in range(lattice.n_nodes)]
        found: dict[tuple[str, int, int], _Path] = {}
        for node in np.unique(lattice.source[opens[lattice.label]]).tolist():
            reached[node][node, ""] = 0.0, ()
        for node, paths in enumerate(reached):
            for (start, begun), (score, arcs) in paths.items():
                for arc in range(firsts[node], firsts[node + 1]):
                    for sound in sounds[labels[arc]]:
                        if (longer := begun + sound) not in openings:
                            continue
                        path, there = (score + scores[arc], (*arcs, arc)), reached[targets[arc]]
                        there[start, longer] = max(path, there.get((start, longer), path))
                        for phrase in phrases.get(longer, ()) if sound else ():
                            key = phrase, start, targets[arc]
                            found[key] = max(path, found.get(key, path))
        for (phrase, _, _), (_, arcs) in found.items():
            if "".join(spelling(tokens[labels[arc]].shown) for arc in arcs) != spelling(phrase):
                yield phrase, arcs

    def __call__(self, lattice: Lattice) -> Lattice:
        if not lattice.n_arcs:
            return lattice
        tokens, times = list(lattice.tokens), lattice.times.tolist()
        numbers = {token: n for n, token in enumerate(tokens)}
        links: list[tuple[int, int, int]] = []
        paths: list[list[int]] = []  # whose scores each new arc takes
        for phrase, arcs in self._matches(lattice):
            words = self._tokens(phrase)
            first, last = int(lattice.source[arcs[0]]), int(lattice.target[arcs[-1]])
            nodes = [first, *range(len(times), len(times) + len(words) - 1), last]
            times += np.linspace(times[first], times[last], len(words) + 1)[1:-1].tolist()
            for n, token in enumerate(words):
                if numbers.setdefault(token, len(tokens)) == len(tokens):
                    tokens.append(token)
                links.append((nodes[n], nodes[n + 1], numbers[token]))
                paths.append([] if n else list(arcs))
        graph = lattice
        if links:
            old = np.array([lattice.source, lattice.target, lattice.label])
            source, target, label = np.hstack([old, np.array(links).T])
            columns = {
                name: np.concatenate([column, [column[arcs].sum() for arcs in paths]])
                for name, column in lattice.columns.items()
            }
            graph = Lattice.build(
                lattice.id, source, target, label, tokens, columns, times=times,
                end=lattice.n_nodes - 1,
            )  # fmt: skip
        names = (field.name for field in fields(Lattice))
        return WithHomophones(**{n: getattr(graph if n in _GRAPH else lattice, n) for n in names})
