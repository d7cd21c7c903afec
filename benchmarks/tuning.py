"""The tuner on fixed English lattices: three starts, against a grid, and its time."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.english import ENGLISH
from benchmarks.harness import BUILD, RESCORE, Command, made, measure, print_table
from benchmarks.regenerate import STARTS
from rescore.lm.building import build_model

FOLDER = BUILD / "tuning"
DEV, (TEST,) = ENGLISH.dev.folder, (speech.folder for speech in ENGLISH.tests)
DOMAINS = ("american", "history", "speeches", "thought")


def _tune(name: str, models: Sequence[Path], flags: Command = ()) -> tuple[dict[str, Any], float]:
    given = [part for model in models for part in ("--lm", model)]
    files = [DEV / "lat", "--ref", DEV / "text", "-o", FOLDER / f"{name}.yaml"]
    cost = measure([*RESCORE, "tune", *files, *given, *flags, "--json"])
    return json.loads(cost.output), cost.cpu


def _row(title: str, name: str, tuned: dict[str, Any], seconds: float, once: float) -> list[str]:
    command = [*RESCORE, "run", TEST / "lat", "-c", FOLDER / f"{name}.yaml", "--ref", TEST / "text"]
    test = json.loads(measure([*command, "--json", "-o", FOLDER / "out"]).output)["wer"]["rate"]
    weights = (f"{tuned[key]:.2f}" for key in ("lm_scale", "word_penalty"))
    rates = (f"{rate:.2%}" for rate in (tuned["rate"], test))
    return [title, *weights, *rates, f"{seconds:.1f}", f"{seconds / once:.1f}"]


def main(methods: Sequence[str]) -> None:
    trigram = ENGLISH.trigram()
    once = measure([*RESCORE, "run", DEV / "lat", "--lm", trigram], repeats=3).cpu
    print(f"One rescore run on dev takes {once:.2f} CPU seconds.\n")
    rows = []
    for method in (method for method in ("default", "paper") if method in methods):
        for scale, penalty in STARTS:
            name = f"{method}-{scale:g}"
            flags: Command = ["--method", method, "--lm-scale", scale, "--word-penalty", penalty]
            title = f"{method}, from ({scale:g}, {penalty:g})"
            rows.append(_row(title, name, *_tune(name, [trigram], flags), once))
    if "grid" in methods:
        grid = _tune("grid", [trigram], ["--method", "grid"])
        rows.append(_row("grid of 150 points", "grid", *grid, once))
    if "six" in methods:
        texts = [text for text in ENGLISH.texts if text.name.partition(".")[0] in DOMAINS]
        models = [made(FOLDER / f"{text.stem}.bin", partial(build_model, text)) for text in texts]
        rows.append(_row("default, two weights", "two", *_tune("two", [trigram]), once))
        rows.append(_row("default, six weights", "six", *_tune("six", [trigram, *models]), once))
    header = ["method", "LM scale", "penalty", "dev", "test", "CPU s", "in runs"]
    print_table(header, rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ("default", "paper", "grid", "six"))
