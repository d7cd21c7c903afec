"""A picture of a mixture's weights over a recording or a text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rescore.io.reading import PathLike
from rescore.plots import plot

_MOST_SHOWN = 10  # as many as there are distinct colours


def plot_weights(path: PathLike, weights: Sequence[Mapping[str, float]], title: str) -> None:
    """Stack each utterance's weights, given by topic. The lightest of many topics are joined."""
    names = list(dict.fromkeys(name for each in weights for name in each))
    table = np.array([[each.get(name, 0.0) for each in weights] for name in names])
    if len(names) > _MOST_SHOWN:
        shown = np.sort(np.argsort(-table.sum(axis=1), kind="stable")[: _MOST_SHOWN - 1])
        rest = np.delete(table, shown, axis=0).sum(axis=0)
        names, table = [*(names[z] for z in shown), "others"], np.vstack([table[shown], rest])
    edges = np.arange(len(weights) + 1) + 0.5
    with plot(path, (8.0, 3.5)) as figure:
        axes = figure.subplots()
        bands = axes.stackplot(edges, np.hstack([table, table[:, -1:]]), step="post", linewidth=0)
        axes.set(xlim=edges[[0, -1]], ylim=(0, 1), xlabel="utterance", ylabel="weight", title=title)
        axes.locator_params(axis="x", integer=True)
        axes.grid(False)
        figure.legend(bands[::-1], names[::-1], loc="outside right center")
