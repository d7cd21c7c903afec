"""From N-best lists to a word lattice, by splicing the hypotheses where they all agree.

Each hypothesis is aligned with the first choice. The words that all share are single arcs, and
between them lie the variants, so a path may take one hypothesis's start and another's end. A
hypothesis's distance from the first choice's score is shared among the variants that it is the
first to have. So a hypothesis keeps its score, unless it only recombines earlier ones.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rescore.candidates.written import WordCutter, Written
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, UNKNOWN_LETTERS, Lattice, Weights, Word
from rescore.recognisers.hypotheses import NbestLattice, Part, Timed, placed
from rescore.text.scripts import is_unspaced
from rescore.tokens import NULL, Token

RANK = "rank"  # minus the log of the rank of the first hypothesis that has a variant
AGREEMENT = "agreement"  # minus its mean edit distance from the hypotheses, repeats included
OVERRULED = "overruled"  # minus a variant's lead in score over the first choice, if it has one

# Fitted on the dev lists of `benchmarks/whisper.py`. The key tells whether the text has no spaces.
_SCORED = {
    False: Weights({FIRST_PASS_LM: 0.13, UNKNOWN_LETTERS: 0.07, RANK: 0.0, OVERRULED: 1.0}, 0.25),
    True: Weights({FIRST_PASS_LM: 0.16, UNKNOWN_LETTERS: 0.7, RANK: 0.0, OVERRULED: 0.1}, -0.1),
}
_UNSCORED = {
    False: Weights({FIRST_PASS_LM: 0.1, UNKNOWN_LETTERS: 0.1, RANK: 1.0, AGREEMENT: 1.0}, 0.0),
    True: Weights({FIRST_PASS_LM: 0.2, UNKNOWN_LETTERS: 0.8, RANK: 1.0, AGREEMENT: 0.7}, -0.35),
}

_Words = Sequence[tuple[Written, Timed]]
_ALL_ALIKE = "its hypotheses differ only in case and punctuation, if at all, so one is left"
_MARGIN = 0.01
_MOST_VOTERS = 100  # so that a long list costs time in proportion


@dataclass
class _Variant:
    words: _Words
    scores: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    votes: int = 0


def _shared(best: _Words, other: _Words) -> dict[int, int]:
    """Where the first choice's words are in another hypothesis.

    Beside a difference they must also be written alike, since case and punctuation depend on it.
    """
    from rapidfuzz.distance import Levenshtein

    numbers: dict[tuple[str, ...], int] = {}
    keys = [[numbers.setdefault(w.forms, len(numbers)) for w, _ in each] for each in (best, other)]
    found: dict[int, int] = {}
    for run in Levenshtein.editops(*keys).as_matching_blocks()[:-1]:
        found.update((run.a + step, run.b + step) for step in range(run.size))
        follows_difference = run.a + run.b > 0
        precedes_difference = run.a + run.b + 2 * run.size < len(best) + len(other)
        for edge in {*[run.a] * follows_difference, *[run.a + run.size - 1] * precedes_difference}:
            if best[edge][0].shown != other[found[edge]][0].shown:
                del found[edge]
    return found


def _stretches(sentences: Sequence[_Words]) -> Iterator[list[_Words]]:
    """Consecutive stretches of the utterance, each with every hypothesis's words for it."""
    best = sentences[0]
    places = [_shared(best, other) for other in sentences]
    anchors = sorted(set(places[0]).intersection(*places))
    cuts = [[0] * len(sentences)]
    for anchor in anchors:
        if (starts := [place[anchor] for place in places]) == cuts[-1] and len(cuts) > 1:
            cuts.pop()  # the run of shared words goes on
        else:
            cuts.append(starts)
        cuts.append([start + 1 for start in starts])
    for starts, ends in pairwise([*cuts, list(map(len, sentences))]):
        yield [words[a:b] for words, a, b in zip(sentences, starts, ends, strict=True)]


def _forms(words: _Words) -> tuple[str, ...]:
    return tuple(form for word, _ in words for form in word.forms)


def _variants(part: Part, sentences: Sequence[_Words]) -> list[list[_Variant]]:
    """Each stretch's distinct variants with their scores, the first choice's first."""
    stretches = list(_stretches(sentences))
    known: list[dict[tuple[str, ...], _Variant]] = [{} for _ in stretches]
    for rank, sentence in enumerate(part.sentences):
        path, new = [], []
        for variants, stretch in zip(known, stretches, strict=True):
            if (forms := _forms(stretch[rank])) not in variants:
                new.append(variants.setdefault(forms, _Variant(stretch[rank])))
            path.append(variants[forms])
            variants[forms].votes += 1
        for name, total in ((ACOUSTIC, sentence.score), (FIRST_PASS_LM, sentence.lm)):
            if total is not None and new:
                share = (total - sum(variant.scores[name] for variant in path)) / len(new)
                for variant in new:
                    variant.scores[name] = share
        for variant in new:
            variant.scores[RANK] = -math.log(rank + 1)
    for variants in known:
        _compare(variants, part.sentences[0].score is not None)
    return [list(variants.values()) for variants in known]


