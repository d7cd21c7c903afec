"""How well a perplexity predicts character accuracy, after Nagae et al., section 4.3.

Accuracy is regressed on perplexity by least-squares polynomials. We add two things to the paper:
a line in the log of the perplexity, and the leave-one-out R², which a curve that only bends to
the points at hand does not improve.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.io.tables import parse_number, read_rows
from rescore.lattice import Floats
from rescore.lm.perplexity import SentenceScores

_ACCURACY = re.compile(r"accuracy|(?<![a-z])acc(?![a-z])|正解精度|認識率", re.IGNORECASE)
_PERPLEXITY = re.compile(r"perplexity|(?<![a-z])a?ppl?(?![a-z])|パープレキシティ", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average|合計|平均", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Texts:
    """Some texts' accuracies, in percent, and their perplexities of each kind."""

    accuracy: Floats
    perplexities: Mapping[str, Floats]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """accuracy = Σ coefficients[i] · x^i, where x is a perplexity or, with `log`, its logarithm.

    R² is the share of the accuracies' variance that is explained. The leave-one-out R² predicts
    each text from a fit to the others, and is below 0 if their mean would do better.
    """

    perplexity: str
    degree: int
    log: bool
    coefficients: tuple[float, ...]
    r_squared: float
    leave_one_out_r_squared: float

    def predict(self, perplexity: Floats) -> Floats:
        x = np.log(perplexity) if self.log else perplexity
        return np.asarray(np.polyval(self.coefficients[::-1], x))

    def __str__(self) -> str:
        x = "ln x" if self.log else "x"
        terms = [
            f"{'-' if value < 0 else '+'} {abs(value):.5g} {x}{f'^{power}' * (power > 1)}"
            for power, value in enumerate(self.coefficients[1:], 1)
        ]
        return " ".join([f"{self.coefficients[0]:.4f}", *terms])


def correlate(texts: Texts, degree: int = 2) -> list[Fit]:
    """For each kind of perplexity, the polynomials up to `degree` and the line in its log."""
    if len(texts.accuracy) < degree + 2:
        raise RescoreError(
            f"a curve of degree {degree} needs {degree + 2} texts or more, "
            f"and there are {len(texts.accuracy)}"
        )
    if np.ptp(texts.accuracy) == 0:
        raise RescoreError("all the texts have the same accuracy, so there is nothing to explain")
    shapes = [*((power, False) for power in range(1, degree + 1)), (1, True)]
    return [_fit(texts, name, *shape) for name in texts.perplexities for shape in shapes]


def _fit(texts: Texts, name: str, degree: int, log: bool) -> Fit:
    x, y = np.log(texts.perplexities[name]) if log else texts.perplexities[name], texts.accuracy
    if len(np.unique(x)) < degree + 2:
        raise RescoreError(f"{name} has too few different values for a curve of degree {degree}")
    scale = np.abs(x).max()  # keeps the powers well conditioned
    powers = np.vander(x / scale, degree + 1, increasing=True)
    inverse = np.linalg.pinv(powers)
    solution = inverse @ y
    residual = y - powers @ solution
    leverage = np.einsum("ij,ji->i", powers, inverse)
    held_out = residual / np.maximum(1 - leverage, 1e-12)
    variance = np.sum((y - y.mean()) ** 2)
    return Fit(
        perplexity=name,
        degree=degree,
        log=log,
        coefficients=tuple((solution * scale ** -np.arange(degree + 1.0)).tolist()),
        r_squared=float(1 - np.sum(residual**2) / variance),
        leave_one_out_r_squared=float(1 - np.sum(held_out**2) / variance),
    )


def group_texts(
    scores: SentenceScores, errors: Sequence[int], lengths: Sequence[int], size: int
) -> Texts:
    """Texts of `size` consecutive utterances, given each one's errors and reference length.

    A remainder joins the last text.
    """
    starts = np.arange(0, max(len(errors) - size, 0) + 1, size)
    wrong, total = np.add.reduceat(errors, starts), np.add.reduceat(lengths, starts)
    parts = scores.perplexities(np.diff(starts, append=len(errors)).tolist())
    spoken = total > 0
    perplexities = {
        "perplexity": [part.perplexity for part in parts],
        "adjusted_perplexity": [part.adjusted for part in parts],
        "spelled_perplexity": [part.spelled for part in parts],
    }
    return Texts(
        100 * (1 - wrong[spoken] / total[spoken]),
        {name: np.array(values)[spoken] for name, values in perplexities.items()},
    )


def read_table(path: PathLike) -> Texts:
    """Read a table with a row for each text, finding its columns by their headings."""
    rows = read_rows(path)
    for line, cells in rows:  # noqa: B007 (title lines are passed over)
        names = [unicodedata.normalize("NFKC", cell) for cell in cells]
        accuracy = [at for at, name in enumerate(names) if _ACCURACY.search(name)]
        kinds = [at for at, name in enumerate(names) if _PERPLEXITY.search(name)]
        if accuracy and kinds and not set(accuracy) & set(kinds):
            break
    else:
        cause = "needs a heading line with one column named 'accuracy' and others 'perplexity'"
        raise InputError(path, f"{cause}, such as char_accuracy,adjusted_perplexity")
    if len(accuracy) > 1 or len({names[at] for at in kinds}) < len(kinds):
        raise InputError(path, "give one accuracy column, and each perplexity its own name", line)
    columns = [*accuracy, *kinds]
    values = [
        [_cell(path, line, row, at, names[at], positive=at in kinds) for at in columns]
        for line, row in rows
        if row != cells and not _SUMMARY.fullmatch(row[0])
    ]
    table = np.array(values, np.float64).reshape(-1, len(columns))
    return Texts(table[:, 0], {names[at]: table[:, i] for i, at in enumerate(kinds, 1)})


def _cell(path: PathLike, line: int, row: list[str], at: int, name: str, positive: bool) -> float:
    text = row[at] if at < len(row) else ""
    value = parse_number(text.rstrip("%％"))
    if value is None or abs(value) > 1e30 or (positive and value < 1):
        kind = "a number of 1 or more, such as 142.62" if positive else "a number, such as 91.78"
        raise InputError(path, f"{name} should be {kind}, not '{text[:60]}'", line)
    return value


def plot_fits(texts: Texts, fits: Sequence[Fit], path: PathLike) -> None:
    """Draw a panel for each kind of perplexity, with the texts and the fitted curves."""
    from rescore.plots import plot

    with plot(path, (4.2 * len(texts.perplexities), 4.0)) as figure:
        panels = figure.subplots(1, len(texts.perplexities), sharey=True, squeeze=False)[0]
        panels[0].set_ylabel("character accuracy (%)")
        for axes, (name, values) in zip(panels, texts.perplexities.items(), strict=True):
            axes.scatter(values, texts.accuracy, s=12, color="0.35")
            x = np.linspace(values.min(), values.max(), 200)
            for fit in (fit for fit in fits if fit.perplexity == name):
                shape = "line in ln x" if fit.log else f"degree {fit.degree}"
                axes.plot(x, fit.predict(x), label=f"{shape}: R² {fit.r_squared:.1%}")
            axes.set_xlabel(name.replace("_", " "))
            axes.legend()
