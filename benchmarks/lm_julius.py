"""Julius on JSUT, before and after `lm adapt` gives it 3,000 raw sentences.

The task text is BASIC5000's sentences 2001 to 5000, with their ids, as JSUT ships them. The speech
is sentences 1 to 100. Each row takes Julius about 80 CPU seconds, and its log is kept in the build
folder. `--all` adds the row of a small weight.
"""

from __future__ import annotations

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import BUILD, DATA, RESCORE, made, measure, print_table, unpacked
from benchmarks.japanese_audio import jsut_audio
from benchmarks.julius_models import japanese_jconf
from prosody.audio import read_audio, wav_bytes
from rescore import Normaliser, compare, read_transcripts, score
from rescore.io.reading import read_text
from rescore.io.writing import write_binary, write_text
from rescore.metrics.scoring import Scores

HOME, WORK = DATA / "japanese", BUILD / "lm-julius"
GRAPH_OPTIONS = re.compile(r"(?m)^-(separatescore|lattice|graphrange|walign|n)\b.*\n")


def saved(path: Path, text: str) -> Path:
    with write_text(path) as file:
        file.write(text)
    return path


def audio_list() -> Path:
    if not (folder := jsut_audio()):
        sys.exit("this needs RESCORE_JSUT")
    copies = [WORK / "audio" / path.name for path in sorted(folder.glob("BASIC5000_*.wav"))]
    for copy in copies:
        if not copy.exists():
            with write_binary(copy) as file:
                file.write(wav_bytes(read_audio(folder / copy.name)))
    return saved(WORK / "audio.list", "".join(f"{copy}\n" for copy in copies))


def decoded(name: str, options: list[str | Path], audio: Path) -> Scores:
    def run(log: Path) -> None:
        command = ["julius", *options, "-input", "rawfile", "-filelist", audio]
        saved(log, subprocess.run(command, capture_output=True, text=True, check=True).stdout)

    log = read_text(made(WORK / f"{name}.log", run))
    heard = dict(re.findall(r"(?s)speechfile: \S*?(BASIC5000_\d+).*?\nsentence1: ([^\n]*)", log))
    return score(read_transcripts(HOME / "jsut/text"), heard, Normaliser(unit="char"))


def main() -> None:
    models = japanese_jconf().parent
    settings = GRAPH_OPTIONS.sub("", read_text(japanese_jconf())) + "-n 10\n-output 1\n"
    jconf = saved(models / "best-path.jconf", settings)
    lines = read_text(HOME / "labels/sentences").splitlines(keepends=True)
    task = saved(WORK / "task.txt", "".join(lines[2000:5000]))
    old = set(read_text(models / "lm/30k.htkdic").splitlines())
    audio = audio_list()

    def run(case: tuple[str, str | None]) -> tuple[Scores, int]:
        """A shared model, as it is (None) or adapted with these flags. Also the entries lost."""
        model, flags = case
        general = unpacked(HOME / f"lm/{model}.arpa.xz", models / f"lm/{model}.arpa")
        if flags is None:
            return decoded(model, ["-C", jconf, "-nlr", general], audio), 0
        folder = WORK / f"{model}-adapted{flags.replace(' ', '')}"
        adapt = [*RESCORE, "lm", "adapt", general, "--task", task, "--tokenise", "ja"]
        measure([*adapt, *flags.split(), "--jconf", jconf, "--julius", folder])
        lost = old - set(read_text(folder / "words.dic").splitlines())
        return decoded(folder.name, ["-C", folder / "julius.jconf"], audio), len(lost)

    cases = [("bigram", None), ("bigram", ""), ("trigram", None), ("trigram", "")]
    cases += [("bigram", "--weight 0.05")] if "--all" in sys.argv else []
    with ThreadPoolExecutor(4) as pool:
        found = dict(zip(cases, pool.map(run, cases), strict=True))
    rows = []
    for (model, flags), (scores, lost) in found.items():
        change = compare(found[model, None][0], scores)
        interval = f"{100 * change.low:+.1f} to {100 * change.high:+.1f}" * (flags is not None)
        parts = (slice(None), slice(40), slice(40, None))
        rates = [f"{scores.errors[part].sum() / scores.lengths[part].sum():.1%}" for part in parts]
        rows.append(
            [model if flags is None else f"{model}, adapted {flags}", lost, *rates, interval]
        )
    print_table(
        ["Model", "Entries lost", "CER", "First 40", "Last 60", "Change, 95% interval"], rows
    )


if __name__ == "__main__":
    main()
