"""The way from the trigram to `best`. Each system adds to the one before, and is tuned anew."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from string import ascii_lowercase

from benchmarks.accuracy import Language, System
from benchmarks.harness import made
from benchmarks.systems.mixture import adapted
from rescore import Config, Part
from rescore.lm.building import Recipe, build_model
from rescore.text.writing import write_text

# PocketSphinx's dictionary abbreviates what LibriSpeech and the LM text spell out.
SPELLINGS = {
    "mr": "mister",
    "mrs": "missus",
    "dr": "doctor",
    "st": "saint",
    "mt": "mount",
    "jr": "junior",
    **{f"{letter}.": letter for letter in ascii_lowercase},
}
NEURAL = {"model": "HuggingFaceTB/SmolLM2-135M", "precision": "bfloat16"}
TREE_WIDTH = 16


def word_map(language: Language) -> Path:
    def make(path: Path) -> None:
        with write_text(path) as file:
            file.writelines(f"{old} {new}\n" for old, new in SPELLINGS.items())

    return made(language.folder / "word-map.txt", make)


def fourgram(language: Language) -> Path:
    recipe = Recipe(order=4)
    return made(
        language.folder / "fourgram.bin", lambda to: build_model(language.texts, to, recipe)
    )


def _adding(config: Config, parts: Mapping[str, Part]) -> Config:
    return replace(config, components={**config.components, **parts})


def ngrams(language: Language) -> Config:
    """A 4-gram, the first pass's own LM, and the word map."""
    parts = {
        "lm": Part("ngram", {"model": fourgram(language)}, 6.0),
        "first": Part("pocketsphinx", {}, 4.0),
    }
    return Config(components=parts, word_penalty=-8.0, word_map=word_map(language))


def combined(language: Language) -> Config:
    """With the mixture, the cache and the rescaling: all that needs no neural model."""
    start, topical = ngrams(language), adapted(language, "offline").components
    halved = {name: replace(part, weight=4.0) for name, part in topical.items()}
    return _adding(start, {**halved, "lm": replace(start.components["lm"], weight=3.0)})


def best(language: Language) -> Config:
    start = replace(language.tuned("combined"), tree_width=TREE_WIDTH)
    return _adding(start, {"neural": Part("neural", NEURAL, 5.0)})


_EITHER = {"choose_decode": True}

ENGLISH = [
    System("ngrams", ngrams, rank=80),
    System("combined", combined, rank=81, tuning=_EITHER),
    System("best", best, rank=99, tuning=_EITHER),
]
