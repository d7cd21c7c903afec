"""Memory and time for 100,000 small utterances against 1,000, each run with its journal."""

from __future__ import annotations

import argparse
import random
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import RESCORE, measure, print_table

WORDS = [f"w{number}" for number in range(40)]
FEW = 1000
RECORDING = 50  # utterances


def _id(number: int) -> str:
    return f"talk{number // RECORDING:05}-{number % RECORDING:03}"


def _slf(a: str, b: str, c: str) -> str:
    links = f"J=0 S=0 E=1 W={a} a=-1\nJ=1 S=0 E=1 W={b} a=-2\nJ=2 S=1 E=2 W={c} a=-1\n"
    return f"VERSION=1.0\nN=3 L=3\nI=0 t=0\nI=1 t=0.5\nI=2 t=1\n{links}"


def _julius(id: str, *words: str) -> str:
    sentences = (
        f"sentence{n}: {word} {words[2]}\nwseq{n}: <s> {word} {words[2]} </s>\n"
        f"score{n}: -{100 + n}.0 (AM: -{90 + n}.0  LM: -10.0)\n"
        for n, word in enumerate(words[:2], 1)
    )
    return f"Stat: adin_file: input speechfile: {id}.wav\n{''.join(sentences)}\n"


def _lay_out(folder: Path, count: int) -> None:
    rng = random.Random(0)
    (folder / "folder").mkdir(parents=True)
    with open(folder / "log", "w") as log:
        for id in map(_id, range(count)):
            words = rng.sample(WORDS, 3)
            (folder / "folder" / f"{id}.slf").write_text(_slf(*words))
            log.write(_julius(id, *words))


def _settings(folder: Path) -> dict[str, list[str | Path]]:
    rng, text = random.Random(0), folder / "text"
    lines = (" ".join(rng.choices(WORDS, k=8)) + "\n" * (1 + (n % 20 == 0)) for n in range(1000))
    text.write_text("".join(lines))
    measure([*RESCORE, "lm", "build", text, "-o", folder / "lm.bin"])
    measure([*RESCORE, "mixture", "train", text, "--topics", 2, "-o", folder / "topics.mix"])
    (folder / "c.yaml").write_text("components: {t: {type: mixture, model: topics.mix}}")
    return {
        "trigram": ["--lm", folder / "lm.bin"],
        "topics, by recording": ["-c", folder / "c.yaml", "--recordings", "(.*)-"],
        "topics, no recordings": ["-c", folder / "c.yaml"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--many", type=int, default=100_000)
    parser.add_argument("--only", nargs="+", type=int, help="the rows to run, from 1")
    arguments = parser.parse_args()
    many, rows = arguments.many, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for count in (1, FEW, many):
            _lay_out(folder / str(count), count)
        cases = [(form, *pair) for pair in _settings(folder).items() for form in ("folder", "log")]
        for number in arguments.only or range(1, len(cases) + 1):
            form, models, flags = cases[number - 1]
            start, few, all = (
                measure([*RESCORE, "run", folder / str(n) / form, *flags, "-o", folder / "out"])
                for n in (1, FEW, many)
            )
            assert (folder / "out").read_text().count("\n") == many
            memory = f"{few.megabytes:.1f}", f"{all.megabytes:.1f}"
            each = ((cost.cpu - start.cpu) / n for cost, n in ((few, FEW), (all, many)))
            rows.append((form, models, *memory, *(f"{1000 * seconds:.2f}" for seconds in each)))
            print(*rows[-1], file=sys.stderr)
    sizes = [f"{unit}, {n:,}" for unit in ("MB", "CPU ms each") for n in (FEW, many)]
    print_table(["Input", "Models", *sizes], rows)
    ids = set(map(_id, range(many)))
    size = sys.getsizeof(ids) + sum(map(sys.getsizeof, ids))
    print(f"The ids, as a set, take {size / 2**20:.1f} MB.")


if __name__ == "__main__":
    main()
