"""From text to a mixture: hold some out, split the rest into topics, and smooth each topic."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from rescore.arrays import Array
from rescore.errors import RescoreError, unknown
from rescore.io.reading import PathLike
from rescore.lm.building import Job, Recipe, Texts, as_paths
from rescore.lm.mixture import em
from rescore.lm.mixture.clustering import cluster
from rescore.lm.mixture.expected_kneser_ney import expected_masses
from rescore.lm.mixture.lsa import cut_documents, word_vectors
from rescore.lm.mixture.model import POOLED, MixtureModel, assemble
from rescore.lm.mixture.weights import static_weights
from rescore.lm.training import held_out as holding
from rescore.lm.training.backoff import Estimate, estimate
from rescore.lm.training.corpus import START, Corpus
from rescore.lm.training.counting import NgramIndex, count_ngrams
from rescore.lm.training.pruning import cut_off
from rescore.lm.training.smoothing import smooth

log = logging.getLogger(__name__)

Unit = Literal["document", "sentence", "file"]

MAX_TOPICS = 256
_DOCUMENT_TOKENS = 4000  # a longer document is trained on in parts
_HELD_SHARE = 0.01
_HELD_TOKENS = (2000, 100_000)  # the least, if that is under a tenth of the text, and the most
_NEGLIGIBLE = 2e-3  # a responsibility


@dataclass(frozen=True, kw_only=True)
class Topics:
    """How to split text into topics.

    Attributes:
        count: How many to learn.
        by: What has a topic: each "document" or each "sentence", as in the paper. With "file"
            nothing is learnt, as each file is one topic.
        type: The paper's "A" trains from unigrams upward, and its "B" downward.
        pooled: Add the model of all the text as one more topic.
        seed: Chooses the held-out text, and where the clusters and the word vectors start.
    """

    count: int = 8
    by: Unit = "document"
    type: Literal["A", "B"] = "A"
    pooled: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.count <= MAX_TOPICS:
            raise RescoreError(f"the topics must number from 1 to {MAX_TOPICS}, not {self.count}")
        if self.by not in get_args(Unit):
            raise RescoreError(unknown("unit", self.by, get_args(Unit)))
        if self.type not in ("A", "B"):
            raise RescoreError(unknown("type", self.type, "AB"))
        if self.seed < 0:
            raise RescoreError(f"the seed must be 0 or more, not {self.seed}")


def train_mixture(
    texts: Texts,
    topics: Topics | None = None,
    recipe: Recipe | None = None,
    *,
    held_out: PathLike | None = None,
) -> MixtureModel:
    """Train a mixture on texts with one sentence a line and a blank line between documents.

    Args:
        recipe: The order, vocabulary and cut-offs, which all topics share. Its Kneser-Ney is the
            expected form.
        held_out: Text that stops the training and sets the static weights. By default, about 1%
            of the documents serve, which only the pooled topic is then trained on.
    """
    topics, recipe, paths = topics or Topics(), recipe or Recipe(), as_paths(texts)
    if recipe.smoothing == "katz" or recipe.prune or recipe.backward:
        raise RescoreError("a mixture cannot be backward, pruned by entropy or smoothed by Katz")
    job = Job(recipe, paths)
    own_test = None if held_out is None else job.read(held_out)
    corpus = job.read(paths)
    if (words := job.vocabulary(corpus)) is not None:
        corpus = corpus.with_vocabulary(words)
    trainer = _Trainer(corpus, own_test, topics, recipe)
    learnt = [f"topic{z + 1}" for z in range(topics.count)]
    names = topic_names(paths) if topics.by == "file" else learnt
    model = trainer.mixture([*names, *[POOLED] * topics.pooled])
    return model.completed(trainer.weights(model), word_vectors(corpus, topics.seed))


def topic_names(paths: Sequence[PathLike]) -> list[str]:
    """Each file's name without its extensions, and with its number where that would be unclear."""
    if len(paths) > MAX_TOPICS:
        raise RescoreError(f"a mixture has at most {MAX_TOPICS} topics, not {len(paths)}")
    stems = [Path(path).name.split(".")[0] or "topic" for path in paths]
    uses = Counter([*stems, POOLED])
    return [stem if uses[stem] == 1 else f"{stem}.{n}" for n, stem in enumerate(stems, 1)]


def _held_sentences(corpus: Corpus, topics: Topics) -> Array:
    """Mark whole documents to hold out, if the text can spare any. No file loses half of itself."""
    sentences = corpus.sentences()
    units = holding.units(corpus, 10 * topics.count)
    sizes = np.bincount(units, np.diff(sentences))
    file = np.searchsorted(corpus.files, sentences[:-1], side="right") - 1
    wanted = min(np.clip(_HELD_SHARE * len(corpus.ids), *_HELD_TOKENS), len(corpus.ids) / 10)
    drawn = np.random.default_rng(topics.seed).permutation(np.flatnonzero(sizes <= wanted))
    held = np.isin(units, drawn[np.cumsum(sizes[drawn]) <= wanted])
    if not held.any() and len(sizes) < len(units):  # every document is too long
        held = np.random.default_rng(topics.seed).random(len(units)) < wanted / len(corpus.ids)
    return np.asarray(held & (2 * np.bincount(file, held) < np.bincount(file))[file])


