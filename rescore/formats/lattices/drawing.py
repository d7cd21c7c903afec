"""Pictures of a lattice: its likeliest words along a time axis (SVG), or its graph (DOT)."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.io.width import width
from rescore.lattice import Floats, Lattice, Weights
from rescore.search.compose import prune
from rescore.search.paths import best_arcs, printed_words
from rescore.search.posteriors import arc_posteriors

_MARGIN, _AXIS, _LANE, _BOX, _COLUMN = 12, 26, 26, 21, 7.6  # pixels; _COLUMN is one letter's
_BEST, _OTHER, _INK = "#2a9d5c", "#3b78c4", "#1a1a1a"


class _Box(NamedTuple):
    """A word over one span, with the posteriors of all its arcs summed."""

    word: str
    start: float
    end: float
    posterior: float
    best: bool


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _positions(lattice: Lattice, words: Floats) -> tuple[Floats, bool]:
    """Each node's time or, without usable times, the most words that precede it."""
    if (lattice.times[lattice.target] >= lattice.times[lattice.source]).all():
        return lattice.times, True
    depth = [0.0] * lattice.n_nodes
    arrays = lattice.source.tolist(), lattice.target.tolist(), words.tolist()
    for source, target, step in zip(*arrays, strict=True):
        depth[target] = max(depth[target], depth[source] + step)
    return np.array(depth), False


def _merged(boxes: Sequence[_Box]) -> list[_Box]:
    """Add each box to an earlier one of its word that covers most of the same time."""
    by_word: dict[str, list[_Box]] = {}
    for box in boxes:
        same_word = by_word.setdefault(box.word, [])
        for i, other in enumerate(() if box.best else same_word):
            shared = min(box.end, other.end) - max(box.start, other.start)
            if 2 * shared > max(box.end - box.start, other.end - other.start):
                same_word[i] = other._replace(posterior=min(1.0, other.posterior + box.posterior))
                break
        else:
            same_word.append(box)
    kept = (box for same_word in by_word.values() for box in same_word)
    return sorted(kept, key=lambda box: (not box.best, -box.posterior))


def _boxes(lattice: Lattice, weights: Weights, scale: float, most: int) -> tuple[list[_Box], bool]:
    """The best path's words and then the likeliest others, and whether they stand at times."""
    printed = printed_words(lattice)
    arcs = np.flatnonzero(printed >= 0)
    at, timed = _positions(lattice, (printed >= 0).astype(np.float64))
    marks, mark = np.unique(at, return_inverse=True)
    spans = mark[lattice.source[arcs]] * len(marks) + mark[lattice.target[arcs]]
    keys = np.unique(spans, return_inverse=True)[1] * len(lattice.tokens) + printed[arcs]
    _, firsts, box = np.unique(keys, return_index=True, return_inverse=True)
    posteriors = np.bincount(box, arc_posteriors(lattice, weights, scale)[arcs])
    best = np.zeros(len(firsts), np.bool_)
    best[box[np.isin(arcs, best_arcs(lattice, weights)[0])]] = True
    chosen = np.lexsort((-posteriors, ~best))[: 20 * most + int(best.sum())]
    boxes = [
        _Box(
            _printable(lattice.tokens[printed[arc]].shown),
            float(at[lattice.source[arc]]),
            float(at[lattice.target[arc]]),
            float(posteriors[i]),
            bool(best[i]),
        )
        for i, arc in zip(chosen, arcs[firsts[chosen]], strict=True)
    ]
    return (_merged(boxes) if timed else boxes)[: max(most, int(best.sum()))], timed


def _edges(boxes: Sequence[_Box]) -> tuple[dict[float, float], list[tuple[float, float]]]:
    """The x of each time, and each box's left and right. The axis stretches until words fit."""
    # A word that takes no time ends just after it starts.
    spans = [((box.start, 0), (box.end, int(box.end == box.start))) for box in boxes]
    ending: dict[tuple[float, int], list[tuple[tuple[float, int], float]]] = {}
    for box, (start, end) in zip(boxes, spans, strict=True):
        ending.setdefault(end, []).append(
            (start, _COLUMN * (width(box.word) + sum(map(str.isupper, box.word)) / 4) + 14)
        )
    x: dict[tuple[float, int], float] = {}
    last = _MARGIN - 4.0
    for mark in sorted({mark for span in spans for mark in span}):
        last = x[mark] = max([last + 4, *(x[start] + size for start, size in ending.get(mark, []))])
    return {time: x[time, 0] for time, after in x if not after}, [(x[a], x[b]) for a, b in spans]


def _lanes(edges: Sequence[tuple[float, float]], n_best: int) -> list[int]:
    """The highest lane in which each box has room. The top one is kept for the best path."""
    lanes: list[list[tuple[float, float]]] = []
    numbers = [0] * n_best
    for left, right in edges[n_best:]:
        free = (all(right <= a or b <= left for a, b in lane) for lane in lanes)
        number = next((i for i, room in enumerate(free) if room), len(lanes))
        lanes += [[]] * (number == len(lanes))
        lanes[number].append((left, right))
        numbers.append(number + 1)
    return numbers


