"""Loading the English trigram, beside KenLM's Python module."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, measure, print_table, unpacked

_LOADS = {
    "rescore": "from rescore.lm.ngram.model import NgramModel; load = NgramModel.load",
    "kenlm": "from kenlm import Model as load",
}
_TIMED = """
import sys, time
{}
began = time.process_time()
model = load(sys.argv[1])
print(time.process_time() - began, model.score("he hoped there would be stew for dinner"))
"""
_REPEATS = 5


def _load(tool: str, path: Path) -> tuple[float, float, float]:
    """The least CPU seconds of the call and of its whole process, and the peak megabytes."""
    command = [sys.executable, "-c", _TIMED.format(_LOADS[tool]), str(path)]
    costs = [measure(command) for _ in range(_REPEATS)]
    call = min(float(cost.output.split()[0]) for cost in costs)
    return call, min(cost.cpu for cost in costs), max(cost.megabytes for cost in costs)


def against_kenlm() -> None:
    """Print the table of loading times."""
    if not find_spec("kenlm"):
        sys.exit("this benchmark needs KenLM: pip install kenlm")
    arpa = unpacked(DATA / "english/trigram.arpa.xz", BUILD / "ngram/trigram.arpa")
    binary = arpa.with_suffix(".bin")
    measure([*RESCORE, "lm", "compile", arpa, "-o", binary])
    cases = [
        ("KenLM, ARPA", "kenlm", arpa),
        ("ARPA", "rescore", arpa),
        ("binary", "rescore", binary),
    ]
    costs = {name: (*_load(tool, path), path.stat().st_size / 2**20) for name, tool, path in cases}
    peer = costs["KenLM, ARPA"][0]
    print_table(
        ["Model", "Load, CPU s", "Against KenLM", "Whole process, CPU s", "Peak MB", "File MB"],
        [
            [
                name,
                f"{call:.3f}",
                f"{call / peer:.2f}",
                f"{whole:.2f}",
                f"{peak:.0f}",
                f"{size:.0f}",
            ]
            for name, (call, whole, peak, size) in costs.items()
        ],
    )


if __name__ == "__main__":
    against_kenlm()
