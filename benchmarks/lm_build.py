"""`lm build` against KenLM's lmplz, or else IRSTLM: time, memory and perplexity.

A Kneser-Ney trigram from all of english/text, tested on the references of english/dense.
IRSTLM gives `<unk>` a large share, so its perplexity is not comparable with ours.
With `--all`, also the other smoothers, cut-offs and pruning.
"""

from __future__ import annotations

import filecmp
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, Command, made, measure, print_table
from rescore.io.reading import read_lines
from rescore.io.writing import write_text
from rescore.lm.ngram.model import NgramModel
from rescore.lm.perplexity import perplexity

OTHERS = (
    "--smoothing witten-bell",
    "--smoothing katz",
    "--cutoffs 0,1",
    "--prune 1e-7",
    "--smoothing katz --prune 1e-7",
    "--order 4",
)


def plain_text(name: str, pattern: str = "{}\n") -> Path:
    """All the text in one file. Peers would take a blank line for a sentence, so it has none."""

    def make(path: Path) -> None:
        with write_text(path) as file:
            for packed in sorted((DATA / "english/text").glob("*.txt.xz")):
                file.writelines(pattern.format(line) for _, line in read_lines(packed) if line)

    return made(BUILD / "lm-build" / name, make)


def peer(text: Path, model: Path) -> tuple[str, Command] | None:
    if shutil.which("lmplz"):
        options: Command = ["-o", 3, "-S", "1G", "-T", model.parent]
        return "lmplz -o 3 -S 1G", ["lmplz", *options, "--text", text, "--arpa", model]
    if shutil.which("irstlm"):
        marked = plain_text("marked.txt", "<s> {} </s>\n")
        options = ["-n=3", "-lm=ikn", "-ps=no", f"-tr={marked}", f"-o={model}"]
        return "irstlm tlm -n=3 -lm=ikn", ["irstlm", "tlm", *options]
    return None


def main() -> None:
    text = plain_text("text.txt")
    test = [line.split()[1:] for _, line in read_lines(DATA / "english/dense/text")]
    rows: list[list[object]] = []

    def run(name: str, command: Command, path: Path) -> float:
        cost, model = measure(command), NgramModel.load(path)
        score = perplexity(model, test).perplexity
        figures = [
            f"{cost.cpu:.1f}",
            f"{cost.megabytes:.0f}",
            f"{sum(model.counts):,}",
            f"{score:.2f}",
        ]
        rows.append([f"`{name}`", *figures])
        return cost.cpu

    def ours(flags: str, path: Path) -> float:
        name = f"rescore lm build {flags}".strip()
        return run(name, [*RESCORE, "lm", "build", text, "-o", path, *flags.split()], path)

    with tempfile.TemporaryDirectory(dir=text.parent) as folder:
        first, second = Path(folder, "first.arpa"), Path(folder, "second.arpa")
        rival = peer(text, first)
        theirs = run(*rival, first) if rival else None
        default = ours("", first)
        ours("--memory 300M", second)
        same = filecmp.cmp(first, second, shallow=False)
        for flags in OTHERS if "--all" in sys.argv else ():
            ours(flags, second)
    print_table(["Command", "CPU seconds", "Peak MB", "N-grams", "Perplexity"], rows)
    print(f"CPU time against the peer: {default / theirs:.2f}" if theirs else "no peer was found")
    print(f"the same file with --memory 300M: {'yes' if same else 'NO'}")


if __name__ == "__main__":
    main()
