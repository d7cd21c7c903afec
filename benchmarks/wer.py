"""The whole `rescore wer` command against a whole jiwer script: short pairs and whole calls.

Then one line of a million words, which jiwer is not given. `--quick` leaves that out.
"""

from __future__ import annotations

import compileall
import json
import random
import sys
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, ROOT, Cost, made, measure, print_table
from rescore.formats.transcripts import read_transcripts
from rescore.io.reading import read_text
from rescore.io.writing import write_text

PAIRS = 100_000
LONG_LINE = 1_000_000
CALLS = DATA / "systems" / "earnings21"

_JIWER = """
import sys, jiwer
def read(path):
    with open(path, encoding="utf-8") as file:
        return dict(line.rstrip("\\n").partition(" ")[::2] for line in file)
references, hypotheses = map(read, sys.argv[1:])
found = jiwer.process_words(list(references.values()), [hypotheses[id] for id in references])
print(found.substitutions + found.deletions + found.insertions)
"""


def _repeat(name: str, path: Path) -> None:
    """The real utterances of dev and test, over and over under new ids."""
    rows = sorted(
        row
        for split in ("dev", "test")
        for row in read_transcripts(DATA / "english" / "long" / split / name).items()
    )
    with write_text(path) as file:
        for count, (id, words) in enumerate(islice(cycle(rows), PAIRS)):
            print(f"{id}-{count}", *words, file=file)


def _calls(name: str, path: Path) -> None:
    """The 44 calls of dev and test, one a line."""
    with write_text(path) as file:
        for split in ("dev", "test"):
            file.write(read_text(CALLS / split / f"{name}.xz"))


def _long_line(wrong: float, path: Path) -> None:
    """Real text, with this share of its words replaced, dropped or followed by another."""
    words = list(islice(cycle(read_text(CALLS / "other-calls.txt.xz").split()), LONG_LINE))
    rng = random.Random(0)
    with write_text(path) as file:
        file.write("line1")
        for word in words:
            other = rng.choice(words)
            errors = [other, other, other, "", f"{word} {other}"]
            file.write(f" {rng.choice(errors) if rng.random() < wrong else word}")
        file.write("\n")


def _wer(files: list[Path], repeats: int, *flags: str) -> Cost:
    return measure([*RESCORE, "wer", *files, "--json", *flags], repeats)


def _both(files: list[Path], repeats: int, *flags: str) -> tuple[Cost, Cost]:
    """Our cost and jiwer's, once both have counted the same errors."""
    ours = _wer(files, repeats, *flags)
    theirs = measure([sys.executable, "-c", _JIWER, *files], repeats)
    errors = json.loads(ours.output)["errors"]
    if errors != int(theirs.output):
        sys.exit(f"we count {errors} errors, and jiwer {theirs.output}")
    return ours, theirs


def against_jiwer(repeats: int = 3) -> tuple[Cost, Cost]:
    """Our cost and jiwer's on the short pairs."""
    files = [made(BUILD / "wer" / name, partial(_repeat, name)) for name in ("text", "hyp")]
    return _both(files, repeats)


def _row(name: str, ours: Cost, theirs: Cost | None = None) -> list[str]:
    peer = ["", "", ""]
    if theirs:
        peer = [f"{theirs.cpu:.2f}", f"{theirs.megabytes:.0f}", f"{theirs.cpu / ours.cpu:.1f}"]
    return [name, f"{ours.cpu:.2f}", f"{ours.megabytes:.0f}", *peer]


def main() -> None:
    compileall.compile_dir(ROOT / "rescore", quiet=1)  # as pip has done for jiwer
    folder = BUILD / "wer"
    calls = [made(folder / f"calls-{n}", partial(_calls, n)) for n in ("text", "amazon.txt")]
    rows = [
        _row(f"{PAIRS:,} short pairs", *against_jiwer()),
        # jiwer counts tags such as `<inaudible>` as words, and only `none` does so too.
        _row("44 whole calls", *_both(calls, 5, "--normalise", "none")),
        _row("The calls, with the default `nfkc`", _wer(calls, 5)),
        _row("The calls, with `--sclite -D -F`", _wer(calls, 3, "--sclite", "-D", "-F")),
    ]
    if "--quick" not in sys.argv:
        line = [made(folder / f"line-{w}", partial(_long_line, w)) for w in (0.0, 0.2)]
        rows.append(_row(f"One line of {LONG_LINE:,} words, a fifth wrong", _wer(line, 1)))
    print_table(["", "CPU seconds", "Peak MB", "jiwer's seconds", "jiwer's MB", "Speed-up"], rows)


if __name__ == "__main__":
    main()
