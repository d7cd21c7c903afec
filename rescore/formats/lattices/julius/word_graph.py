"""Julius's word graph (`-lattice`) as a lattice.

The graph has a word on each node and no acoustic score for it. The two fields that look like one,
`g_head - g_prev` and `AMavg`, both make recognition worse than Julius's own answer. What is
reliable is `g_prev`, the exact score of everything to a word's right on the one hypothesis that
the node came from. `_acoustic_scores` derives a score for each link from that: exact along each
node's own hypothesis, and so on Julius's best path, and an estimate elsewhere.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.julius.dictionary import class_scores, dictionary_of
from rescore.formats.lattices.julius.nbest import (
    LN10,
    WORD_CLASS,
    Sentence,
    Settings,
    best_sentence,
    no_result,
)
from rescore.io import limits
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Floats, Ints, Lattice, Weights, Word
from rescore.tokens import parse_token

_MAX_BACKWARD_LINKS = 2000  # each costs a pass over the graph; real graphs have a handful

# A printed form may hold spaces and quotes, so it ends only where the next field starts.
# `in_class` is not Julius's: our bridge adds it from the dictionary.
_NODE = re.compile(
    r"^(\d{1,9}): \[(\d{1,9})\.\.(\d{1,9})\](?: left=(\S+))?(?: right=(\S+))?"
    r"(?: left_lscore=(\S+))?(?: right_lscore=(\S+))? lscore_tmp=(\S+) wid=(\d{1,9})"
    r' name="(.{0,500}?)" lname="(.{0,500}?)" f=(\S+) f_prev=(\S+) g_head=(\S+) g_prev=(\S+) '
    r"(?:in_class=(\S+))?.*",
    re.MULTILINE,
)


@dataclass(frozen=True)
class _Links:
    """Links from a word to its right neighbour, and their weighted LM scores in log10."""

    left: Ints
    right: Ints
    score: Floats


class _Fields:
    """The node lines of a graph, by column."""

    def __init__(self, origin: Origin, text: str) -> None:
        self.origin = origin
        rows = _NODE.findall(text)
        self.lines = np.arange(len(rows), dtype=np.int32)
        if len(rows) != text.count("\n"):
            filled = [(n, line) for n, line in enumerate(text.split("\n")) if line.strip()]
            for number, line in filled:
                if not _NODE.match(line):
                    raise origin.error("this is not a node of a Julius word graph", number)
            self.lines = np.array([number for number, _ in filled], np.int32)
        self.columns: list[tuple[str, ...]] = list(zip(*rows, strict=True))

    def numbers(self, texts: Sequence[str], nodes: Ints | None = None) -> Floats:
        """Parse a number for each node, or one for each entry of `nodes`."""
        try:
            values = np.array(texts, np.float64)
        except ValueError:
            values = np.array(
                [t if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", t) else "nan" for t in texts], float
            )
        for bad in np.flatnonzero(~(np.abs(values) <= 1e30))[:1]:
            line = self.lines[bad if nodes is None else nodes[bad]]
            raise self.origin.error(f"{texts[bad][:40]!r} is not a finite number", line)
        return values

    def neighbours(self, ids: Sequence[str], scores: Sequence[str]) -> tuple[Ints, Ints, Floats]:
        """Flatten one side's lists into each link's node, neighbour and score."""
        counts, n_scores = ([t.count(",") + 1 if t else 0 for t in side] for side in (ids, scores))
        if counts != n_scores:
            node = np.flatnonzero(np.not_equal(counts, n_scores))[0]
            raise self.origin.error("the links and their scores differ in number", self.lines[node])
        nodes = np.repeat(np.arange(len(ids), dtype=np.int32), counts)
        others, values = (
            self.numbers(",".join(filter(None, side)).split(",")[: len(nodes)], nodes)
            for side in (ids, scores)
        )
        for bad in np.flatnonzero((others < 0) | (others >= len(ids)) | (others % 1 != 0))[:1]:
            raise self.origin.error(f"node {others[bad]:g} is not defined", self.lines[nodes[bad]])
        return nodes, others.astype(np.int32), values


def _acoustic_scores(
    links: _Links, from_right: _Links, own_lm: Floats, f: Floats, f_prev: Floats, g_prev: Floats
) -> Floats:
    """The log10 acoustic score of each link's right word.

    `from_right` holds the same links with the scores that their right ends print.
    """

    def ceiling_and_gap(side: _Links) -> tuple[Floats, Floats]:
        # The ceiling is exact if the right word is the one that the left word's scores came from,
        # and else too high by about the gap between the two in whole-sentence score.
        ceiling = g_prev[side.left] - side.score - g_prev[side.right]
        return ceiling, np.minimum(0.0, f[side.right] - f_prev[side.left])

    per_word = np.full(len(f), np.inf)
    np.minimum.at(per_word, from_right.right, np.add(*ceiling_and_gap(from_right)))
    estimate = per_word[links.right]
    ceiling, gap = ceiling_and_gap(links)
    # The tests for a node's own successor, the weakest first.
    ranked = np.lexsort(
        (
            estimate - ceiling,
            gap.round(2),
            np.abs(f[links.right] - f_prev[links.left]) < 0.01,
            np.abs(links.score - own_lm[links.left]) < 0.001,
            links.left,
        )
    )
    own = ranked[np.flatnonzero(np.diff(links.left, append=-1))]
    scores: Floats = np.minimum(estimate, ceiling - 0.01)
    scores[own] = ceiling[own]
    return scores


def _without_cycles(links: _Links, n_nodes: int) -> NDArray[np.bool_]:
    """The links to keep. Merging near words (`-graphrange`) can join a word to itself.

    Nodes are numbered by start time, so every cycle holds a link that does not run upward.
    """
    kept = links.left < links.right
    for link in np.flatnonzero(links.left > links.right):
        # A backward link closes a cycle if its left word can be reached from its right word.
        left, right = links.left[kept], links.right[kept]
        way = _core.order_graph(
            n_nodes, left, right, left, None, links.right[link], links.left[link]
        )
        kept[link] = not len(way[0])
    return kept


def _trace(graph: Graph, scores: Floats, names: Sequence[str], sentence: Sentence) -> list[int]:
    """The nodes of the best path that prints as the sentence. None are found if there is none."""
    text, forms = sentence.printed, sentence.forms
    order = np.argsort(graph.source, kind="stable")
    first = np.searchsorted(graph.source[order], np.arange(len(graph.times) + 1)).tolist()
    targets, weights = graph.target[order].tolist(), scores[order].tolist()
    # A state is a node and how much of the text is used up. A path is a linked list of nodes.
    states: dict[tuple[int, int], tuple[float, int]] = {(graph.start, 0): (0.0, -1)}
    trail: list[tuple[int, int]] = []
    best, budget = (-np.inf, -1), 20 * len(targets)
    for step in range(len(names) + 1):
        reached: dict[tuple[int, int], tuple[float, int]] = {}
        for (node, used), (score, back) in states.items():
            if (budget := budget - (first[node + 1] - first[node])) < 0:
                return []
            for arc in range(first[node], first[node + 1]):
                word, total = targets[arc], score + weights[arc]
                if word == graph.end:
                    best = best if text[used:].strip() else max(best, (total, back))
                elif text.startswith(f" {names[word]}", used) and (
                    not forms
                    or forms[step : step + 1] == [graph.tokens[word].form]
                    or sentence.grammar
                ):
                    state = (word, used + 1 + len(names[word]))
                    if state not in reached or total > reached[state][0]:
                        reached[state] = (total, len(trail))
                        trail.append((word, back))
        if not (states := reached):
            break
    path, back = [], best[1]
    while back >= 0:
        word, back = trail[back]
        path.append(word)
    return path[::-1]


class _Words(NamedTuple):
    """For each node, what its line says of its word. `begins` are in seconds."""

    names: Sequence[str]
    lm_names: Sequence[str]
    wids: Sequence[str]
    begins: Floats
    in_class: Floats | None

    @property
    def grammar(self) -> bool:
        """Whether a grammar was used, whose words' LM names are only category numbers."""
        return all(map(str.isdigit, self.lm_names))


