"""Further models beside the 4-gram, on Julius fused with Whisper. Name models to try only those.

Each scores the best sentences of the fused lattices. Its weight, the 4-gram's and the word penalty
are then fitted on the development sets' lists. The first row refits only the last two.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import fusion_sets as sets
from benchmarks.fusion_sets import FOLDER, JAPANESE, Set, models
from benchmarks.fusion_weights import Lists, fitted
from benchmarks.harness import made, print_table, timed
from benchmarks.japanese_audio import jsut_audio, synthetic_audio
from rescore import Evidence, Part, Recipe, Rescorer, Wanted, build_model
from rescore.lattice import FIRST_PASS_LM
from rescore.lm.mixture.training import train_mixture

SIZE, MASKED_SIZE = 40, 8  # sentences in a list
START = 0.1  # a further model's weight while the lists are made
TEXTS = sorted((JAPANESE / "text").glob("*.txt.xz"))


def characters() -> Part:
    def make(path: Path) -> None:
        build_model(TEXTS, path, Recipe(order=6, characters=True))

    return Part("characters", {"model": made(FOLDER / "characters.bin", make)})


def mixture() -> Part:
    model = made(FOLDER / "mixture.mix", lambda path: train_mixture(TEXTS).save(path))
    return Part("mixture", {"model": model})


def masked() -> Part:
    options = {"model": "FacebookAI/xlm-roberta-base", "masked": True, "precision": "int8"}
    return Part("neural", options)


MODELS: dict[str, Callable[[], Part | None]] = {
    "none": lambda: None,
    "characters": characters,
    "mixture": mixture,
    "boundaries": lambda: Part("boundary"),
    "masked": masked,
}


def _lists(rescorer: Rescorer, *some: tuple[Set, Path | None]) -> Lists:
    """The features are the whole score, the number of words, and the models' columns."""
    rows, errors, starts, lengths = [], [], [], []
    names, wanted = list(rescorer.config.components), Wanted(nbest=rescorer.config.tree_size)
    for data, audio in some:
        files = {file.stem: file for file in (audio or data.text.with_name("audio")).iterdir()}
        for given in data.lattices():
            starts.append(len(rows))
            lengths.append(len(data.said[given.id]))
            evidence = Evidence(audio=files[given.id])
            for each in rescorer.rescore(given, evidence=evidence, wanted=wanted).nbest:
                rows.append([each.score, len(each.words), *(each.columns[n] for n in names)])
                errors.append(data.errors(given.id, each.text))
    arrays = np.array(rows), np.array(errors, float), np.array(starts), np.array(lengths)
    return Lists(["score", "words", *names], *arrays)


def tried(name: str) -> list[str]:
    plain, part = models("ja"), MODELS[name]()
    weight = plain.candidates(sets.jsut().lattices()[0]).weights.of(FIRST_PASS_LM)
    parts = {"lm": replace(plain.config.components["lm"], weight=weight)}
    parts |= {name: replace(part, weight=START)} if part else {}
    size = MASKED_SIZE if name == "masked" else SIZE
    rescorer = plain.using(replace(plain.config, components=parts, tree_size=size))
    synthetic = sets.synthetic(), synthetic_audio("dev")
    dev, seconds = timed(lambda: _lists(rescorer, (sets.common_voice_ja("dev"), None), synthetic))
    found = fitted(dev, np.eye(len(dev.names))[0], np.ones(len(dev.starts)))
    given = np.array([0, 0, *(each.weight for each in parts.values())])
    tests = (sets.jsut(), jsut_audio()), (sets.common_voice_ja("test"), None)
    every = dev, *(_lists(rescorer, each) for each in tests)
    row = [
        name,
        ", ".join(f"{each:.2f}" for each in (found / found[0] + given)[2:]),
        *(f"{each.chosen(found).sum() / each.lengths.sum():.2%}" for each in every),
        f"{seconds / len(dev.starts):.2f}",
    ]
    print(*row, found.round(2), sep=" | ", file=sys.stderr, flush=True)
    return row


if __name__ == "__main__":
    header = ["Further model", "Weights", "Dev", "JSUT", "Common Voice", "CPU s a clip"]
    print_table(header, list(map(tried, sys.argv[1:] or MODELS)))