def _compare(variants: Mapping[tuple[str, ...], _Variant], scored: bool) -> None:
    """Add the scores that depend on the other variants of a stretch."""
    from rapidfuzz.distance import Levenshtein

    voters = list(variants.items())[:_MOST_VOTERS]
    first, votes = voters[0][1], sum(voter.votes for _, voter in voters)
    for forms, variant in variants.items():
        scores = variant.scores
        scores[UNKNOWN_LETTERS] = -sum(word.unknown for word, _ in variant.words)
        if not scored:
            distances = (v.votes * Levenshtein.distance(forms, other) for other, v in voters)
            scores[AGREEMENT] = -sum(distances) / votes
        elif variant is not first:
            scores[OVERRULED] = min(first.scores[ACOUSTIC] - scores[ACOUSTIC] - _MARGIN, 0.0)


class _Graph:
    """A lattice that grows by one stretch at a time."""

    def __init__(self) -> None:
        self.times = [math.nan]
        self.arcs: list[tuple[int, int, int]] = []
        self.scores: list[Mapping[str, float]] = []
        self.labels: dict[Token, int] = {NULL: 0}
        self.end = 0

    def _node(self, time: float) -> int:
        self.times.append(time)
        return len(self.times) - 1

    def _steps(self, words: _Words, last: float) -> list[tuple[Token, float]]:
        """Words and the pauses between them, each with its end."""
        steps, now = [], self.times[self.end]
        for word, timed in words:
            start, end = (math.nan if t is None else min(max(t, now), last) for t in timed[1:3])
            if start > now or (math.isnan(now) and not math.isnan(start)):
                steps.append((NULL, start))
            steps += [(token, end) for token in word.tokens()]
            now = end
        return steps if steps and not now < last else [*steps, (NULL, last)]

    def add(self, variants: Sequence[_Variant], last: float) -> None:
        last = max(last, self.times[self.end])
        end = self._node(last)
        for variant in variants:
            steps, source = self._steps(variant.words, last), self.end
            for number, (token, time) in enumerate(steps, 1):
                target = end if number == len(steps) else self._node(time)
                self.arcs.append((source, target, self.labels.setdefault(token, len(self.labels))))
                self.scores.append(variant.scores if number == 1 else {})
                source = target
        self.end = end


def _ends(stretches: Sequence[Sequence[_Variant]]) -> Iterator[float]:
    """When each stretch ends. Those that vary alternate with shared ones, and take the pauses."""
    for number, variants in enumerate(stretches):
        if number % 2 == 0 and number + 1 < len(stretches):
            times = [stretches[number + 1][0].words[0][1].start]
        else:
            times = [variant.words[-1][1].end for variant in variants if variant.words]
        yield max((time for time in times if time is not None), default=math.nan)


def _cut(part: Part, cutter: WordCutter) -> list[_Words]:
    """Each hypothesis's words. One without times takes them from the first choice."""
    analyser = cutter.analyser("".join(sentence.text for sentence in part.sentences))
    sentences: list[_Words] = []
    for sentence in part.sentences:
        words = cutter(sentence.text, analyser)
        pieces = sentence.words or part.sentences[0].words
        timed = placed([word.shown for word in words], pieces, part)
        sentences.append(list(zip(words, timed, strict=True)))
    return sentences


def is_scored(given: NbestLattice) -> bool:
    return any(part.sentences[0].score is not None for part in given.parts)


def spliced(given: NbestLattice, cutter: WordCutter) -> Lattice:
    """The word lattice, which has no weights yet. Its `first_pass` is cut into the same words."""
    graph = _Graph()
    first_pass: list[Word] = []
    has_choices = False
    for part in given.parts:
        sentences = _cut(part, cutter)
        first_pass += [
            Word(Token(" ".join(word.forms), word.shown, word.tokens()[0].pos), *timed[1:])
            for word, timed in sentences[0]
        ]
        stretches = _variants(part, sentences)
        for variants, last in zip(stretches, _ends(stretches), strict=True):
            graph.add(variants, last)
            has_choices |= len(variants) > 1
    end = given.parts[-1].end if given.parts else None
    if end is not None or not graph.arcs:  # so that it lasts as long as the audio
        graph.add([_Variant([])], math.nan if end is None else end)
    names = [ACOUSTIC, OVERRULED, RANK] if is_scored(given) else [RANK, AGREEMENT]
    names += [UNKNOWN_LETTERS] * cutter.has_lexicon
    if any(each.lm is not None for part in given.parts for each in part.sentences):
        names.append(FIRST_PASS_LM)
    columns = {name: [scores.get(name, 0.0) for scores in graph.scores] for name in names}
    times = np.array(graph.times)
    if len(known := times[~np.isnan(times)]):
        times[0] = min(known.min(), 0.0)
        times[graph.end] = known.max()
    source, target, label = np.array(graph.arcs).T
    lattice = Lattice.build(
        given.id, source, target, label, list(graph.labels), columns, times=times, end=graph.end
    )
    all_alike = not has_choices and any(len(part.sentences) > 1 for part in given.parts)
    return replace(
        lattice,
        first_pass=tuple(first_pass),
        lm_columns=frozenset({FIRST_PASS_LM}.intersection(names)),
        segment=given.segment,
        warnings=(*given.warnings, *[_ALL_ALIKE] * all_alike),
        first_pass_trust=given.first_pass_trust,
    )


def shipped(given: NbestLattice, has_models: bool) -> Weights:
    """The weights that such a list is scored with, unless the config gives others.

    With no LM the recogniser's order stands, although it may not be that of the scores.
    """
    table, order = (_SCORED, OVERRULED) if is_scored(given) else (_UNSCORED, RANK)
    weights = table[any(is_unspaced(part.sentences[0].text) for part in given.parts)]
    return weights if has_models else Weights({FIRST_PASS_LM: weights.of(FIRST_PASS_LM), order: 1})