def _graph(fields: _Fields, settings: Settings) -> tuple[Graph, _Words]:
    """The graph in Julius's units. An arc carries its right word; a node stands where that ends."""
    ids, begin, end, left, right, left_lm, right_lm, own, wids, names, lm_names, *rest, in_class = (
        fields.columns
    )
    for bad in np.flatnonzero(fields.numbers(ids) != np.arange(len(ids)))[:1]:
        raise fields.origin.error(f"expected node {bad}, not {ids[bad]}", fields.lines[bad])
    own_lm, f, f_prev, g_head, g_prev = map(fields.numbers, (own, *rest))
    links = _Links(*fields.neighbours(right, right_lm))
    node, neighbour, score = fields.neighbours(left, left_lm)
    acoustic = _acoustic_scores(links, _Links(neighbour, node, score), own_lm, f, f_prev, g_prev)

    begins, ends = settings.seconds([fields.numbers(begin), fields.numbers(end) + 1])
    starts = np.flatnonzero((np.bincount(node, minlength=len(ids)) == 0) & (begins == begins.min()))
    finals = np.flatnonzero(
        (np.bincount(links.left, minlength=len(ids)) == 0) & (ends == ends.max())
    )
    if not len(starts) or not len(finals):
        raise fields.origin.error("no word starts the sentence, or none ends it")
    words = _Words(
        names, lm_names, wids, begins, fields.numbers(in_class) if all(in_class) else None
    )
    tokens = [*map(parse_token, names if words.grammar else lm_names, names)]
    if np.count_nonzero(links.left > links.right) > _MAX_BACKWARD_LINKS:
        cause = f"over the limit of {_MAX_BACKWARD_LINKS} links run backwards in time"
        raise fields.origin.error(f"{cause}: run Julius with -graphrange -1")
    kept = _without_cycles(links, len(ids))
    source, target = links.left[kept], links.right[kept]
    columns = {ACOUSTIC: acoustic[kept], FIRST_PASS_LM: links.score[kept]}
    graph = Graph(source, target, target, tokens, columns, fields.lines[source], ends)
    graph = graph.starting(starts, columns={ACOUSTIC: (g_head - g_prev)[starts]})
    graph = replace(graph, label=np.append(target, starts.astype(np.int32)))
    return graph.ending(finals, columns={FIRST_PASS_LM: own_lm[finals]}), words


