"""Systems that follow the topic. They have the trigram's text, order and vocabulary."""

from functools import partial
from pathlib import Path

from benchmarks.accuracy import Language, System
from benchmarks.harness import made
from rescore import Config, Part
from rescore.lm.mixture.training import train_mixture


def topics(language: Language) -> Path:
    """What `rescore mixture train` makes of the text by default."""
    return made(language.folder / "mixture.mix", lambda to: train_mixture(language.texts).save(to))


def paper(language: Language) -> Config:
    """The trigram only chooses the sentences, which each path's own last words then reorder."""
    parts = {
        "lm": Part("ngram", {"model": language.trigram()}, 0.0),
        "topics": Part("mixture", {"model": topics(language), "mode": "paper"}, 10.0),
    }
    return Config(components=parts)


def adapted(language: Language, mode: str) -> Config:
    options = {"model": topics(language), "mode": mode}
    parts = {
        "topics": Part("mixture", options, 10.0),
        "cache": Part("cache", options, 10.0),
        "rescaling": Part("rescaling", options, 10.0),
    }
    return Config(components=parts)


ENGLISH = [
    System("mixture-paper", paper, rank=10, tuning={"fix": ["lm"]}),
    System("mixture-causal", partial(adapted, mode="causal"), rank=11),
    System("mixture", partial(adapted, mode="offline"), rank=12),
]
