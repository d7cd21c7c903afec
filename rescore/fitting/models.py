"""Building the models that could help, each once."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from rescore.fitting import held_out_ngram
from rescore.fitting.store import stored
from rescore.io.reading import read_chunks
from rescore.io.writing import write_text
from rescore.lm.building import Recipe, build_model
from rescore.lm.japanese.tokeniser import Tokenise
from rescore.lm.mixture.model import MixtureModel
from rescore.lm.mixture.training import Topics, train_mixture
from rescore.lm.mixture.weights import static_weights
from rescore.lm.ngram.model import NgramModel
from rescore.lm.raw_text import prepare
from rescore.lm.training.corpus import read_corpus
from rescore.tuning.outcome import Judged

log = logging.getLogger(__name__)

LARGE_TEXT = 1_000_000  # words: from here a 4-gram is better than a trigram
_LONG_SENTENCE = 8  # words: one that is in a text by chance is shorter


def recipe(order: int = 3) -> Recipe:
    """For text that has been prepared."""
    return Recipe(order=order, encoding="utf-8", ids=False)


@dataclass(frozen=True, eq=False)
class Text:
    """The user's raw text, and the models of it."""

    files: Sequence[Path]
    tokenise: Tokenise | None

    @cached_property
    def prepared(self) -> list[Path]:
        """Each file as the sentences that a recogniser would give."""
        log.info("reading the text")
        return [
            stored(
                f"{file.name.partition('.')[0] or 'text'}.txt",
                (file.resolve(), self.tokenise),
                partial(prepare, [file], tokenise=self.tokenise),
            )
            for file in self.files
        ]

    @cached_property
    def words(self) -> int:
        """About how many it has."""
        blocks = (block for file in self.prepared for block in read_chunks(file))
        return sum(block.count(b" ") + block.count(b"\n") for block in blocks)

    @property
    def order(self) -> int:
        return 4 if self.words >= LARGE_TEXT else 3

    def ngram(self) -> Path:
        make = partial(build_model, self.prepared, recipe=recipe(self.order))
        return stored("text.bin", self.prepared, make, "building an N-gram of the text")

    def topics(self) -> Path:
        def make(path: Path) -> None:
            train_mixture(self.prepared, recipe=recipe()).save(path)

        return stored("topics.mix", self.prepared, make, "finding the text's topics")

    def weighted_files(self, references: Path) -> Path:
        """A trigram of each file, mixed in the shares under which the references are likeliest."""

        def train(path: Path) -> None:
            train_mixture(self.prepared, Topics(by="file"), recipe()).save(path)

        equal = stored("files.mix", self.prepared, train, "building a model of each text file")

        def weigh(path: Path) -> None:
            model = MixtureModel.load(equal)
            ids = _ids(model.ngrams, references)
            known = ids[ids != model.ngrams.start_id] != model.ngrams.unknown_id
            model.completed(static_weights(model.of_text(ids)[known])).save(path)

        return stored("weighted.mix", (equal, references), weigh)


def _ids(model: NgramModel, text: Path) -> np.typing.NDArray[np.int32]:
    corpus = read_corpus(text, encoding="utf-8")
    numbers = model.ids(corpus.words)
    return np.where(numbers < 0, model.unknown_id, numbers).astype(np.int32)[corpus.ids[:]]


def as_text(judged: Sequence[Judged], tokenise: Tokenise | None) -> Path:
    """References as prepared text."""
    lines = "".join(f"{row.said}\n\n" for row in judged if row.length)

    def make(path: Path) -> None:
        with write_text(raw := path.with_name("raw.txt")) as file:
            file.write(lines)
        prepare([raw], path, tokenise, "utf-8")

    return stored("references.txt", (lines, tokenise), make)


def share_seen(ngram: Path, references: Path) -> float:
    """The share of the long references all of whose N-grams a model's text has."""
    model = NgramModel.load(ngram)
    ids = _ids(model, references)
    matched, starts = model.score_ids(ids)[1], np.flatnonzero(ids == model.start_id)
    long = [each for each in np.split(matched, starts[1:]) if len(each) - 2 >= _LONG_SENTENCE]
    seen = [(each[model.order - 1 :] == model.order).all() for each in long]
    return float(np.mean(seen)) if seen else 0.0


@contextmanager
def _quietly() -> Iterator[None]:
    """That a model of a few references is small is no news, and nothing that a user can mend."""
    builder = logging.getLogger("rescore.lm")
    level = builder.level
    builder.setLevel(logging.ERROR)
    try:
        yield
    finally:
        builder.setLevel(level)


def reference_ngrams(judged: Sequence[Judged], tokenise: Tokenise | None) -> Path:
    """The folder that `HeldOutNgram` takes."""
    folds = {row.id: row.fold for row in judged}
    texts = {held_out_ngram.WHOLE: as_text(judged, tokenise)}
    for fold in sorted(set(folds.values())):
        rest = [row for row in judged if row.fold != fold]
        texts[held_out_ngram.without(fold)] = as_text(rest, tokenise)

    def make(folder: Path) -> None:
        with _quietly():
            for name, text in texts.items():
                build_model(text, folder / name, recipe())
        with write_text(folder / held_out_ngram.FOLDS) as file:
            json.dump(folds, file)

    return stored("references", (texts, folds), make, "building a trigram of the references")


def word_map(pairs: Mapping[str, str]) -> Path:
    def make(path: Path) -> None:
        with write_text(path) as file:
            file.writelines(f"{old}\t{new}\n" for old, new in pairs.items())

    return stored("word-map.txt", dict(pairs), make)