def _axis(ticks: dict[float, float], bottom: float) -> list[str]:
    parts, room_from = [], 0.0
    for time, x in ticks.items():
        if x >= room_from:
            parts.append(f'<path d="M{x:.1f} {_AXIS - 6}V{bottom}" stroke="#dcdcdc"/>')
            parts.append(f'<text x="{x:.1f}" y="15" font-size="10" fill="#666">{time:.2f}</text>')
            room_from = x + 44
    return parts


def lattice_svg(lattice: Lattice, weights: Weights, scale: float, max_words: int = 80) -> str:
    """A self-contained SVG of the best path, in the top row, and its likeliest same_word.

    A word is darker the higher its posterior. `scale` turns weighted scores into log posteriors.
    """
    spoken = (printed_words(lattice) >= 0).any()
    boxes, timed = _boxes(lattice, weights, scale, max_words) if spoken else ([], False)
    ticks, edges = _edges(boxes)
    lanes = _lanes(edges, sum(box.best for box in boxes))
    top = _AXIS if timed else _MARGIN
    right = round(max((edge for _, edge in edges), default=60) + _MARGIN + 20 * timed)
    bottom = top + _LANE * (max(lanes, default=0) + 1)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{right}" height="{bottom + 6}" '
        f'viewBox="0 0 {right} {bottom + 6}" role="img" font-family="sans-serif" font-size="13" '
        f'text-anchor="middle" fill="{_INK}"><title>{html.escape(_printable(lattice.id))}</title>',
        '<rect width="100%" height="100%" fill="#fff"/>',
        *(_axis(ticks, bottom) if timed else ()),
    ]
    for box, (left, end), lane in zip(boxes, edges, lanes, strict=True):
        y, word, colour = top + lane * _LANE, html.escape(box.word), _BEST if box.best else _OTHER
        span = f", {box.start:.2f} to {box.end:.2f} s" if timed else ""
        parts.append(
            f"<g><title>{word}: {box.posterior:.3f}{span}</title>"
            f'<rect x="{left + 1:.1f}" y="{y}" width="{end - left - 2:.1f}" height="{_BOX}" rx="4" '
            f'stroke="{colour}" fill="{colour}" fill-opacity="{0.04 + 0.56 * box.posterior:.2f}"/>'
            f'<text x="{(left + end) / 2:.1f}" y="{y + 15}">{word}</text></g>'
        )
    if not boxes:
        parts.append(f'<text x="{right / 2}" y="{top + 15}">no words</text>')
    return "\n".join([*parts, "</svg>\n"])


def _at_most(lattice: Lattice, weights: Weights, n_arcs: int) -> Lattice:
    """The widest beam's worth of paths that has no more arcs than this, or else the best path."""
    if lattice.n_arcs <= n_arcs:
        return lattice
    keep = np.zeros(lattice.n_arcs, np.bool_)
    keep[best_arcs(lattice, weights)[0]] = True
    found, low, high = lattice.subset(keep), -4.0, 6.0  # the beam's log10
    for _ in range(14):
        middle = (low + high) / 2
        if (pruned := prune(lattice, weights, 10**middle)).n_arcs <= n_arcs:
            found, low = pruned, middle
        else:
            high = middle
    return found


def _quoted(*lines: str) -> str:
    escaped = (_printable(line).replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped).replace("&", "&amp;") + '"'


def lattice_dot(lattice: Lattice, weights: Weights, scale: float, max_arcs: int = 200) -> str:
    """Graphviz source for the best paths' graph, with times on nodes and posteriors on arcs."""
    posteriors = {"posterior to draw": arc_posteriors(lattice, weights, scale)}
    shown = _at_most(lattice.with_columns(posteriors), weights, max_arcs)
    best = set(best_arcs(shown, weights)[0].tolist())
    lines = [f"digraph {_quoted(lattice.id)} {{", "  rankdir=LR; node [shape=circle, fontsize=10];"]
    for node, time in enumerate(shown.times.tolist()):
        lines.append(f'  {node} [label="{node if np.isnan(time) else format(time, ".2f")}"];')
    for arc, posterior in enumerate(shown.columns["posterior to draw"].tolist()):
        token = shown.tokens[shown.label[arc]]
        label = _quoted(token.shown or token.form, f"{posterior:.2f}")
        style = f'penwidth={1 + 3 * posterior:.1f}, color="{_BEST if arc in best else _OTHER}"'
        dashes = "" if token.is_word else ", style=dashed"
        lines.append(
            f"  {shown.source[arc]} -> {shown.target[arc]} [label={label}, {style}{dashes}];"
        )
    return "\n".join([*lines, "}\n"])
