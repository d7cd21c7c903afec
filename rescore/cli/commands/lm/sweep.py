"""`rescore lm sweep`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.cli.flags import lm as shared
from rescore.lm.building import Recipe
from rescore.lm.evaluation.sweep_plot import plot_sweep
from rescore.lm.sweep import Setting, Sweep, sweep_models
from rescore.plots import check_plot

_HEADER = ("words", "vocabulary", "cut-offs", "N-grams", "unknown", "perplexity", "adjusted")


def _cutoffs(setting: Setting) -> str:
    return ",".join(map(str, setting.cutoffs))


def _print_table(sweep: Sweep) -> None:
    rows = [
        (
            f"{s.words:,}",
            f"{s.vocabulary_size:,}",
            _cutoffs(s),
            f"{s.ngrams:,}",
            f"{s.oov_tokens / sweep.tokens:.2%}",
            f"{s.perplexity:.1f}",
            f"{s.adjusted_perplexity:.1f}",
        )
        for s in sweep.settings
    ]
    widths = [max(map(len, column)) for column in zip(_HEADER, *rows, strict=True)]
    for row in (_HEADER, *rows):
        print("  ".join(map(str.rjust, row, widths)))


def command(
    texts: Annotated[
        list[Path], Argument(metavar="TEXT...", help="One sentence a line; - is standard input.")
    ],
    held_out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="The text to score. Default: 5% of the documents."),
    ] = None,
    text_sizes: Annotated[
        str,
        Option(metavar="N,...", help="In words, such as 500k,1M. Default: 1/8, 1/4, 1/2 and all."),
    ] = "",
    vocabulary_sizes: Annotated[
        str, Option(metavar="N,...", help="Such as 5k,20k. Default: from 1k up to every word.")
    ] = "",
    cutoffs: Annotated[
        list[str] | None,
        Option(
            metavar="0,N,...",
            help="As for build; repeat it to compare. Default: none, top-order singletons, "
            "all singletons, and one order less.",
        ),
    ] = None,
    order: shared.Order = 3,
    smoothing: shared.Smoothing = "kneser-ney",
    tokenise: shared.Tokenise = None,
    encoding: shared.Encoding = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Find the best text size, vocabulary and cut-offs."""
    if plot:
        check_plot(plot)
    sweep = sweep_models(
        texts,
        Recipe(order=order, smoothing=smoothing, tokenise=tokenise, encoding=encoding),
        held_out=held_out,
        text_sizes=shared.numbers(text_sizes, "--text-sizes"),
        vocabulary_sizes=shared.numbers(vocabulary_sizes, "--vocabulary-sizes"),
        cutoffs=[shared.numbers(text, "--cutoffs") for text in cutoffs or ()],
    )
    best = sweep.best
    if as_json:
        print(json.dumps(asdict(sweep) | {"best": asdict(best)}))
    else:
        _print_table(sweep)
        print(
            f"\nbest: adjusted perplexity {best.adjusted_perplexity:.1f} on {sweep.tokens:,} "
            f"tokens, from {best.words:,} words with\n"
            f"  --order {len(best.cutoffs)} --smoothing {smoothing} "
            f"--vocabulary-size {best.vocabulary_size} --cutoffs {_cutoffs(best)}"
        )
    if plot:
        plot_sweep(sweep, plot)
