"""The baseline: our own unpruned Kneser-Ney trigram of all the text, with the best path."""

from benchmarks.accuracy import Language, System
from rescore import Config, Part


def trigram(language: Language) -> Config:
    return Config(components={"lm": Part("ngram", {"model": language.trigram()})})


ENGLISH = JAPANESE = [System("trigram", trigram, rank=0)]