def _bounds(corpus: Corpus, by: Unit, least: int = 1) -> Array:
    """Where the units start, counting only predicted tokens, and the end.

    If there are fewer documents than `least`, they are cut up until there are enough.
    """
    sentences = corpus.sentences()
    starts = corpus.files if by == "file" else sentences
    if by == "document":
        parts = cut_documents(corpus, _DOCUMENT_TOKENS)
        if len(parts) <= least:
            parts = cut_documents(corpus, len(corpus.ids) // (10 * least) + 1)
        starts = parts if len(parts) > least else sentences
    return np.asarray(starts - np.searchsorted(sentences, starts), np.int64)


class _Trainer:
    """A corpus that is counted, and split into training text and held-out text."""

    def __init__(self, corpus: Corpus, test: Corpus | None, topics: Topics, recipe: Recipe) -> None:
        self._topics, self._recipe = topics, recipe
        lengths = np.diff(corpus.sentences())
        held = _held_sentences(corpus, topics) if test is None else np.zeros(len(lengths), bool)
        self._text = corpus.select(~held)
        self._test = corpus.select(held) if test is None else test.with_vocabulary(corpus.words)
        if topics.by != "file" and np.count_nonzero(~held) < topics.count:
            raise RescoreError(f"{topics.count} topics need more text than {len(held)} sentences")
        log.info("counting %s tokens", f"{len(corpus.ids):,}")
        counted = count_ngrams(corpus, recipe.order, tokens=True)
        self._index: NgramIndex = counted.index
        self._counts = counted.counts
        self._kept = [rows[:] for rows in cut_off(self._index, self._counts, recipe.cutoffs)]
        trained = np.repeat(~held, lengths) & (corpus.ids[:] != START)
        self._tokens = [rows[trained] for rows in counted.tokens]

    def _split(self) -> tuple[em.Split, list[Array]]:
        """The responsibilities, and for Witten-Bell each level's counts from the EM."""
        topics, index, text = self._topics, self._index, self._text
        bounds = _bounds(text, topics.by, topics.count)
        if topics.by == "file":
            return em.Split.of_labels(bounds, np.arange(len(bounds) - 1), len(bounds) - 1, 0), []
        # A sentence is too short to cluster well, so it starts with its document's topic.
        seeds = _bounds(text, "document", topics.count) if len(text.documents) > 100 else bounds
        labels = cluster(self._tokens[0], seeds, topics.count, topics.seed)
        labels = labels[np.searchsorted(seeds, bounds[:-1], side="right") - 1]
        validation = None
        if len(self._test.ids):
            validation = em.Validation(index, self._test.ids[:], _bounds(self._test, topics.by))
        last = em.Split.of_labels(bounds, labels, topics.count)
        orders = em.train_orders(last, index, self._tokens, validation, topics.type == "A")
        if self._recipe.smoothing == "witten-bell":
            *_, (last, counts) = orders
            return last, [counts[n] for n in sorted(counts)]
        # Kneser-Ney needs no counts, and if one order overfits at once, the next one will too.
        for split, _ in orders:
            if split is last and topics.type == "A":
                break
            last = split
        return last, []

    def _estimates(self) -> Iterator[tuple[Estimate, Array]]:
        """Each topic's model and the counts of its words."""
        index, kept, smoothing = self._index, self._kept, self._recipe.smoothing
        split, trained = self._split()
        log.info("smoothing the topics")
        for z, chances in enumerate(split.responsibilities()):
            at = np.flatnonzero(chances > _NEGLIGIBLE)
            tokens, chances = [rows.take(at) for rows in self._tokens], chances.take(at)
            if smoothing == "kneser-ney":
                model = estimate(index, expected_masses(index, tokens, chances), kept=kept)
                yield model, np.bincount(tokens[0], chances, len(index.words))
            else:
                counts = [level[1:, z].astype(float) for level in trained]
                counts = counts or index.count(tokens, chances)
                yield smooth(index, counts, smoothing, kept=kept), counts[0]
        if self._topics.pooled:
            yield smooth(index, self._counts, smoothing, kept=kept), self._counts[0][:]

    def mixture(self, names: Sequence[str]) -> MixtureModel:
        return assemble(self._index, self._kept, names, self._estimates())

    def weights(self, model: MixtureModel) -> Array:
        """The static weights. For them, the pooled topic is trained without the held-out text."""
        ids = self._test.ids[:]
        if not len(ids):
            return model.weights
        probability = model.of_text(ids)
        if self._topics.pooled and len(self._tokens[0]) < self._counts[0][:].sum():
            counts = self._index.count(self._tokens)
            pooled = smooth(
                self._index, counts, self._recipe.smoothing, kept=self._kept, warn=False
            )
            probability[:, -1] = pooled.of_tokens(self._index.find(ids))[ids != START]
        return static_weights(probability)