def _first_pass(graph: Graph, words: _Words, sentence: Sentence) -> list[Word]:
    scores = graph.columns[ACOUSTIC] + graph.columns[FIRST_PASS_LM]
    path = _trace(graph, scores, words.names, sentence)
    spans = zip(words.begins[path].tolist(), graph.times[path].tolist(), strict=True)
    return sentence.words([graph.tokens[node] for node in path], [*spans])


def _in_our_units(
    origin: Origin, graph: Graph, words: _Words, settings: Settings
) -> tuple[dict[str, Floats], Weights]:
    """Unweighted natural logs, and the weights that give Julius's totals again."""
    columns, weighted = {ACOUSTIC: graph.columns[ACOUSTIC] * LN10}, graph.columns[FIRST_PASS_LM]
    if words.grammar:  # every link scores just the word penalty
        return columns, Weights({}, float(weighted[0]) * LN10)
    is_word = np.array([token.is_word for token in graph.tokens])[graph.label]
    columns[FIRST_PASS_LM] = settings.unweighted(weighted, is_word)
    in_class = words.in_class
    if in_class is None and (dictionary := dictionary_of(origin, settings.skipped)):
        pairs = [*zip(words.lm_names, words.names, strict=True)]
        scores = class_scores(origin, dictionary, words.wids, pairs)
        in_class = scores if dictionary.has_probabilities else None
    if in_class is not None:
        in_class = np.append(in_class, np.zeros(len(graph.tokens) - len(in_class)))
        columns[WORD_CLASS] = in_class[graph.label] * LN10
        columns[FIRST_PASS_LM] -= columns[WORD_CLASS]
    return columns, settings.weights(columns)


def parse_graph(
    origin: Origin, data: bytes, sentences: tuple[Origin, bytes], settings: Settings
) -> Lattice:
    """The lattice of a graph's node lines, with the first of the sentences as its first pass."""
    if data.count(b",") // 4 + data.count(b"\n") > limits.MAX_ARCS:
        raise origin.error(f"the graph is over the limit of {limits.MAX_ARCS} links")
    fields = _Fields(origin, origin.decode(data))
    if not fields.columns:
        return no_result(origin)
    graph, words = _graph(fields, settings)
    sentence = best_sentence(*sentences, settings)
    first_pass = _first_pass(graph, words, sentence) if sentence else None
    columns, weights = _in_our_units(origin, graph, words, settings)
    return replace(graph, columns=columns).lattice(origin, weights, first_pass)
