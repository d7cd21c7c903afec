"""The weights' path over the error surface, as in figure 2 of Emori et al."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from rescore.io.reading import PathLike
from rescore.lattice import Floats
from rescore.plots import plot
from rescore.tuning.methods.grid import Axes
from rescore.tuning.outcome import Point

_STEPS = 11
_LEVELS = (0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16)  # points above the lowest rate


def axes_around(path: Sequence[Point]) -> Axes:
    """A grid that holds the whole path, with room about its end."""
    scale, penalty, _ = path[-1]
    scales = [point.lm_scale for point in path if point.lm_scale > 0] + [scale / 2, 1.6 * scale]
    penalties = [point.word_penalty for point in path] + [penalty - scale, penalty + scale]
    margin = scale / 5
    return Axes(
        np.linspace(0.7 * min(scales), 1.05 * max(scales), _STEPS).tolist(),
        np.linspace(min(penalties) - margin, max(penalties) + margin, _STEPS).tolist(),
    )


def draw(
    file: PathLike, axes: Axes, rates: Floats, paths: Mapping[str, Sequence[Point]], unit: str
) -> None:
    """Plot error rates of shape (scales, penalties), and named paths over them."""
    percent = 100 * rates.T
    with plot(file) as figure:
        panel = figure.add_subplot(xlabel="LM scale", ylabel="word penalty (natural log)")
        panel.grid(False)
        if min(percent.shape) > 1:
            levels = percent.min() + np.array(_LEVELS)
            shades = [str(0.98 - 0.06 * i) for i in range(len(levels))]
            filled = panel.contourf(*axes, percent, levels, colors=shades, extend="max")
            figure.colorbar(filled, label=f"{unit} errors, %", format="%.1f", ticks=levels)
        for number, (name, path) in enumerate(paths.items()):
            colour, points = f"C{number}", [point[:2] for point in path]
            panel.plot(*zip(*points, strict=True), "o", color=colour, markersize=4, label=name)
            panel.plot(*points[-1], "*", color=colour, markersize=13)
            for start, end in pairwise(points):
                panel.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": colour})
        figure.legend(loc="outside upper center", ncols=len(paths))
