"""Why one sentence beat another: the difference of their scores, component by component.

A change is judged against the final sentence with only that change undone. Its effect on the
words after it, which an N-gram feels, is thus counted too. The competing path is sought within
50 words of the change, so that a change costs no more in a long lattice than in a short one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate

import numpy as np

from rescore.lattice import Ints, Lattice, LatticeError, Weights
from rescore.pipeline.recording import Outcome
from rescore.pipeline.rescorer import Rescorer
from rescore.recognisers.hypotheses import NbestLattice
from rescore.report.changes import Change, Sentence
from rescore.result import Hypothesis
from rescore.search.oracle import oracle
from rescore.search.paths import hypothesis, nbest, prefix_tree, section
from rescore.text.scripts import join_words

Units = Callable[[str], Sentence]

WORD_PENALTY = "word penalty"
_CONTEXT_WORDS = 50


def _with_only(lattice: Lattice, units: Units, sentences: Iterable[Sentence]) -> Lattice | None:
    """The paths that have no other words than these sentences, if there are any."""
    words = {word for sentence in sentences for word in sentence}
    usable = np.array([words.issuperset(units(token.shown)) for token in lattice.tokens])
    try:
        return lattice.subset(usable[lattice.label] | ~lattice.is_word)
    except LatticeError:
        return None


def path_of(lattice: Lattice, units: Units, sentence: Sentence) -> Hypothesis | None:
    """The best path that spells a sentence, if there is one."""
    part = _with_only(lattice, units, [sentence])
    found = part and oracle(part, sentence, units)
    return found.path if found and not found.errors else None


def _paths(
    whole: Lattice, units: Units, after: Sentence, made: Sequence[Change]
) -> tuple[Lattice, dict[Change | None, Ints]]:
    """A part of a lattice, with the arcs of `after` (at None) and of it with each change undone."""
    lattice = _with_only(whole, units, [after, *(change.old for change in made)])
    if lattice is None or (own := oracle(lattice, after, units)).errors:
        return whole, {}
    arcs = own.arcs
    nodes = np.append(0, lattice.target[arcs])
    shown = (lattice.tokens[label].shown for label in lattice.label[arcs].tolist())
    behind = np.cumsum([0, *(len(units(word)) for word in shown)])  # the words before each node
    found: dict[Change | None, Ints] = {None: arcs}
    for change in made:
        reach = [change.at - _CONTEXT_WORDS, change.stop + _CONTEXT_WORDS]
        first, last = np.minimum(np.searchsorted(behind, reach), len(arcs)).tolist()
        part, copied = lattice, None
        if last - first < len(arcs):
            part, copied = section(lattice, nodes[first], nodes[last])
        nearest = oracle(part, change.undone(after, behind[first], behind[last]), units)
        if not nearest.errors:
            middle = nearest.arcs if copied is None else copied[nearest.arcs]
            found[change] = np.concatenate([arcs[:first], middle, arcs[last:]])
    return lattice, found


def scored_paths(
    rescorer: Rescorer, outcome: Outcome, units: Units, after: Sentence, made: Sequence[Change]
) -> dict[Change | None, Hypothesis]:
    """The path of `after` (at None), and that with each change undone, if the lattice holds it.

    Paths that the search pruned are scored afresh.
    """
    assert outcome.lattice and outcome.scored
    lattice, kept = _paths(outcome.scored.lattice, units, after, made)
    found = {key: hypothesis(lattice, outcome.scored.weights, arcs) for key, arcs in kept.items()}
    if not (lacking := [change for change in made if change not in found]):
        return found
    lattice, held = _paths(outcome.lattice, units, after, lacking)
    if pruned := {change: held[change] for change in lacking if change in held}:
        config = replace(rescorer.config, beam=math.inf, tree_size=len(pruned), tree_width=None)
        tree = prefix_tree(lattice, list(pruned.values()))
        exact = Rescorer(config, rescorer.components)
        scored = exact.score(tree, outcome.utterance.evidence, outcome.contexts or {})
        by_words = {
            tuple(unit for word in path.words for unit in units(word.token.shown)): path
            for path in reversed(nbest(scored.lattice, scored.weights, len(pruned)))
        }
        found |= {c: path for c in pruned if (path := by_words.get(c.undone(after)))}
    return found


def _plain(units: Iterable[str]) -> Sentence:
    return tuple(filter(None, ("".join(filter(str.isalnum, unit.lower())) for unit in units)))


def paths_as_spoken(
    rescorer: Rescorer, outcome: Outcome, units: Units, after: Sentence, made: Sequence[Change]
) -> dict[Change | None, Hypothesis]:
    """`scored_paths` in a lattice that has set case and punctuation aside, and shows one form."""
    places = [0, *accumulate(len(_plain([unit])) for unit in after)]
    spoken = {c: Change(_plain(c.old), _plain(c.new), places[c.at]) for c in made}
    real = [change for change in dict.fromkeys(spoken.values()) if change.old != change.new]
    found = scored_paths(rescorer, outcome, cache(lambda w: _plain(units(w))), _plain(after), real)
    keys = {None: None} | {change: own if own in real else None for change, own in spoken.items()}
    return {change: found[key] for change, key in keys.items() if key in found}


def scored_texts(
    rescorer: Rescorer, outcome: Outcome, after: Sentence, change: Change
) -> list[Hypothesis]:
    """The words around a change, and those with it undone, as the components alone score them."""
    start, stop = max(change.at - _CONTEXT_WORDS, 0), change.stop + _CONTEXT_WORDS
    texts = map(join_words, (after[start:stop], change.undone(after, start, stop)))
    lattices = (rescorer.candidates(NbestLattice.of_texts("", t, None, False)) for t in texts)
    evidence, contexts = outcome.utterance.evidence, outcome.contexts or {}
    return [rescorer.score(lattice, evidence, contexts).best for lattice in lattices]


def shares(
    chosen: Hypothesis | None,
    competitor: Hypothesis | None,
    weights: Weights,
    names: Mapping[str, str],
) -> dict[str, float] | None:
    """What each component adds to the chosen path's lead, in weighted natural logs.

    `names` are what to call the prefixes of a fused lattice's columns.
    """
    if chosen is None or competitor is None:
        return None
    leads: dict[str, float] = {}
    for column, total in chosen.columns.items():
        if weight := weights.of(column):
            name = names.get(prefix := column.partition(".")[0], prefix)
            leads[name] = leads.get(name, 0.0) + weight * (total - competitor.columns[column])
    if weights.word_penalty:
        leads[WORD_PENALTY] = weights.word_penalty * (len(chosen.words) - len(competitor.words))
    return {name: round(lead, 2) for name, lead in leads.items()}
