"""The normalisers on real recognisers' output: error rates, and speed against jiwer.

Each system's 44 whole calls are scored by the whole command, and by a jiwer script that normalises
nothing. `--published DIR` names a checkout of openai/whisper, and counts the lines on which
`whisper` differs from the normaliser there.
"""

from __future__ import annotations

import importlib
import json
import sys
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, measure, print_table
from rescore import Normaliser, read_transcripts, score
from rescore.io.reading import read_text

CALLS, FLEURS = DATA / "systems/earnings21", DATA / "systems/fleurs-ja"
JIWER = """
import jiwer, sys
sides = [[line.split(" ", 1)[1] for line in open(path, encoding="utf-8")] for path in sys.argv[1:]]
print(jiwer.process_words(*sides).wer)
"""


def all_calls(name: str) -> Path:
    path = BUILD / "normalisers" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = (read_text(CALLS / part / f"{name}.xz").splitlines() for part in ("dev", "test"))
    path.write_text("".join(f"{line}\n" for part in lines for line in sorted(part)), "utf-8")
    return path


def against_published(checkout: Path) -> None:
    sys.path.insert(0, str(checkout / "whisper"))
    published, ours = (
        importlib.import_module("normalizers").EnglishTextNormalizer(),
        Normaliser("whisper"),
    )
    voice = DATA / "english/common-voice"
    files = [
        *CALLS.rglob("*.xz"),
        *voice.glob("*.xz"),
        *voice.glob("*/text"),
        *voice.glob("*/*.tsv"),
    ]
    lines = [line for path in files for line in read_text(path).splitlines()]
    wrong = sum(ours.units(line) != tuple(published(line).split()) for line in lines)
    print(f"whisper differs from the published normaliser on {wrong} of {len(lines):,} lines")


def main() -> None:
    if "--published" in sys.argv:
        against_published(Path(sys.argv[sys.argv.index("--published") + 1]))
        return
    files = [all_calls("text"), all_calls("google.txt")]
    peer = measure([sys.executable, "-c", JIWER, *files], repeats=2)
    rows = [["jiwer", f"{float(peer.output):.2%}", f"{peer.cpu:.2f}", "1.00"]]
    for name in ("none", "en", "en-full", "whisper"):
        cost = measure([*RESCORE, "wer", *files, "--normalise", name, "--json"], repeats=2)
        rate = json.loads(cost.output)["rate"]
        rows.append([name, f"{rate:.2%}", f"{cost.cpu:.2f}", f"{peer.cpu / cost.cpu:.2f}"])
    print_table(["Normaliser", "WER", "CPU seconds", "Speed against jiwer"], rows)
    names, references = ("ja", "ja-full", "ja-reading"), read_transcripts(FLEURS / "test/text")
    rows = []
    for path in sorted(FLEURS.glob("test/*.txt")):
        heard = read_transcripts(path)
        rates = (score(references, heard, Normaliser.named(name)).total.rate for name in names)
        rows.append([path.stem, *(f"{rate:.2%}" for rate in rates)])
    print_table(["System", *names], rows)


if __name__ == "__main__":
    main()
