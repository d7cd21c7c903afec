"""Fusion against each source alone, against rover, and what it costs. Name parts to run only those.

Nothing is fitted on a set that is reported. Tuned configs are kept under the build folder.
"""

from __future__ import annotations

import re
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import rescore
from benchmarks import fusion_sets as sets
from benchmarks.fusion_sets import FOLDER, Set, models
from benchmarks.harness import RESCORE, made, measure, print_table, timed
from rescore import Lattice, Part, Rescorer, Result, Wanted
from rescore.metrics.bootstrap import paired_bootstrap
from rescore.pipeline.fusion import first_choice
from rescore.tuning.confidences import calibration_error, correct_words, normalised_cross_entropy

HEADER = ("Set", "Weights", "Sources alone, %", "Fused, %", "Fewer errors", "Change, 95% interval")
NEURAL = Part("neural", {"model": "HuggingFaceTB/SmolLM2-135M", "precision": "int8"})
_ROVER_PIECE = 300  # words


def _texts(lattices: Sequence[Any], source: int) -> dict[str, str]:
    return {each.id: first_choice(each.outputs[source].pieces[0]) for each in lattices}


def _errors(data: Set, texts: Mapping[str, str]) -> Any:
    return np.array([data.errors(id, text) for id, text in texts.items()])


class Trial:
    """A set that is read once, and fused once for each lexicon."""

    def __init__(self, data: Set) -> None:
        self.data, self.lattices = data, data.lattices()
        self.lengths = np.array([len(data.said[each.id]) for each in self.lattices])
        self.alone = [_errors(data, _texts(self.lattices, n)) for n in range(len(data.sources))]
        self.results: list[Result] = []

    def row(self, weights: str, rescorer: Rescorer, confidences: bool = False) -> list[str]:
        wanted = Wanted(confidences=confidences)
        self.results = [rescorer.rescore(each, wanted=wanted) for each in self.lattices]
        errors = _errors(self.data, {result.id: result.text for result in self.results})
        best, total = min(self.alone, key=np.sum), self.lengths.sum() / 100
        row = [
            self.data.name,
            weights,
            ", ".join(f"{each.sum() / total:.2f}" for each in self.alone),
            f"{errors.sum() / total:.2f}",
            f"{1 - errors.sum() / best.sum():.1%}",
            str(paired_bootstrap(best, errors, self.lengths)),
        ]
        print(*row, sep=" | ", file=sys.stderr, flush=True)
        return row

    def calibration(self) -> str:
        """Of the last row's confidences."""
        pairs = [
            (word.confidence, right)
            for result in self.results
            for word, right in zip(
                result.words,
                correct_words(result.words, self.data.said[result.id], self.data.units),
                strict=True,
            )
        ]
        table = np.array(pairs, float)
        confidences, right = table[~np.isnan(table).any(axis=1)].T
        error, nce = (f(confidences, right) for f in (calibration_error, normalised_cross_entropy))
        return f"{self.data.name}: calibration error {error:.3f}, NCE {nce:.2f}"


def tuned(name: str, data: Set, start: Rescorer) -> Rescorer:
    def make(path: Path) -> None:
        lattices = data.lattices()
        references = {each.id: data.references[each.id] for each in lattices}
        rescore.tune(lattices, references, start, normaliser=data.normaliser).save(path)

    return start.using(rescore.load_config(made(FOLDER / f"{name}.yaml", make)))


def japanese() -> None:
    trials = [Trial(data) for data in (sets.jsut(), sets.common_voice_ja("test"))]
    print_table(HEADER, [trial.row("shipped", models("ja"), True) for trial in trials])
    print(*(trial.calibration() for trial in trials), sep="\n")


def whisper_small() -> None:
    print_table(HEADER, [Trial(sets.jsut("small")).row("shipped", models("ja"))])


def english() -> None:
    trial = Trial(sets.common_voice_en("test"))
    print_table(HEADER, [trial.row("shipped, trigram", models("en"), True)])
    print(trial.calibration())


def neural() -> None:
    config = models("en").config
    config = replace(config, components={**config.components, "neural": NEURAL}, tree_size=20)
    trial = Trial(sets.common_voice_en("test"))
    print_table(HEADER, [trial.row("shipped, trigram and SmolLM2", models("en").using(config))])


def _transcripts(name: str, dev: Set, test: Set, model: str = "") -> list[list[str]]:
    trial, start, more = Trial(test), models(model), ", 4-gram" * bool(model)
    best = tuned(name + model, dev, start)
    return [trial.row(f"shipped{more}", start), trial.row(f"tuned{more}", best)]


