"""The valid models that mutated ones are made from."""

import numpy as np

from rescore.lm.mixture.model import MixtureModel
from rescore.lm.ngram.model import NgramModel
from tests.random_models import arpa_text, random_ngrams

# Of orders 1 to 5. Some have states so large that they are hashed.
SEEDS = (1, 2, 5, 7, 12)


def arpa_texts():
    return [arpa_text(random_ngrams(seed)).encode() for seed in SEEDS]


def ngram_models(folder):
    for text in arpa_texts():
        (folder / "seed.arpa").write_bytes(text)
        yield NgramModel.load(folder / "seed.arpa")


def mixture_of(model):
    def halves(rows):
        return np.full((rows, 2), 0.5, np.float32)

    sizes = sum(model.counts), len(model.state_entries()), model.counts[0]
    return MixtureModel(model, ["a", "b"], [0.5, 0.5], *map(halves, sizes))
