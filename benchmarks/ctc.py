"""CTC posteriors with a trigram, beside pyctcdecode and flashlight-text.

The posteriors are wav2vec2-base-960h's for Common Voice English. Every system's settings are
chosen on dev, and kept in the build folder. Times are CPU seconds from posteriors in memory to
text, with the models loaded. Name the parts to run: errors, hotwords, neural, hour.
"""

from __future__ import annotations

import itertools
import json
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rescore
from benchmarks.harness import BUILD, DATA, RESCORE, made, measure, print_table, timed, unpacked
from rescore import Config, Lattice, NgramModel, Part, Rescorer
from rescore.config.files import load_config
from rescore.formats.transcripts import read_transcripts
from rescore.io.reading import read_text
from rescore.metrics.scoring import score

HOME, CORPUS = BUILD / "ctc", DATA / "english/common-voice"
MODEL = "facebook/wav2vec2-base-960h"
PEERS = ("pyctcdecode==0.5.0", "flashlight-text==0.0.7", "kenlm")

Settings = dict[str, Any]


class Run(NamedTuple):
    texts: Mapping[str, str]
    seconds: float


def arpa() -> Path:
    return unpacked(DATA / "english/trigram.arpa.xz", HOME / "trigram.arpa")


def trigram() -> Config:
    binary = made(HOME / "trigram.bin", lambda path: NgramModel.load(arpa()).save(path))
    return Config().override(lm=binary)


@cache
def references(split: str) -> dict[str, list[str]]:
    return {id: list(words) for id, words in read_transcripts(CORPUS / split / "text").items()}


def posteriors(split: str) -> Path:
    """A folder of log probabilities, as `.npy` files with a `vocab.json` above them."""

    def make(done: Path) -> None:
        from rescore.decoding.audio_sources import scan_audio
        from rescore.recognisers.posteriors import log_probabilities

        (HOME / split).mkdir(exist_ok=True)
        config = Config(decoder=Part("ctc", {"model": MODEL}))
        for entry in scan_audio(CORPUS / split / "audio", config, cache=False):
            given: Any = entry.load()
            np.save(HOME / split / entry.id, np.concatenate(list(log_probabilities(given.frames))))
        columns = {name.strip() or "|": n for n, name in enumerate(given.labels.names)}
        (HOME / "vocab.json").write_text(json.dumps(columns))
        done.touch()

    return made(HOME / f"{split}.DONE", make).with_suffix("")


@cache
def matrices(split: str) -> dict[str, np.ndarray]:
    return {path.stem: np.load(path) for path in sorted(posteriors(split).glob("*.npy"))}


def lattices(split: str) -> list[Lattice]:
    found, labels = matrices(split), json.loads((HOME / "vocab.json").read_text())
    return [Lattice.of_posteriors(logs, labels, id) for id, logs in found.items()]


def errors(split: str, texts: Mapping[str, str]) -> int:
    return score(references(split), {id: text.lower() for id, text in texts.items()}).total.errors


def rate(count: int, split: str = "test") -> str:
    return f"{count / sum(map(len, references(split).values())):.2%}"


