"""Julius's dictation kit, started by its own command line, against Julius run by hand.

RESCORE_KIT is a checkout of the kit, and RESCORE_JSUT the folder of JSUT's WAV files. The kit's
jconfs and dictionary are used as they are. Our data's acoustic model and a UniDic trigram take
the places of its large models.
"""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import BUILD, DATA, RESCORE, made, print_table
from benchmarks.japanese_audio import jsut_audio
from decoder_bridge.julius import dithered
from prosody.audio import read_audio, to_mono, wav_bytes
from rescore.config.files import load_config
from rescore.decoding.decoders import to_samples
from rescore.io.reading import read_lines

FOLDER = BUILD / "kit"
JAPANESE = DATA / "japanese"
TYPED = ["-C", "main.jconf", "-C", "am-gmm.jconf", "-demo"]
DICTIONARY = "model/lang_m/bccwj.60k.htkdic"
TEXTS = ("wiki", "everyday")
SENTENCES, TUNED_SENTENCES = 20, 5
TOLERANCE = 0.1  # in Julius's own log10


def run(*command: str | Path) -> str:
    done = subprocess.run(list(map(str, command)), cwd=FOLDER, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout[-2000:] + done.stderr)
    return done.stdout


def lay_out(kit: Path, jsut: Path) -> list[Path]:
    """Make the kit's folder, and return the sentences' files at 16 kHz."""
    copies = {name: kit / name for name in ("main.jconf", "am-gmm.jconf", DICTIONARY)}
    copies["model/phone_m/jnas-tri-3k16-gid.binhmm"] = JAPANESE / "am/hmmdefs_ptm_gid.binhmm"
    copies["model/phone_m/logicalTri-3k16-gid.bin"] = JAPANESE / "am/logicalTri"
    for name, source in copies.items():
        made(FOLDER / name, lambda path, source=source: shutil.copyfile(source, path))

    def untag(path: Path) -> None:
        lines = (x for name in TEXTS for _, x in read_lines(JAPANESE / "text" / f"{name}.txt.xz"))
        path.write_text("".join(re.sub(r"\+\S+ ?", "", line) + "\n" for line in lines))

    text = made(FOLDER / "text.txt", untag)
    build = [*RESCORE, "lm", "build", text, "--tokenise", "ja-unidic", "--vocabulary", DICTIONARY]
    arpa = made(FOLDER / "lm.arpa", lambda path: run(*build, "-o", path))
    made(FOLDER / "model/lang_m/bccwj.60k.bingram", lambda x: run("mkbingram", "-nlr", arpa, x))

    def convert(path: Path) -> None:
        path.write_bytes(wav_bytes(to_mono(dithered(to_samples(read_audio(jsut / path.name))))))

    names = sorted(path.name for path in jsut.glob("*.wav"))[:SENTENCES]
    return [made(FOLDER / "wav" / name, convert) for name in names]


def printed_scores(log: str) -> list[float]:
    return [float(score) for score in re.findall(r"(?m)^score1: (\S+)", log)]


def by_hand(files: list[Path], *options: str) -> list[float]:
    """Julius's `score1` for each file, with the kit's line and word graphs."""
    (FOLDER / "list").write_text("".join(f"{path}\n" for path in files))
    reading = "-input rawfile -filelist list -nostrip -nocutsilence -lattice -graphrange -1"
    return printed_scores(run("julius", *TYPED[:-1], "-forcedict", *reading.split(), *options))


def row(name: str, lines: str, theirs: list[float]) -> list[object]:
    records = [json.loads(line) for line in lines.splitlines()]
    ours = [record["score"] / math.log(10) for record in records if "score" in record]
    gaps = np.abs(np.subtract(ours, theirs))
    return [name, f"{(gaps <= TOLERANCE).sum()} of {len(gaps)}", f"{gaps.max():.3f}"]


def main() -> None:
    if not (kit := os.environ.get("RESCORE_KIT")) or not (jsut := jsut_audio()):
        sys.exit("this needs RESCORE_KIT and RESCORE_JSUT")
    os.environ["RESCORE_CACHE"] = str(FOLDER / "cache")
    files = lay_out(Path(kit), jsut)
    typed = [
        *TYPED,
        "--julius",
        "-forcedict",
    ]  # this acoustic model lacks three of its words' triphones
    transcribed = run(*RESCORE, "transcribe", *files, *typed, "--to", "jsonl")
    rows = [row("`transcribe`", transcribed, by_hand(files))]

    few = files[:TUNED_SENTENCES]
    (FOLDER / "talk.wav").write_bytes(wav_bytes(np.concatenate([*map(read_audio, few)])))
    shutil.rmtree(FOLDER / "live", ignore_errors=True)
    heard = run(*RESCORE, "live", "talk.wav", *typed, "--speed", "0", "--json", "--save", "live")
    saved = "".join(path.read_text() for path in sorted((FOLDER / "live").glob("*.log")))
    rows.append(row("`live`", heard, printed_scores(saved)))

    scoring = ["--ref", JAPANESE / "jsut/sentences", "--normalise", "ja", "--unit", "char"]
    print(run(*RESCORE, "tune", *few, *typed, *scoring, "--regenerate", "-o", "tuned.yaml"))
    decoder = load_config(FOLDER / "tuned.yaml").decoder.options
    weights = [f"{decoder['lm_scale']:f}", f"{decoder['word_penalty'] / math.log(10):f}"]
    run(*RESCORE, "decode", *few, "-c", "tuned.yaml", "-o", "tuned")
    again = run(*RESCORE, "run", "tuned", "--to", "jsonl")
    rows.append(
        row("`tune --regenerate`", again, by_hand(few, "-lmp", *weights, "-lmp2", *weights))
    )
    print_table(["Command", f"Best score within {TOLERANCE} of Julius's", "Largest gap"], rows)


if __name__ == "__main__":
    main()
