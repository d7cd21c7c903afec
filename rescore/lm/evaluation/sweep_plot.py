"""A sweep as Ito et al.'s figures 2 and 3: perplexity by vocabulary, and at its best by text."""

from __future__ import annotations

from rescore.io.reading import PathLike
from rescore.lm.sweep import Sweep
from rescore.plots import log_axis, plot


def plot_sweep(sweep: Sweep, path: PathLike) -> None:
    """Write the two plots as one .png, .svg or .pdf."""
    sizes = sorted({setting.words for setting in sweep.settings})
    with plot(path, (10, 4.2)) as figure:
        by_vocabulary, by_text = figure.subplots(1, 2)
        for number, cutoffs in enumerate(dict.fromkeys(s.cutoffs for s in sweep.settings)):
            own = [setting for setting in sweep.settings if setting.cutoffs == cutoffs]
            full = [setting for setting in own if setting.words == sizes[-1]]
            x, style = [s.vocabulary_size for s in full], {"color": f"C{number}", "marker": "."}
            by_vocabulary.plot(x, [s.adjusted_perplexity for s in full], **style)
            by_vocabulary.plot(x, [s.perplexity for s in full], linestyle=":", **style)
            best = [min(s.adjusted_perplexity for s in own if s.words == size) for size in sizes]
            label = f"order {len(cutoffs)}, cut-offs {','.join(map(str, cutoffs))}"
            by_text.plot(sizes, best, label=label, **style)
        by_vocabulary.set(
            title=f"From {sizes[-1]:,} words",
            xlabel="Vocabulary size",
            ylabel="Perplexity: adjusted (solid) and plain (dotted)",
        )
        by_text.set(
            title="At the best vocabulary size",
            xlabel="Words of text",
            ylabel="Adjusted perplexity",
        )
        by_text.legend()
        log_axis(by_vocabulary)
        log_axis(by_text)
