"""Models of unbounded history on a lattice, by merging paths whose last words agree.

The N best sentences of a long utterance are combinations of a few alternatives, and each costs a
model all its words after the first difference. Here paths that reach a node with the same last
words are merged, and go on with the history of the best of them: the N-gram approximation of Liu
et al. (2014). An alternative then costs a few words, and alternatives combine freely. The price is
that only paths which are never merged into a better one get the model's exact score.

That is a fair approximation of a word's score, and none at all of a score for the whole sentence.
So a scorer with a `finish` of its own scores the N best of the merged lattice again, exactly.

Arcs are taken in the order of the best path through them, so the first history to reach a node
is its best, and the search can stop at any budget. The histories form a tree that is known before
the model is asked, so the model scores it in one go, just as it does the N best.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from rescore.lattice import Ints, Lattice, Weights
from rescore.search.compose import column_names, compose
from rescore.search.paths import best_arcs, prefix_tree, printed_words
from rescore.search.scorer import Scorer
from rescore.tokens import NULL, Token

CUT = Token("!CUT", "", "", False)  # ends a branch that was merged, and is no whole sentence

ORDER = 3  # paths merge when this many last words agree
_LONG_SENTENCE = 200  # words
_ARCS_PER_HISTORY = 30  # bounds the work where paths differ only in their times


class NextWordScorer(Scorer):
    """A scorer whose `finish` only predicts the sentence's end, as if it were one more word."""


@dataclass(frozen=True)
class Merged:
    """A lattice, and the tree in which each of its arcs follows the best history of its source.

    Attributes:
        copied: For each arc of the tree, the lattice's arc that takes its scores, or -1.
    """

    lattice: Lattice
    tree: Lattice
    copied: Ints

    def scored(self, scorers: Mapping[str, Scorer]) -> Lattice:
        """The lattice with the columns of scorers that are bound to the tree."""
        composed = compose(self.tree, scorers, Weights()).lattice
        arcs = self.copied[composed.origin]
        names = [column for item in scorers.items() for column in column_names(*item)]
        kept, size = arcs >= 0, self.lattice.n_arcs
        sums = {name: np.bincount(arcs[kept], composed.columns[name][kept], size) for name in names}
        return self.lattice.with_columns({n: np.asarray(s, np.float64) for n, s in sums.items()})


def _losses(lattice: Lattice, weights: Weights) -> list[float]:
    """What each arc gives away, against the best way from its source to the end."""
    scores = lattice.scores(weights)
    ahead = [-math.inf] * (lattice.n_nodes - 1) + [0.0]
    arcs = (values[::-1].tolist() for values in (lattice.source, lattice.target, scores))
    for source, target, score in zip(*arcs, strict=True):
        if (total := score + ahead[target]) > ahead[source]:
            ahead[source] = total
    best = np.array(ahead)
    return list((best[lattice.source] - (scores + best[lattice.target])).tolist())


def _best_first(lattice: Lattice, weights: Weights, width: int) -> tuple[Ints, Ints, Ints]:
    """The arcs taken, best first, with the states that each leaves and enters.

    A state is a node with its last words. State 0 is the start and state 1 the end.
    """
    losses, words = _losses(lattice, weights), printed_words(lattice).tolist()
    targets, end = lattice.target.tolist(), lattice.n_nodes - 1
    firsts = np.searchsorted(lattice.source, np.arange(end + 2)).tolist()
    states: dict[tuple[int, tuple[int, ...]], int] = {(0, ()): 0, (end, ()): 1}
    known: list[tuple[int, tuple[int, ...]]] = [(0, ()), (0, ())]  # each state's history and words
    histories: dict[tuple[int, int], int] = {}
    # Among equals the newest state goes first, so that a path is finished before the next begins.
    waiting = [(losses[arc], 0, arc) for arc in range(firsts[1])]
    heapq.heapify(waiting)
    taken: list[tuple[int, int, int]] = []
    budget = math.inf
    while waiting:
        loss, negated, arc = heapq.heappop(waiting)
        (history, last), node, word = known[-negated], targets[arc], words[arc]
        if word >= 0:
            last = (*last, word)[-ORDER:]
        state = states.setdefault((node, () if node == end else last), len(states))
        taken.append((arc, -negated, state))
        if word >= 0 and (state == len(known) or node == end):
            history = histories.setdefault((history, word), len(histories) + 1)
        if state == len(known):
            known.append((history, last))
            for following in range(firsts[node], firsts[node + 1]):
                heapq.heappush(waiting, (loss + losses[following], -state, following))
            continue
        if budget == math.inf:  # the best path has just ended
            budget = width * (len(histories) + 1)
        if len(histories) >= budget or len(taken) >= _ARCS_PER_HISTORY * budget:
            break
    arcs, source, target = np.array(taken, np.int32).T
    return arcs, source, target


