"""The outer loop with real decoders, from the three starts of Emori et al.

It takes an hour of decoding. Lattices are cached, so a run that is stopped goes on.
"""

from __future__ import annotations

import argparse
import logging
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.accuracy import kept
from benchmarks.harness import BUILD, DATA, made, print_table
from benchmarks.japanese_audio import synthetic_audio
from benchmarks.julius_models import japanese_jconf
from prosody.audio import duration
from rescore import Config, Part
from rescore.tuning.tuner import tune

STARTS = ((1.0, 0.0), (10.0, -20.0), (4.0, 10.0))
FOLDER = BUILD / "regenerate"

Task = tuple[Part, Sequence[Path], Path]  # the decoder, the audio and its references


def julius() -> Task:
    text = f'-C "{japanese_jconf()}"\n-vtln 0.92 300 4800\n'  # the synthetic voice is high
    jconf = made(FOLDER / "synthetic.jconf", lambda path: path.write_text(text))
    audio = sorted(synthetic_audio("dev").glob("*.wav"))[:100]
    return Part("julius", {"jconf": jconf}), audio, DATA / "japanese/synthetic/dev/text"


def pocketsphinx() -> Task:
    folder = DATA / "english/audio-dev"
    audio = [path for path in sorted(folder.glob("*.flac")) if duration(path) < 8][:100]
    return Part("pocketsphinx", {"timeout": 1000}), audio, folder / "text"


def _regenerate(task: Callable[[], Task], start: tuple[float, float], jobs: int) -> dict[str, Any]:
    decoder, audio, references = task()
    config = Config(decoder=decoder, lm_scale=start[0], word_penalty=start[1])
    return tune(audio, references, config, regenerate=True, jobs=jobs).to_dict()


def report(task: Callable[[], Task], jobs: int) -> None:
    rows, scales = [], []
    for start in STARTS:
        path = FOLDER / f"{task.__name__}.{start[0]:g}.json"
        tuned = kept(path, "", partial(_regenerate, task, start, jobs))
        rounds = tuned["rounds"]
        steps = (f"({r['lm_scale']:g}, {r['word_penalty']:g}) {r['rate']:.1%}" for r in rounds)
        rows.append([" → ".join(steps), len(rounds), "yes" if tuned["settled"] else "no"])
        scales.append(rounds[-1]["lm_scale"])
    print(f"{task.__name__}: {tuned['utterances']} utterances, {tuned['total']} words\n")
    print_table(["the decoder's weights and word errors", "rounds", "settled"], rows)
    print(f"The last LM scales differ by {max(scales) / min(scales) - 1:.1%}.\n", flush=True)


def main() -> None:
    tasks = {task.__name__: task for task in (julius, pocketsphinx)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tasks)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    os.environ.setdefault("RESCORE_CACHE", str(FOLDER / "cache"))
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message).100s")
    for name in [given.only] if given.only else tasks:
        report(tasks[name], given.jobs)


if __name__ == "__main__":
    main()
