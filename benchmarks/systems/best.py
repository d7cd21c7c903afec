"""The way from the trigram to `best`. Each system adds to the one before, and is tuned anew."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from string import ascii_lowercase

from benchmarks.accuracy import Language, System
from benchmarks.harness import made
from benchmarks.systems.mixture import adapted
from rescore import Config, Part
from rescore.io.writing import write_text
from rescore.lm.building import Recipe, build_model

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
NEURAL = {"model": "HuggingFaceTB/SmolLM2-135M", "precision": "int8"}
TREE_WIDTH = 10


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


def respelled(language: Language) -> Config:
    return replace(language.tuned("trigram"), word_map=word_map(language))


def longer(language: Language) -> Config:
    return language.tuned("word-map").override(lm=fourgram(language))


def with_first_pass(language: Language) -> Config:
    return _adding(language.tuned("fourgram"), {"first": Part("pocketsphinx", {}, 2.0)})


def combined(language: Language) -> Config:
    """With the mixture, the cache and the rescaling: all that needs no neural model."""
    start, topical = language.tuned("first-pass-lm"), adapted(language, "offline").components
    sharing = {"lm": start.components["lm"], "topics": topical["topics"]}
    halved = {name: replace(part, weight=4.0) for name, part in sharing.items()}
    return _adding(start, {**topical, **halved})


def best_english(language: Language) -> Config:
    start = replace(language.tuned("combined"), tree_width=TREE_WIDTH)
    return _adding(start, {"neural": Part("neural", NEURAL, 10.0)})


def best_japanese(language: Language) -> Config:
    """No neural model: we had none for Japanese."""
    start = language.tuned("boundary").override(lm=fourgram(language))
    return _adding(start, {"first": Part("lattice", {}, 2.0)})


_EITHER = {"choose_decode": True}

ENGLISH = [
    System("word-map", respelled, rank=80),
    System("fourgram", longer, rank=81),
    System("first-pass-lm", with_first_pass, rank=82),
    System("combined", combined, rank=83, tuning=_EITHER),
    System("best", best_english, rank=99, tuning=_EITHER),
]
JAPANESE = [System("best", best_japanese, rank=99, hears=True, tuning=_EITHER)]
