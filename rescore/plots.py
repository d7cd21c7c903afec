"""Plots as files: matplotlib without a window, without mathtext, and written whole."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rescore.errors import RescoreError, import_extra
from rescore.io.reading import PathLike
from rescore.io.writing import write_binary

_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_JAPANESE_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans JP",
    "IPAexGothic",
    "IPAGothic",
    "Hiragino Sans",
    "Yu Gothic",
    "Meiryo",
)
_STYLE = {
    "text.parse_math": False,  # a user's "$" is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",  # the viewer's fonts draw the text, Japanese included
    "svg.hashsalt": "rescore",
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
}


def check_plot(path: PathLike) -> str:
    """The format that a plot's name asks for. Call it before long work, to fail early."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _UNDATED:
        raise RescoreError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    import_extra("matplotlib", "plot")
    return kind


@contextmanager
def plot(path: PathLike, size: tuple[float, float] = (7.0, 4.5)) -> Iterator[Any]:
    """Yield a matplotlib Figure of `size` inches, and save it if the block ends without an error.

    Mathtext is off, so give a logarithmic axis its ticks with `log_axis`.
    """
    kind = check_plot(path)
    from matplotlib import font_manager, rc_context
    from matplotlib.figure import Figure

    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _JAPANESE_FONTS if name in installed), "sans-serif"]
    with rc_context({**_STYLE, "font.family": fonts}):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        with write_binary(path) as file:
            figure.savefig(file, format=kind, dpi=150, metadata=_UNDATED[kind])


def log_axis(axes: Any, which: str = "x") -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers at 1, 2, 5, 10..."""
    from matplotlib import ticker

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _short(value)))
    axis.set_minor_formatter(ticker.NullFormatter())


def _short(value: float) -> str:
    for unit, suffix in ((1e6, "M"), (1e3, "k")):
        if value >= unit:
            return f"{value / unit:g}{suffix}"
    return f"{value:g}"