def fleurs() -> None:
    rows = (
        _transcripts(f"fleurs-{n}", sets.fleurs("dev", n), sets.fleurs("test", n), model)
        for n in (3, 5)
        for model in ("", "ja")
    )
    print_table(HEADER, [row for some in rows for row in some])


def earnings() -> None:
    print_table(HEADER, _transcripts("earnings", sets.earnings("dev"), sets.earnings("test")))


def earnings_with_text() -> None:
    rescorer = tuned("earnings-lm", sets.earnings("dev"), models("calls"))
    print_table(HEADER, [Trial(sets.earnings("test")).row("tuned, other calls' 4-gram", rescorer)])


def _by_rover(data: Set, piece: Any, folder: Path) -> tuple[list[str], float]:
    """Its plain vote on normalised words, and its CPU seconds. It leaks, so it gets one piece."""
    command: list[str | Path] = ["sctk", "rover", "-m", "meth1", "-f", "0", "-o", folder / "out"]
    for source in range(len(data.sources)):
        words = (re.sub(r"[^\w$%.]", "", w) for w in data.units(_texts([piece], source)[piece.id]))
        numbered = enumerate(list(filter(None, words)) or ["uh"])
        lines = (f"call 1 {n / 100:.2f} 0.01 {word} 1.0\n" for n, word in numbered)
        (path := folder / f"{source}.ctm").write_text("".join(lines))
        command += ["-h", path, "ctm"]
    seconds = measure(command).cpu
    return [line.split()[4] for line in (folder / "out").read_text().splitlines()], seconds


def rover() -> None:
    """The test calls, whole by our command and in pieces by rover."""
    data, words, seconds = sets.earnings("test"), dict[str, list[str]](), 0.0
    first, *others = data.sources
    ours = measure([*RESCORE, "run", first, *(f"--with={file}" for file in others)])
    with tempfile.TemporaryDirectory() as folder:
        for piece in data.in_pieces(_ROVER_PIECE * 10 // 7)[1]:
            found, spent = _by_rover(data, piece, Path(folder))
            words.setdefault(piece.id.rpartition("-")[0], []).extend(found)
            seconds += spent
    fused = dict(line.split(None, 1) for line in ours.output.splitlines())
    voted = {id: " ".join(each) for id, each in words.items()}
    rows = [
        ["rescore run", f"{data.rate(fused):.2f}", f"{ours.cpu:.1f}", f"{ours.megabytes:.0f}"],
        ["rover", f"{data.rate(voted):.2f}", f"{seconds:.1f}", ""],
    ]
    print_table([data.name, "Errors, %", "CPU seconds", "Peak MB"], rows)


def cost(clips: int = 6) -> None:
    """Whisper is timed on a few clips, and the commands on the development set."""
    from benchmarks.whisper_runs import decode

    data = sets.common_voice_ja("dev")
    inputs = [data.sources[0], "--with", data.sources[1], "--lm", FOLDER / "ja4/fourgram.bin"]
    models("ja").rescore(Lattice.of_sources(["準備", "準備をする"]))  # fills the caches
    audio = sorted((data.text.parent / "audio").iterdir())
    with tempfile.TemporaryDirectory() as name:
        run = measure([*RESCORE, "run", *inputs]).cpu
        scoring = ["--ref", data.text, "--normalise", "ja", "-o", Path(name) / "tuned.yaml"]
        tune = measure([*RESCORE, "tune", *inputs, *scoring]).cpu
        decode(audio[:1], Path(name), "openai/whisper-base", "ja")
        some = audio[1 :: len(audio) // clips][:clips]
        whisper = timed(lambda: decode(some, Path(name), "openai/whisper-base", "ja"))[1] / clips
    each = run / len(audio)
    rows = [
        ["whisper-base, a clip", f"{whisper:.2f}", ""],
        ["rescore run, a clip", f"{each:.3f}", f"{each / whisper:.1%} of Whisper's"],
        [f"rescore tune, {len(audio)} clips", f"{tune:.0f}", f"{tune / run:.1f} runs"],
    ]
    print_table(["", "CPU seconds", ""], rows)


PARTS: dict[str, Callable[[], None]] = {
    each.__name__: each
    for each in (
        japanese,
        whisper_small,
        english,
        neural,
        fleurs,
        earnings,
        earnings_with_text,
        rover,
        cost,
    )
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part.replace("-", "_")]()
