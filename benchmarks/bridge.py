"""What the bridge adds to a decoder, what a kill costs, and how accurate `transcribe` is.

python -m benchmarks.bridge [cost] [kill] [accuracy]
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.harness import BUILD, DATA, RESCORE, print_table
from benchmarks.julius_models import japanese_jconf
from prosody.audio import duration
from rescore.config.files import save_config
from rescore.config.settings import Config, Part
from rescore.decoding.batch import transcribe
from rescore.decoding.decoders import load_rescorer
from rescore.formats.transcripts import read_transcripts
from rescore.metrics.bootstrap import compare
from rescore.metrics.scoring import score
from rescore.pipeline.batch import run
from rescore.result import Hypothesis

FOLDER = BUILD / "bridge"
CHAPTER = sorted((DATA / "english" / "audio-dev").glob("1089-*.flac"))
CLIPS = sorted((DATA / "japanese" / "common-voice" / "audio").iterdir())[:50]

# The command in full, with its start-up; then its own CPU seconds and those of its children.
_METERED = """
import os, sys
from rescore.cli import main
try:
    main(sys.argv[1:])
finally:
    used = os.times()
    print(used.user + used.system, used.children_user + used.children_system)
"""


def _decoders() -> list[tuple[str, Sequence[Path], Path]]:
    configs = FOLDER / "pocketsphinx.yaml", FOLDER / "julius.yaml"
    save_config(Config(), configs[0])
    save_config(Config(decoder=Part("julius", {"jconf": japanese_jconf()})), configs[1])
    return [("PocketSphinx", CHAPTER, configs[0]), ("Julius", CLIPS, configs[1])]


def cost() -> None:
    """Reading audio, hashing models and samples, the pipes, the cache and the lattice files."""
    shutil.rmtree(FOLDER / "cache" / "lattices", ignore_errors=True)
    rows = []
    for name, files, config in _decoders():
        arguments = ["decode", *files, "-c", config, "-o", FOLDER / name]
        done = subprocess.run(
            [sys.executable, "-c", _METERED, *map(str, arguments)], capture_output=True, check=True
        )
        ours, theirs = map(float, done.stdout.splitlines()[-1].split())
        audio = f"{len(files)} files, {sum(map(duration, files)):.0f} s"
        rows.append((name, audio, f"{theirs:.1f}", f"{ours:.2f}", f"{ours / theirs:.1%}"))
    print_table(("Decoder", "Audio", "Its CPU seconds", "Ours", "Ratio"), rows)


def kill() -> None:
    """SIGKILL halfway. An utterance that was decoded again would have a new file in the cache."""
    rows = []
    for name, files, config in _decoders():
        command = [*RESCORE, "transcribe", *map(str, files[:6]), "-c", str(config), "--to", "ctm"]
        undisturbed = subprocess.run(command, capture_output=True, check=True).stdout
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"RESCORE_CACHE": cache}

            def kept(cache: str = cache) -> set[tuple[Path, int]]:
                return {(path, path.stat().st_ino) for path in Path(cache).glob("*/*.decoded")}

            with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as first:
                while len(kept()) < 3 and first.poll() is None:
                    time.sleep(0.1)
                first.kill()
            before = kept()
            again = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
            same = "yes" if again == undisturbed else "NO"
            rows.append((name, f"{len(before)} of {len(kept())}", len(before - kept()), same))
    print_table(("Decoder", "Finished at the kill", "Decoded twice", "Same output"), rows)


def accuracy() -> None:
    """With no config, against PocketSphinx's own answer on the same lattices."""
    test = DATA / "english" / "long" / "test"
    references = read_transcripts(test / "text")
    before = score(references, read_transcripts(test / "hyp"))
    after = score(references, {r.id: r.text for r in run(test / "lat", load_rescorer().config)})
    rates = (f"{scores.total.rate:.2%}" for scores in (before, after))
    rows = [("long/test, from its lattices", before.total.total, *rates, compare(before, after))]

    said = read_transcripts(CHAPTER[0].with_name("text"))
    reference = {"all": " ".join(word for path in CHAPTER for word in said[path.stem])}
    joined = FOLDER / "chapter.flac"
    soundfile.write(joined, np.concatenate([soundfile.read(path)[0] for path in CHAPTER]), 16000)
    for name, files in (("a chapter, a file each", CHAPTER), ("as one file, cut by us", [joined])):
        results = list(transcribe(files))
        first = " ".join(Hypothesis(words=result.first_pass or ()).text for result in results)
        totals = [
            score(reference, {"all": text}).total
            for text in (first, " ".join(result.text for result in results))
        ]
        rows.append((name, totals[0].total, *(f"{total.rate:.2%}" for total in totals), ""))
    print_table(("Audio", "Words", "PocketSphinx", "transcribe", "Change, 95% interval"), rows)


def main() -> None:
    os.environ["RESCORE_CACHE"] = str(FOLDER / "cache")
    for part in (cost, kill, accuracy):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()


if __name__ == "__main__":
    main()
