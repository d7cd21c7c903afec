"""Nagae et al.'s correlation of perplexity with character accuracy: their table, then our results.

Each set is rescored with its trigram and cut into texts of 14 utterances, the paper's average.
"""

from __future__ import annotations

import json
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, Command, made, measure, print_table

FOLDER = BUILD / "correlation"
_KINDS = ("perplexity", "adjusted_perplexity", "spelled_perplexity")


def _compiled(arpa: Path, name: str) -> Path:
    return made(FOLDER / name, lambda path: measure([*RESCORE, "lm", "compile", arpa, "-o", path]))


def _recognised(name: str, parts: list[Path], lattices: str, flags: Command) -> Command:
    """The arguments of `lm correlate` for some folders, rescored as one set."""
    run = [*RESCORE, "run", *(part / lattices for part in parts), *flags, "-o"]
    hypotheses = made(FOLDER / f"{name}.hyp", lambda path: measure([*run, path]))
    references = FOLDER / f"{name}.ref"
    references.write_bytes(b"".join((part / "text").read_bytes() for part in parts))
    return ["--ref", references, "--hyp", hypotheses]


def _row(name: str, arguments: Command) -> list[object]:
    found = json.loads(measure([*RESCORE, "lm", "correlate", *arguments, "--json"]).output)
    cells = {
        fit[
            "perplexity"
        ]: f"{100 * fit['r_squared']:.1f} ({100 * fit['leave_one_out_r_squared']:.1f})"
        for fit in found["fits"]
        if fit["degree"] == 1 and not fit["log"]
    }
    curves = {fit["perplexity"]: fit["r_squared"] for fit in found["fits"] if fit["degree"] == 2}
    accuracy = found["texts"]["accuracy"]
    lines = [cells.get(kind, "") for kind in _KINDS]
    parabolas = [f"{100 * curves[kind]:.1f}" for kind in _KINDS[1:]]
    return [name, len(accuracy), f"{sum(accuracy) / len(accuracy):.1f}", *lines, *parabolas]


def main() -> None:
    japanese = _compiled(DATA / "japanese/lm/trigram.arpa.xz", "japanese.bin")
    english = _compiled(DATA / "english/trigram.arpa.xz", "english.bin")
    synthetic = [DATA / "japanese/synthetic" / part for part in ("dev", "test")]
    long = [DATA / "english/long" / part for part in ("dev", "test")]
    weights = ["--lm-scale", "11", "--word-penalty", "-5"]
    sets = {
        "Japanese, synthetic speech": (synthetic, "lattices.log.xz", japanese, []),
        "English, LibriSpeech": (long, "lat", english, weights),
    }
    rows = [_row("The paper's Table 1", [DATA / "nagae-table1.csv"])]
    for name, (parts, lattices, model, flags) in sets.items():
        files = _recognised(model.stem, parts, lattices, ["--lm", model, *flags])
        plot = FOLDER / f"{model.stem}.png"
        rows.append(_row(name, [*files, "--lm", model, "--plot", plot]))
    lines = ["Line: plain", "adjusted", "spelled"]
    print_table(["Set", "Texts", "Accuracy", *lines, "Parabola: adjusted", "spelled"], rows)


if __name__ == "__main__":
    main()
