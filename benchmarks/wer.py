"""The whole `rescore wer` command against a whole jiwer script, on 100,000 pairs."""

from __future__ import annotations

import json
import sys
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, Cost, made, measure, print_table
from rescore.formats.transcripts import read_transcripts
from rescore.io.writing import write_text

PAIRS = 100_000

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


def against_jiwer(repeats: int = 3) -> tuple[Cost, Cost]:
    """Our cost and jiwer's, once both have counted the same errors."""
    files = [made(BUILD / "wer" / name, partial(_repeat, name)) for name in ("text", "hyp")]
    ours = measure([*RESCORE, "wer", *files, "--json"], repeats)
    theirs = measure([sys.executable, "-c", _JIWER, *files], repeats)
    errors = json.loads(ours.output)["errors"]
    if errors != int(theirs.output):
        sys.exit(f"we count {errors} errors, and jiwer {theirs.output}")
    return ours, theirs


def main() -> None:
    ours, theirs = against_jiwer()
    print_table(
        [f"WER of {PAIRS:,} pairs", "CPU seconds", "Peak MB"],
        [
            ["`rescore wer`", f"{ours.cpu:.2f}", f"{ours.megabytes:.0f}"],
            ["jiwer", f"{theirs.cpu:.2f}", f"{theirs.megabytes:.0f}"],
            ["Ratio", f"{theirs.cpu / ours.cpu:.1f}", f"{theirs.megabytes / ours.megabytes:.1f}"],
        ],
    )


if __name__ == "__main__":
    main()
