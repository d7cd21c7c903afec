"""Ito et al.'s study on all of japanese/text, with their smoothing (Katz) and with our default."""

from __future__ import annotations

from itertools import groupby

from benchmarks.harness import BUILD, DATA, print_table
from rescore.lm.building import Recipe
from rescore.lm.evaluation.sweep_plot import plot_sweep
from rescore.lm.sweep import Sweep, sweep_models


def summary(sweep: Sweep) -> list[list[object]]:
    """For each text size, each cut-off's adjusted perplexity at its best vocabulary."""
    rows: list[list[object]] = []
    for words, group in groupby(sweep.settings, lambda setting: setting.words):
        settings = list(group)
        best = Sweep(tuple(settings), sweep.tokens).best
        lowest = [
            min(s.adjusted_perplexity for s in settings if s.cutoffs == cutoffs)
            for cutoffs in dict.fromkeys(s.cutoffs for s in settings)
        ]
        types = max(setting.vocabulary_size for setting in settings)
        rows.append(
            [f"{words:,}", f"{types:,}", f"{best.vocabulary_size:,}", *(f"{x:.1f}" for x in lowest)]
        )
    return rows


def main() -> None:
    texts = sorted((DATA / "japanese/text").glob("*.txt.xz"))
    for recipe in (Recipe(smoothing="katz"), Recipe()):
        sweep = sweep_models(texts, recipe)
        path = BUILD / "lm-sweep" / f"{recipe.smoothing}.svg"
        plot_sweep(sweep, path)
        print(f"{recipe.smoothing}, {sweep.tokens:,} held-out tokens, drawn in {path}\n")
        header = [
            "Words",
            "Word types",
            "Best vocabulary",
            "No cut-off",
            "0,0,1",
            "0,1,1",
            "Bigram",
        ]
        print_table(header, summary(sweep))


if __name__ == "__main__":
    main()