def ours(split: str, *configs: Config, repeats: int = 3) -> list[Run]:
    """The configs take turns, and each keeps its cheapest run."""
    rescorers = [Rescorer(config) for config in configs]
    for rescorer in rescorers:
        rescorer.rescore(lattices(split)[0])  # makes the lexicon, which is part of the loading

    def run(rescorer: Rescorer) -> Run:
        return Run(*timed(lambda: {x.id: rescorer.rescore(x).text for x in lattices(split)}))

    rounds = [list(map(run, rescorers)) for _ in range(repeats)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def peer(name: str, split: str, runs: Sequence[Settings]) -> list[Run]:
    def install(done: Path) -> None:
        subprocess.run([sys.executable, "-m", "venv", done.parent], check=True)
        subprocess.run([done.parent / "bin/pip", "install", "-q", *PEERS], check=True)
        done.touch()

    python = made(HOME / "peers/DONE", install).with_name("bin") / "python"
    paths = {"folder": posteriors(split), "arpa": arpa(), "vocabulary": HOME / "vocab.json"}
    request = json.dumps({"peer": name, "runs": runs, **paths}, default=str)
    command = [python, "-I", Path(__file__).with_name("ctc_peers.py")]
    done = subprocess.run(command, input=request, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr[-2000:])
    return [Run(*json.loads(line)) for line in done.stdout.splitlines()]


def chosen(name: str, choose: Callable[[], Settings]) -> Settings:
    path = made(HOME / f"{name}.json", lambda path: path.write_text(json.dumps(choose())))
    return dict(json.loads(path.read_text()))


def on_dev(name: str, start: Settings, *grids: Mapping[str, Sequence[Any]]) -> Settings:
    """A peer's settings with the fewest errors, by one grid after another."""
    for grid in grids:
        runs = [start | dict(zip(grid, x, strict=True)) for x in itertools.product(*grid.values())]
        counts = [errors("dev", run.texts) for run in peer(name, "dev", runs)]
        print(name, dict(grid), counts, file=sys.stderr)
        start = runs[counts.index(min(counts))]
    return start


def pyctcdecode_settings() -> Settings:
    grids = {"alpha": (0.3, 0.5, 0.7), "beta": (-1.5, 0, 1.5)}, {"unk_score_offset": (-10, -6, -3)}
    return chosen("pyctcdecode", lambda: on_dev("pyctcdecode", {"unk_score_offset": -10}, *grids))


def flashlight_settings() -> Settings:
    start = {"beam_size": 50, "beam_size_token": 32, "beam_threshold": 50, "log_add": False}
    grids = {"lm_weight": (1, 1.5, 2), "word_score": (-2, -0.5, 1)}, {"log_add": (False, True)}
    return chosen("flashlight", lambda: on_dev("flashlight", start, *grids))


def tuned(name: str, config: Config) -> Config:
    """By `rescore tune`, on dev."""

    def make(path: Path) -> None:
        said = {id: " ".join(words).upper() for id, words in references("dev").items()}
        rescore.tune(lattices("dev"), said, config).save(path)

    return load_config(made(HOME / f"{name}.yaml", make))


def oracle(config: Config) -> int:
    rescorer, said = Rescorer(config), references("test")
    found = map(rescorer.candidates, lattices("test"))
    return sum(each.oracle(" ".join(said[each.id]).upper()).counts.errors for each in found)


def compare_errors() -> None:
    greedy = {x.id: " ".join(w.token.shown for w in x.first_pass or ()) for x in lattices("test")}
    flashlight = flashlight_settings()
    narrow = flashlight | {"beam_size": 20, "beam_size_token": 8, "beam_threshold": 12}
    configs = {
        "rescore, shipped weights": trigram(),
        "rescore, tuned": replace(tuned("tuned", trigram()), decode="map"),
        "rescore, `ctc_beam: 8`": replace(trigram(), ctc_beam=8),
        "rescore, `ctc_beam: 16`": replace(trigram(), ctc_beam=16),
    }
    names = ["flashlight-text, beam 50", "flashlight-text, beam 20 of 8 labels", *configs]
    (first,) = peer("pyctcdecode", "test", [pyctcdecode_settings()])
    others = [*peer("flashlight", "test", [flashlight, narrow]), *ours("test", *configs.values())]
    rows = [["greedy", rate(errors("test", greedy)), "", "", ""]]
    for name, run in zip(["pyctcdecode, beam 100", *names], [first, *others], strict=True):
        best = rate(oracle(configs[name])) if name in configs else ""
        speed = f"{1000 * run.seconds / len(run.texts):.1f}", f"{first.seconds / run.seconds:.1f}"
        rows.append([name, rate(errors("test", run.texts)), best, *speed])
    print_table(["System", "Word errors", "Oracle", "ms a clip", "Speed against pyctcdecode"], rows)


def hotword_list(split: str) -> Path:
    """The references' words that the LM lacks, and such words of other sentences up to 1,000."""

    def make(path: Path) -> None:
        known = set(NgramModel.load(arpa()).words)
        said = {word for words in references(split).values() for word in words}
        others = set(read_text(CORPUS / "other-sentences.txt.xz").split()) - known - said
        unsaid = random.Random(0).sample(sorted(others), 1000 - len(said - known))
        path.write_text("\n".join(sorted([*(said - known), *unsaid])) + "\n")

    return made(HOME / f"hotwords-{split}.txt", make)


def hotword_row(name: str, run: Run, plain: Run) -> list[str]:
    """A false alarm is a listed word that a transcript has more often than its reference."""
    listed = set(hotword_list("test").read_text().split())
    found = alarms = total = 0
    for id, words in references("test").items():
        texts = words, run.texts[id].lower().split()
        said, written = (Counter(w for w in text if w in listed) for text in texts)
        found, alarms = found + (said & written).total(), alarms + (written - said).total()
        total += said.total()
    times = f"{run.seconds / plain.seconds:.2f}"
    return [name, rate(errors("test", run.texts)), f"{found} of {total}", str(alarms), times]


def compare_hotwords() -> None:
    def boosted(split: str, **options: float) -> Config:
        part = Part("hotwords", {"words": hotword_list(split), **options})
        return replace(trigram(), components={**trigram().components, "hot": part})

    def our_boost() -> Settings:
        boosts = (0, 1.5, 3, 6, 9, 12)
        runs = ours("dev", *(boosted("dev", boost=boost) for boost in boosts), repeats=1)
        counts = [errors("dev", run.texts) for run in runs]
        print("boosts", boosts, counts, file=sys.stderr)
        return {"boost": boosts[counts.index(min(counts))]}

    def listing(split: str) -> Settings:
        return {"hotwords": hotword_list(split).read_text().split()}

    plain, weights = pyctcdecode_settings(), {"hotword_weight": (3, 6, 10)}
    start = plain | listing("dev")
    theirs = chosen("pyctcdecode-hotwords", lambda: on_dev("pyctcdecode", start, weights))
    before, after = peer("pyctcdecode", "test", [plain, theirs | listing("test")])
    boost = chosen("boost", our_boost)
    none, usual, best = ours("test", trigram(), boosted("test"), boosted("test", **boost))
    print_table(
        ["System", "Word errors", "Found", "False alarms", "Time against no list"],
        [
            hotword_row("pyctcdecode", before, before),
            hotword_row(f"with the list, weight {theirs['hotword_weight']}", after, before),
            hotword_row("rescore", none, none),
            hotword_row("with the list", usual, none),
            hotword_row(f"with the list, boost {boost['boost']}", best, none),
        ],
    )


def with_neural_model() -> None:
    neural = Part("neural", {"context": 0, "precision": "int8"})
    parts = {**trigram().components, "neural": neural}
    config = tuned("neural", replace(trigram(), components=parts, tree_width=30, ctc_beam=14))
    (run,) = ours("test", config, repeats=1)
    row = ["trigram and SmolLM2-135M", rate(errors("test", run.texts))]
    print_table(
        ["Models", "Word errors", "ms a clip"],
        [[*row, f"{1000 * run.seconds / len(run.texts):.0f}"]],
    )


def an_hour() -> None:
    """The whole command on one matrix, which is the test clips again and again."""
    clips = np.concatenate(list(matrices("test").values()))
    model, rows = trigram().components["lm"].options["model"], []
    for minutes in (0, 15, 30, 60):
        np.save(HOME / "long.npy", np.resize(clips, (max(minutes * 3000, 1), clips.shape[1])))
        cost = measure([*RESCORE, "run", HOME / "long.npy", "--lm", model])
        rows.append(
            [minutes, len(cost.output.split()) - 1, f"{cost.cpu:.2f}", f"{cost.megabytes:.0f}"]
        )
    (HOME / "long.npy").unlink()
    print_table(["Minutes", "Words", "CPU s", "Peak MB"], rows)


PARTS = {
    "errors": compare_errors,
    "hotwords": compare_hotwords,
    "neural": with_neural_model,
    "hour": an_hour,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
