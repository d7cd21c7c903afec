"""The whole `rescore run` command against Kaldi's programs, on the dense English lattices.

Kaldi's programs are found on the PATH or in `$KALDI_BIN`. They are driven by the data set's own
`tools/kaldi_baseline.py`, and only their time from `lattice-copy` on is counted.
"""

from __future__ import annotations

import argparse
import compileall
import csv
import json
import os
import shutil
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks import ngram, wer
from benchmarks.harness import (
    BUILD,
    DATA,
    RESCORE,
    ROOT,
    Command,
    Cost,
    made,
    measure,
    print_table,
    unpacked,
)
from rescore.formats.transcripts import read_transcripts
from rescore.metrics.scoring import score

ENGLISH = DATA / "english"
LATTICES = ENGLISH / "dense" / "lat"
SCALE, PENALTY = 11, -5
REPEATS = 3


class Run(NamedTuple):
    cpu: float
    megabytes: float
    exact: int
    words: dict[str, str]


def _rows(path: Path) -> list[dict[str, str]]:
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _exact(totals: dict[str, float]) -> int:
    """How many totals are those of the true best path."""
    rows = _rows(ENGLISH / "expected" / "best-paths.tsv")
    return sum(abs(totals[row["id"]] - float(row["total"])) < 0.01 for row in rows)


def _error_rate(words: dict[str, str]) -> str:
    return f"{score(read_transcripts(ENGLISH / 'dense' / 'text'), words).total.rate:.2%}"


def _rescore(lattices: Path, *flags: str, repeats: int = REPEATS) -> Cost:
    def compile(path: Path) -> None:
        measure([*RESCORE, "lm", "compile", ENGLISH / "trigram.arpa.xz", "-o", path])

    model = made(BUILD / "speed" / "trigram.bin", compile)
    weights: Command = ["--lm-scale", SCALE, "--word-penalty", PENALTY]
    return measure([*RESCORE, "run", lattices, "--lm", model, *weights, *flags], repeats)


def ours(*flags: str) -> Run:
    cost = _rescore(LATTICES, *flags, repeats=1)
    words = dict(line.partition(" ")[::2] for line in cost.output.splitlines())
    return Run(cost.cpu, cost.megabytes, _true_paths(*flags), words)


@cache
def _true_paths(*flags: str) -> int:
    results = json.loads(_rescore(LATTICES, *flags, "--json", repeats=1).output)["results"]
    return _exact({result["id"]: result["score"] for result in results})


def kaldi(*flags: str) -> list[Run]:
    """Kaldi's route to the best path and, with `--mbr`, that to MBR."""
    if not (found := shutil.which("lattice-copy", path=os.environ.get("KALDI_BIN"))):
        sys.exit("install conda-forge's kaldi, and set KALDI_BIN to its bin")
    programs = Path(found).parent
    arpa = unpacked(ENGLISH / "trigram.arpa.xz", BUILD / "speed" / "trigram.arpa")
    script = DATA.parent / "tools" / "kaldi_baseline.py"
    driver: Command = [sys.executable, script, programs, LATTICES, arpa]
    with TemporaryDirectory(dir=BUILD) as folder:
        out = Path(folder)
        measure([*driver, SCALE, PENALTY, out, "--lm-dir", BUILD / "speed" / "kaldi-lm", *flags])
        stages = _rows(out / "stages.tsv")
        stages = stages[[stage["stage"] for stage in stages].index("lattice-copy") :]
        exact = _exact({row["id"]: float(row["total"]) for row in _rows(out / "best.tsv")})
        routes = {
            "best.txt": ["lattice-mbr-decode"],
            "mbr.txt": ["lattice-1best", "nbest-to-linear"],
        }
        runs = []
        for name, unused in routes.items():
            if (out / name).exists():
                used = [stage for stage in stages if stage["stage"] not in unused]
                cpu = sum(float(stage["cpu_s"]) for stage in used)
                peak = max(float(stage["peak_mib"]) for stage in used)
                words = {id: " ".join(said) for id, said in read_transcripts(out / name).items()}
                runs.append(Run(cpu, peak, exact, words))
        return runs


def _fastest(runs: Iterable[Run]) -> Run:
    return min(runs, key=lambda run: run.cpu)


def pruned() -> None:
    """The best path and MBR. The two programs take turns, as a machine's speed drifts."""
    rounds = [
        (*kaldi("--beam", "10", "--mbr"), ours(), ours("--decode", "mbr")) for _ in range(REPEATS)
    ]
    their_best, their_mbr, best, mbr = map(_fastest, zip(*rounds, strict=True))
    _compare({"Best path, beam 10": (best, their_best), "MBR, beam 10": (mbr, their_mbr)})


def exact() -> None:
    """Kaldi's exact route takes most of a minute, and is run once."""
    best = _fastest(ours("--beam", "inf") for _ in range(REPEATS))
    _compare({"Best path, exact": (best, kaldi()[0])})


def _compare(pairs: dict[str, tuple[Run, Run]]) -> None:
    print_table(
        ["rescore / Kaldi", "CPU seconds", "Times as fast", "Peak MB", "Exact of 154", "WER"],
        (
            [
                name,
                f"{a.cpu:.2f} / {b.cpu:.2f}",
                f"{b.cpu / a.cpu:.1f}",
                f"{a.megabytes:.0f} / {b.megabytes:.0f}",
                f"{a.exact} / {b.exact}",
                f"{_error_rate(a.words)} / {_error_rate(b.words)}",
            ]
            for name, (a, b) in pairs.items()
        ),
    )


def scaling() -> None:
    """Ten times the lattices."""
    with TemporaryDirectory() as folder:
        for copy in range(10):
            for path in LATTICES.iterdir():
                Path(folder, f"{copy}-{path.name}").symlink_to(path)
        once, tenfold = _rescore(LATTICES), _rescore(Path(folder))
    print_table(
        ["Lattices", "CPU seconds", "Peak MB"],
        [
            ["154", f"{once.cpu:.2f}", f"{once.megabytes:.0f}"],
            ["1,540", f"{tenfold.cpu:.2f}", f"{tenfold.megabytes:.0f}"],
            ["Ratio", f"{tenfold.cpu / once.cpu:.1f}", f"{tenfold.megabytes / once.megabytes:.2f}"],
        ],
    )


def main() -> None:
    parts = {"scaling": scaling, "ngram": ngram.against_kenlm, "wer": wer.main}
    parts |= {"pruned": pruned, "exact": exact}  # last, as they alone need Kaldi
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - parts.keys():
        parser.error(f"no part {unknown.pop()}: choose from {', '.join(parts)}")
    # pip compiles an installed package. A checkout under PYTHONDONTWRITEBYTECODE never is.
    for package in ("rescore", "prosody"):
        compileall.compile_dir(ROOT / package, quiet=1)
    for name in chosen or parts:
        parts[name]()


if __name__ == "__main__":
    main()
