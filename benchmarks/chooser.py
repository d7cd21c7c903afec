"""Further models beside the 4-gram, on Julius fused with Whisper. Name models to try only those.

Each one's weight, the 4-gram's and the word penalty are fitted on N-best lists of the development
sets. The first row refits only the last two. The figures are character errors, in percent.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import fusion_sets as sets
from benchmarks.fusion_sets import FOLDER, JAPANESE, Set, models
from benchmarks.fusion_weights import Lists, fitted
from benchmarks.harness import made, print_table, timed
from benchmarks.japanese_audio import jsut_audio, synthetic_audio
from rescore import Evidence, Part, Recipe, Rescorer, Result, Wanted, build_model
from rescore.lattice import FIRST_PASS_LM
from rescore.lm.mixture.training import train_mixture

SIZE, MASKED_SIZE = 40, 20  # sentences in a list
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


def _results(
    rescorer: Rescorer, data: Set, audio: Path | None = None, nbest: int = 0
) -> Iterator[Result]:
    files = {file.stem: file for file in (audio or data.text.with_name("audio")).iterdir()}
    for given in data.lattices():
        yield rescorer.rescore(given, Evidence(audio=files[given.id]), Wanted(nbest=nbest))


def _lists(rescorer: Rescorer) -> Lists:
    """The features are the whole score, the number of words, and the models' columns."""
    rows, errors, starts, lengths = [], [], [], []
    names, size = list(rescorer.config.components), rescorer.config.tree_size
    for data, audio in (
        (sets.common_voice_ja("dev"), None),
        (sets.synthetic(), synthetic_audio("dev")),
    ):
        for result in _results(rescorer, data, audio, size):
            starts.append(len(rows))
            lengths.append(len(data.said[result.id]))
            for each in result.nbest:
                rows.append([each.score, len(each.words), *(each.columns[n] for n in names)])
                errors.append(data.errors(result.id, each.text))
    arrays = np.array(rows), np.array(errors, float), np.array(starts), np.array(lengths)
    return Lists(["score", "words", *names], *arrays)


def tried(name: str) -> list[str]:
    plain, part = models("ja"), MODELS[name]()
    stated = plain.candidates(sets.jsut().lattices()[0]).weights
    parts = {"lm": replace(plain.config.components["lm"], weight=stated.of(FIRST_PASS_LM))}
    parts |= {name: replace(part, weight=START)} if part else {}
    size = MASKED_SIZE if name == "masked" else SIZE
    rescorer = plain.using(replace(plain.config, components=parts, tree_size=size))
    dev = _lists(rescorer)
    found = fitted(dev, np.eye(len(dev.names))[0], np.ones(len(dev.starts)))
    given = [stated.word_penalty, *(each.weight for each in parts.values())]
    penalty, *weights = (found[1:] / found[0] + given).round(2).tolist()
    parts = {n: replace(p, weight=w) for (n, p), w in zip(parts.items(), weights, strict=True)}
    best = rescorer.using(replace(rescorer.config, components=parts, word_penalty=penalty))
    row = [name, ", ".join(map(str, [*weights, penalty]))]
    row.append(f"{100 * dev.chosen(found).sum() / dev.lengths.sum():.2f}")
    for data, audio in (sets.jsut(), jsut_audio()), (sets.common_voice_ja("test"), None):
        results, seconds = timed(partial(list, _results(best, data, audio)))
        row.append(f"{data.rate({each.id: each.text for each in results}):.2f}")
    print(*row, sep=" | ", file=sys.stderr, flush=True)
    return [*row, f"{seconds / len(results):.2f}"]


if __name__ == "__main__":
    header = [
        "Further model",
        "Weights: 4-gram, model, words",
        "Dev",
        "JSUT",
        "Common Voice",
        "CPU s a clip",
    ]
    print_table(header, list(map(tried, sys.argv[1:] or MODELS)))
