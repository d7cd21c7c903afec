"""Loading the English trigram, beside KenLM's Python module."""

from __future__ import annotations

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, made, measure, print_table, unpacked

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


def _kenlm_binaries(arpa: Path) -> dict[str, Path]:
    """KenLM's two structures, if its build_binary is on the PATH."""

    def build(path: Path) -> None:
        measure(["build_binary", path.stem, arpa, path.with_suffix(".part")])
        path.with_suffix(".part").rename(path)

    structures = ("probing", "trie") if shutil.which("build_binary") else ()
    return {name: made(arpa.with_name(f"{name}.klm"), build) for name in structures}


def _rescoring(arpa: Path, binary: Path) -> None:
    """Print what each form of the model costs in a run, and whether the transcripts differ."""
    lattices, rows, first = DATA / "english/dense", [], None
    for name, path in {"binary": binary, **_kenlm_binaries(arpa)}.items():
        cost = measure([*RESCORE, "run", lattices, "--lm", path], 3)
        first = first or cost
        lines = zip(cost.output.splitlines(), first.output.splitlines(), strict=True)
        converted = measure([*RESCORE, "lm", "compile", path, "-o", arpa.with_name("copy.bin")])
        figures = f"{cost.cpu:.2f}", f"{cost.cpu / first.cpu:.2f}", sum(a != b for a, b in lines)
        rows.append([name, *figures, f"{converted.cpu:.1f}"])
    header = ["Model", "Run, CPU s", "Against ours", "Other transcripts", "lm compile, CPU s"]
    print_table(header, rows)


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
    for structure, path in _kenlm_binaries(arpa).items():
        cases += [(f"KenLM, its {structure}", "kenlm", path), (structure, "rescore", path)]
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
    _rescoring(arpa, binary)


if __name__ == "__main__":
    against_kenlm()
