"""What counts as an error: the one set of rules that every command scores by."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.formats.transcripts.collection import Content
from rescore.metrics.alignment import Step, align, costs, length_limit
from rescore.metrics.alternatives import Graph, Marks, Units, fragment_matches
from rescore.metrics.counts import KINDS
from rescore.metrics.normalisers import Normaliser

_SCLITE_OPTIONAL_COST = 2  # other weights charge nothing, which gives the fewest errors


class _Path(NamedTuple):
    """An alignment of two graphs: each step's edit, and its node on either side or 0."""

    said: Graph
    heard: Graph
    edits: list[int]
    references: list[int]
    hypotheses: list[int]

    def steps(self) -> tuple[Step, ...]:
        kinds = map(KINDS.__getitem__, self.edits)
        said = map(self.said.units.__getitem__, self.references)
        return tuple(map(Step, kinds, said, map(self.heard.units.__getitem__, self.hypotheses)))


@dataclass(frozen=True)
class Metric:
    """How two texts are compared.

    Attributes:
        weights: The alignment's costs: `equal`, `sclite` or `htk`.
        optional_words: `(uh)` may be left out, and is then a hit, as with sclite's `-D`.
        fragments: `fi-` and `-ing` match any word that starts or ends so, as with sclite's `-F`.
    """

    normaliser: Normaliser = field(default_factory=Normaliser)
    weights: str = "equal"
    optional_words: bool = False
    fragments: bool = False

    def __post_init__(self) -> None:
        costs(self.weights)

    def __str__(self) -> str:
        marks = "; optional words" * self.optional_words + "; fragments" * self.fragments
        return f"normaliser: {self.normaliser}; weights: {self.weights}{marks}"

    @property
    def _marks(self) -> tuple[Marks, Marks]:
        """Those that count in a reference, and in a hypothesis."""
        asked = Marks(self.optional_words, self.fragments)
        return Marks(True, self.fragments, True) if self.normaliser.honours_marks else asked, asked

    def _path(self, references: Sequence[Content], hypotheses: Sequence[Content]) -> _Path:
        as_sclite = self.weights == "sclite"
        said, heard = (
            Graph(texts, self.normaliser, marks, as_sclite)
            for texts, marks in zip((references, hypotheses), self._marks, strict=True)
        )
        keys = said.keys(), heard.keys()
        numbers = dict(zip({*keys[0], *keys[1]}, count()))
        ours, theirs = [
            (list(map(numbers.__getitem__, own)), graph.kinds, graph.links)
            for own, graph in zip(keys, (said, heard), strict=True)
        ]
        matches = [(numbers[a], numbers[b]) for a, b in fragment_matches(said, heard)]
        optional = _SCLITE_OPTIONAL_COST * as_sclite
        with length_limit():
            found = _core.align_graphs(
                ours, theirs, matches, *costs(self.weights), optional, as_sclite
            )
        return _Path(said, heard, *found)

    def align(self, reference: Content, hypothesis: Content) -> tuple[Step, ...]:
        """Normalise and align one pair. An optional word that is left out is a hit with a gap."""
        (said, heard), units = self._marks, self.normaliser.units
        if said.is_plain(reference) and heard.is_plain(hypothesis):
            return align(units(str(reference)), units(str(hypothesis)), self.weights)
        return self._steps(self._path([reference], [hypothesis]))

    def _is_final(self, path: _Path) -> bool:
        return self.weights == "sclite" or not (path.said.is_plain and path.heard.is_plain)

    def _steps(self, path: _Path) -> tuple[Step, ...]:
        steps = path.steps()
        if self._is_final(path):
            return steps
        # The chosen readings get the counts that they would get if they were written plainly.
        return align(
            [step.reference for step in steps if step.reference],
            [step.hypothesis for step in steps if step.hypothesis],
            self.weights,
        )

    def _count_graphs(self, reference: Content, hypothesis: Content) -> list[int]:
        path = self._path([reference], [hypothesis])
        edits = path.edits
        if not self._is_final(path):
            edits = [KINDS.index(step.kind) for step in self._steps(path)]
        return list(map(edits.count, range(len(KINDS))))

    def count(
        self, references: Sequence[Content], hypotheses: Sequence[Content]
    ) -> NDArray[np.int64]:
        """Hits, substitutions, deletions and insertions of each pair, of shape (pairs, 4)."""
        normaliser, marks = self.normaliser, self._marks
        said, heard = list(references), list(hypotheses)
        apart: dict[int, list[int]] = {}
        if any(map(any, marks)) or {*map(type, said), *map(type, heard)} - {str}:
            for row, pair in enumerate(zip(references, hypotheses, strict=True)):
                if not all(map(Marks.is_plain, marks, pair)):
                    apart[row] = self._count_graphs(*pair)
                    said[row] = heard[row] = ""
        number = defaultdict[str, int](count().__next__).__getitem__
        units = str.split if normaliser.needs_context else normaliser.units

        def spell(word: str) -> list[int]:
            return [*map(number, units(word))]

        def prepared(texts: list[Any]) -> tuple[str, ...]:
            if normaliser.needs_context:
                return tuple(map(normaliser.text, texts))
            return tuple([normaliser.without_tags(t) if "<" in t or "[" in t else t for t in texts])

        texts = prepared(said), prepared(heard)  # `spell` is asked once for each distinct word
        with length_limit():
            counts = _core.count_edits(*texts, spell, *costs(self.weights)).reshape(-1, 4)
        for row, found in apart.items():
            counts[row] = found
        counts.setflags(write=False)
        return np.asarray(counts)

    def counts_by_word(self, reference: Content) -> bool:
        """Whether the errors are the plain edit distance of units that each word gives alone."""
        is_simple = self.weights == "equal" and not self.normaliser.needs_context
        return is_simple and (isinstance(reference, Units) or self._marks[0].is_plain(reference))

    def reading(self, reference: Content, hypothesis: Content) -> Units:
        """The reference's units, with its alternatives and marks settled by this hypothesis."""
        if self._marks[0].is_plain(reference):
            return Units(self.normaliser.units(str(reference)))
        return self.cut_reference([reference], [hypothesis])[0]

    def cut_reference(
        self, references: Sequence[Content], hypotheses: Sequence[Content]
    ) -> list[Units]:
        """Cut the references, taken as one text, into a part for each hypothesis."""
        path = self._path(references, hypotheses)
        units = [
            path.heard.units[j] if KINDS[edit] == "hit" else path.said.units[i]
            for edit, i, j in zip(path.edits, path.references, path.hypotheses, strict=True)
        ]
        return _cut(units, path.hypotheses, path.heard.ends)

    def cut_hypothesis(
        self, references: Sequence[Content], hypotheses: Sequence[Content]
    ) -> list[Units]:
        """Cut the hypotheses, taken as one text, into a part for each reference."""
        path = self._path(references, hypotheses)
        units = [path.heard.units[node] for node in path.hypotheses]
        return _cut(units, path.references, path.said.ends)

    def outcomes(self, reference: Content, words: Sequence[Content]) -> list[list[str]]:
        """For each word of a hypothesis, the kinds of the steps that its units take part in."""
        if all(map(self._marks[1].is_plain, words)):
            whole = " ".join(map(str, words))
            words = [_word_units(self.normaliser, word) for word in words]
            if self.normaliser.needs_context:
                words = self.cut_hypothesis(words, [whole])
        path = self._path([reference], words)
        kinds = [
            KINDS[edit] if node else ""
            for edit, node in zip(path.edits, path.hypotheses, strict=True)
        ]
        return list(map(list, _cut(kinds, path.hypotheses, path.heard.ends)))


@lru_cache(maxsize=1 << 16)
def _word_units(normaliser: Normaliser, word: str) -> Units:
    return Units(normaliser.units(word))


def _cut(values: Sequence[str], nodes: Sequence[int], ends: Sequence[int]) -> list[Units]:
    """Give each step's value to the text that holds its node, or else the node before."""
    parts: list[list[str]] = [[] for _ in ends]
    part = bisect_left(ends, next(filter(None, nodes), 0))
    for value, node in zip(values, nodes, strict=True):
        while node > ends[part]:
            part += 1
        if value:
            parts[part].append(value)
    return list(map(Units, parts))
