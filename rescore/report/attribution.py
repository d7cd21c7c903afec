"""Why one sentence beat another: the difference of their scores, component by component.

A change is judged against the final sentence with only that change undone. Its effect on the
words after it, which an N-gram feels, is thus counted too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rescore.lattice import Lattice, LatticeError, Weights
from rescore.metrics.alignment import align
from rescore.pipeline.recording import Outcome
from rescore.pipeline.rescorer import Rescorer
from rescore.result import Hypothesis
from rescore.search.oracle import Oracle, oracle
from rescore.search.paths import prefix_tree

Sentence = tuple[str, ...]
Paths = dict[Sentence, Hypothesis]
Units = Callable[[str], Sentence]

WORD_PENALTY = "word penalty"


class Change(NamedTuple):
    """A run of words that differ, and the final sentence with the old words put back."""

    old: Sentence
    new: Sentence
    undone: Sentence


def changes(before: Sentence, after: Sentence) -> Iterator[Change]:
    done = 0
    for is_same, run in groupby(align(before, after), lambda step: step.kind == "hit"):
        steps = list(run)
        old = tuple(step.reference for step in steps if step.reference)
        new = tuple(step.hypothesis for step in steps if step.hypothesis)
        if not is_same:
            yield Change(old, new, (*after[:done], *old, *after[done + len(new) :]))
        done += len(new)


def _spellings(
    lattice: Lattice, units: Units, sentences: Collection[Sentence]
) -> tuple[Lattice, dict[Sentence, Oracle]]:
    """The part of a lattice that has only these sentences' words, and their best paths in it."""
    words = {word for sentence in sentences for word in sentence}
    usable = np.array([words.issuperset(units(token.shown)) for token in lattice.tokens])
    try:
        part = lattice.subset(usable[lattice.label] | ~lattice.is_word)
    except LatticeError:
        return lattice, {}
    nearest = {sentence: oracle(part, sentence, units) for sentence in sentences}
    return part, {sentence: found for sentence, found in nearest.items() if not found.errors}


def scored_paths(
    rescorer: Rescorer, outcome: Outcome, units: Units, sentences: Sequence[Sentence]
) -> Paths:
    """The best path of each sentence that the lattice holds. Pruned ones are scored afresh."""
    assert outcome.lattice and outcome.scored
    distinct = dict.fromkeys(sentences)
    _, found = _spellings(outcome.scored.lattice, units, distinct)
    if lacking := [sentence for sentence in distinct if sentence not in found]:
        part, pruned = _spellings(outcome.lattice, units, lacking)
        if pruned:
            config = replace(rescorer.config, beam=math.inf, tree_size=len(pruned), tree_width=None)
            tree = prefix_tree(part, [nearest.arcs for nearest in pruned.values()])
            exact = Rescorer(config, rescorer.components)
            scored = exact.score(tree, outcome.utterance.evidence, outcome.contexts or {})
            found |= _spellings(scored.lattice, units, pruned)[1]
    return {sentence: nearest.path for sentence, nearest in found.items()}


def shares(
    chosen: Hypothesis | None, rival: Hypothesis | None, weights: Weights
) -> dict[str, float] | None:
    """What each component adds to the chosen path's lead, in weighted natural logs."""
    if chosen is None or rival is None:
        return None
    leads: dict[str, float] = {}
    for column, total in chosen.columns.items():
        if weight := weights.of(column):
            name = column.partition(".")[0]
            leads[name] = leads.get(name, 0.0) + weight * (total - rival.columns[column])
    if weights.word_penalty:
        leads[WORD_PENALTY] = weights.word_penalty * (len(chosen.words) - len(rival.words))
    return {name: round(lead, 2) for name, lead in leads.items()}
