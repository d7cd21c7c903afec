"""Each long command, killed 20 times at random moments and then left to finish.

After every kill, each visible file must be whole. At the end, what it prints and all the files,
hidden ones too, must be those of a run that was never killed.
"""

from __future__ import annotations

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile

from benchmarks.harness import RESCORE, ROOT, print_table
from rescore.demo import lay_out

KILLS = 20
LM = "--lm ../in/lm.arpa"
COMMANDS = {
    "run": f"run ../in/many {LM} -o out.jsonl --ref ../in/text --json --report r.html",
    "run-slf": f"run ../in/many {LM} --to slf -o out --jobs 2",
    "transcribe": "transcribe ../in/audio -c ../in/toy.yaml -o out.srt --jobs 2",
    "decode": "decode ../in/audio -c ../in/toy.yaml -o out",
    "tune": f"tune ../in/lattices {LM} --ref ../in/text -o tuned.yaml",
    "lattice-convert": "lattice convert ../in/many -o out.ark",
    "lm-build": "lm build ../in/general.txt -o lm.arpa.gz",
    "lm-adapt": "lm adapt ../in/general.txt --task ../in/corpus.txt -o lm.bin",
    "lm-sweep": "lm sweep ../in/general.txt --json",
    "mixture-train": "mixture train ../in/general.txt --topics 2 -o topics.mix",
    "prosody-train": "prosody train ../in/boundaries.tsv --audio ../in/audio --epochs 2 "
    "--copies 1 -o detector.safetensors",
}


def _lay_out(folder: Path) -> None:
    lay_out(folder)
    for copy in range(3):
        (folder / "many").mkdir(exist_ok=True)
        for path in (folder / "lattices").iterdir():
            shutil.copy(path, folder / "many" / f"{'x' * copy}{path.name}")
    speech, rate = soundfile.read(folder / "kitchen-09.flac")
    (folder / "audio").mkdir()
    for number in range(20):
        soundfile.write(folder / "audio" / f"a{number}.wav", speech[160 * number :], rate)
    (folder / "boundaries.tsv").write_text("".join(f"a{n}\t1.0 2.0\n" for n in range(20)))
    toy = [sys.executable, "-IS", str(ROOT / "tests" / "toy_decoder.py"), "{audio}", "{lattice}"]
    (folder / "toy.yaml").write_text(f"decoder: {{type: command, command: {toy}}}")
    rng, words = random.Random(0), (folder / "corpus.txt").read_text().split()
    lines = (" ".join(rng.choices(words, k=9)) + "\n" * (1 + (n % 50 == 0)) for n in range(8000))
    (folder / "general.txt").write_text("".join(lines))


def _files(folder: Path) -> dict[Path, bytes]:
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def _attempt(line: str, folder: Path, seconds: float | None = None) -> bytes | None:
    """What the command prints, or None if it was killed after so many seconds."""
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"RESCORE_CACHE": f"{folder}.cache"}
    with subprocess.Popen(
        [*RESCORE, *line.split()],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            printed, said = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            process.kill()
            return None
    if process.returncode:
        sys.exit(f"failed: {line}\n{said.decode()}")
    return printed


def _trial(line: str, folder: Path, rng: random.Random) -> tuple[int, int, bool]:
    """The kills that left hidden files, the visible files that were not whole, and the verdict."""
    clean, killed = folder.with_suffix(".clean"), folder.with_suffix(".killed")
    began = time.monotonic()
    printed, seconds = _attempt(line, clean), time.monotonic() - began
    whole = _files(clean)
    kills = midway = torn = 0
    same = True
    while kills < KILLS or killed.exists():
        said = _attempt(line, killed, rng.uniform(0.1, 1) * seconds if kills < KILLS else None)
        found = _files(killed)
        if said is None:
            visible = [path for path in found if not path.name.startswith(".")]
            kills, midway = kills + 1, midway + (len(visible) < len(found))
            torn += sum(found[path] != whole.get(path) for path in visible)
        else:  # it got to the end, so the next kill needs a new start
            same &= (said, found) == (printed, whole)
            shutil.rmtree(killed)
            shutil.rmtree(f"{killed}.cache", ignore_errors=True)
    return midway, torn, same


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(COMMANDS)}")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        _lay_out(Path(folder, "in"))
        for name in parser.parse_args().names or COMMANDS:
            midway, torn, same = _trial(COMMANDS[name], Path(folder, name), random.Random(name))
            rows.append((name, KILLS, midway, torn, "yes" if same else "NO"))
            print(*rows[-1], file=sys.stderr)
    print_table(["Command", "Kills", "In mid-write", "Half-written files", "Same in the end"], rows)


if __name__ == "__main__":
    main()
