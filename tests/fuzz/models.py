"""The valid models that mutated ones are made from."""

from pathlib import Path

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


def kenlm_binaries():
    files = sorted((Path(__file__).parent.parent / "lm/ngram/kenlm_files").glob("*.bin"))
    return [path.read_bytes() for path in files]


def classes_texts():
    """SRILM's form and Julius's, for the first of `ngram_models`."""
    srilm = "a 0.5 x\na 0.25 x y\nb y z x\nc 1e-1 a b\n"
    julius = "<s> [] silB\na @-0.3 x [x] e\na @-1 x_y [x y] e i\nb {z} z\nc @0 c [c] s\n"
    return [srilm.encode(), julius.encode()]


def use_classes(path):
    (arpa := path.with_name("classes.arpa")).write_bytes(arpa_texts()[0])
    assert np.isfinite(NgramModel.load(arpa, classes=path).score("x y z x a b y"))


def mixture_of(model):
    def halves(rows):
        return np.full((rows, 2), 0.5, np.float32)

    sizes = sum(model.counts), len(model.state_entries()), model.counts[0]
    return MixtureModel(model, ["a", "b"], [0.5, 0.5], *map(halves, sizes))
