"""What a list of hot words does to English word errors, and what spelling unknown words does.

The list stands in for a user who knows the subject: it holds every word of the references that
the trigram finds rarer than one in 100,000 or lacks, and as many rare words again that are not
said. So it is made from the answers, and shows the most that a list of rare words can do.
The boost is chosen on dev.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import BUILD, DATA, made, print_table
from rescore.config.settings import Config, Part
from rescore.formats.transcripts import read_transcripts
from rescore.lm.ngram.model import NgramModel
from rescore.metrics.bootstrap import compare
from rescore.metrics.scoring import Scores, score
from rescore.pipeline.batch import run

_RARE = math.log(1e-5)
_BOOSTS = (3.0, 6.0, 8.0, 10.0)


class Split:
    """The lattices of dev or test, with their references and their list."""

    def __init__(self, name: str, model: Path) -> None:
        self.folder, self.model = DATA / "english/long" / name, model
        self.references = read_transcripts(self.folder / "text")
        loaded = NgramModel.load(model)
        said = {word for words in self.references.values() for word in words}
        common = {loaded.words[id] for id in np.flatnonzero(loaded.unigrams >= _RARE)}
        self.rare = said - common
        unsaid = sorted(set(loaded.words) - common - said - {"<unk>"})
        self.listed = [*self.rare, *random.Random(0).sample(unsaid, len(self.rare))]

    def rescore(self, boost: float = 0.0, spelled: bool = False) -> tuple[Scores, float]:
        """The errors, and the share of the rare words' occurrences that were recognised."""
        parts = {"lm": Part("ngram", {"model": self.model, "spelled": spelled})}
        if boost:
            parts["hot"] = Part("hotwords", {"words": dict.fromkeys(self.listed, boost)})
        config = Config(components=parts, lm_scale=11, word_penalty=-5)
        texts = {result.id: result.text for result in run(self.folder / "lat", config)}
        scores = score(self.references, texts)
        hits = Counter(
            step.reference == step.hypothesis
            for steps in scores.alignments()
            for step in steps
            if step.reference in self.rare
        )
        return scores, hits[True] / hits.total()


def main() -> None:
    arpa = DATA / "english/trigram.arpa.xz"
    model = made(BUILD / "hotwords/english.bin", lambda path: NgramModel.load(arpa).save(path))
    dev, test = Split("dev", model), Split("test", model)
    errors = {boost: dev.rescore(boost)[0].total.errors for boost in _BOOSTS}
    best = min(errors, key=errors.__getitem__)
    print(f"dev errors by boost: {errors}; {len(test.listed)} words on the test list\n")
    systems = {
        "trigram": test.rescore(),
        "with hot words, at the default boost of 3": test.rescore(3.0),
        f"with hot words, boost {best:g}": test.rescore(best),
        "with `spelled: true`": test.rescore(spelled=True),
    }
    base = systems["trigram"][0]
    print_table(
        ["System", "Word errors", "Change, 95% interval", "Rare words recognised"],
        [
            [
                name,
                f"{found.total.rate:.2%}",
                "" if found is base else compare(base, found),
                f"{recall:.1%}",
            ]
            for name, (found, recall) in systems.items()
        ],
    )


if __name__ == "__main__":
    main()