def _tree(lattice: Lattice, leads: Ints) -> tuple[Lattice, Ints]:
    """Unfold a lattice, in which arc `leads[n - 1]` brings node n the history that it keeps."""
    n, end = lattice.n_arcs, lattice.n_nodes - 1
    # A node of the tree for each arc, after the root: sources only rise, so parents come first.
    parents = np.concatenate([[0], leads + 1])[lattice.source]
    leaves = np.setdiff1d(np.arange(n), leads)
    whole = lattice.target[leaves] == end
    source = np.concatenate([parents, leaves + 1])
    target = np.concatenate([np.arange(1, n + 1), np.full(len(leaves), n + 1)])
    label = np.concatenate([lattice.label, len(lattice.tokens) + whole])
    order = np.lexsort((label, source))
    padding = np.zeros(len(leaves))
    tree = Lattice(
        lattice.id,
        source[order].astype(np.int32),
        target[order].astype(np.int32),
        label[order].astype(np.int32),
        (*lattice.tokens, CUT, NULL),
        lattice.times[np.concatenate([[0], lattice.target, [end]])],
        {name: np.concatenate([c, padding])[order] for name, c in lattice.columns.items()},
    )
    return tree, np.concatenate([np.arange(n), np.where(whole, leaves, -1)])[order].astype(np.int32)


def merge_histories(lattice: Lattice, weights: Weights, width: int) -> Merged:
    """The best part of a lattice that has `width` histories for each word of its best path."""
    arcs, source, target = _best_first(lattice, weights, width)
    entered, firsts = np.unique(target, return_index=True)
    nodes = np.zeros(len(entered) + 1, np.int32)
    nodes[entered] = lattice.target[arcs[firsts]]
    numbers = np.argsort(np.argsort(nodes, kind="stable")).astype(np.int32)
    source, target = numbers[source], numbers[target]
    order = np.lexsort((lattice.label[arcs], source))
    merged = lattice.follow(arcs[order], source[order], target[order])
    leads = np.argsort(order)[firsts[np.argsort(numbers[entered])]][:-1]
    return Merged(merged, *_tree(merged, leads.astype(np.int32)))


def scores_sentences(scorer: Scorer) -> bool:
    """Whether a scorer's `finish` may judge the whole sentence."""
    return type(scorer).finish is not Scorer.finish and not isinstance(scorer, NextWordScorer)


def compose_unbounded(
    lattice: Lattice,
    weights: Weights,
    names: Collection[str],
    bind: Callable[[str, Lattice], Scorer],
    reweigh: Callable[[Mapping[str, Scorer]], Weights],
    size: int,
    width: int | None,
) -> tuple[Lattice, dict[str, Scorer]]:
    """The best part of a lattice with the columns of unbounded components, and their scorers.

    Args:
        weights: Those that choose what the components see.
        bind: Gives the scorer of the component with one of `names`, for a tree.
        reweigh: Gives the weights of all columns, those of these scorers among them.
        size, width: `tree_size` and `tree_width`.
    """
    scorers: dict[str, Scorer] = {}
    rankings = [weights]
    if width:
        merged = merge_histories(lattice, weights, width)
        scorers = {name: bind(name, merged.tree) for name in names}
        lattice = merged.scored(scorers)
        names = [name for name in names if scores_sentences(scorers[name])]
        if not names:
            return lattice, scorers
        rankings.append(reweigh(scorers))
    paths = [path for ranking in rankings for path in best_arcs(lattice, ranking, size)]
    tree = prefix_tree(lattice, paths)
    exact = {name: bind(name, tree) for name in names}
    words = np.count_nonzero(lattice.is_word[paths[0]])
    if not width and len(paths) == size and words > max(size, _LONG_SENTENCE):
        for name, scorer in exact.items():
            scorer.warnings = (
                *scorer.warnings,
                f"it has {words:,} words, so its {size} best sentences give {name} almost no "
                "choice: set tree_width, or cut the recording",
            )
    return compose(tree, exact, weights).lattice, scorers | exact
