"""From text files to a model file: read, choose the vocabulary, count, smooth, prune and write."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike, read_lines
from rescore.io.writing import write_text
from rescore.lm.evaluation.documents import have_ids
from rescore.lm.japanese.julius_dictionary import dictionary_lines
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.lm.ngram.arpa import write_arpa
from rescore.lm.ngram.model import NgramModel, Order, is_arpa_name
from rescore.lm.training import pruning
from rescore.lm.training.backoff import Estimate
from rescore.lm.training.corpus import (
    END,
    MARKERS,
    UNK,
    WORD_BYTES,
    Corpus,
    clean_word,
    read_corpus,
)
from rescore.lm.training.counting import count_ngrams
from rescore.lm.training.external_memory import Workspace, parse_size
from rescore.lm.training.smoothing import Smoothing, check_smoothing, smooth

Texts = PathLike | Sequence[PathLike]

MAX_ORDER = 64
_NOT_A_WORD = re.compile(r"##.*|;;;.*|<eps>|#\d+")  # comments, and Kaldi's symbols
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # Sphinx's second pronunciation: read(2)
_UNSPLIT = re.compile(r"(?=[^+]*[ぁ-ん])[^+]{10,}")
_SAMPLE = 2000  # tokens
_MECAB_BYTES = 64 << 20  # with its dictionary
_TABLE_BYTES = 15  # in the binary model, for each N-gram, and as much again for each context

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What kind of model to make from text.

    Attributes:
        vocabulary_size: Keep at most this many of the most frequent words.
        min_count: Keep only words seen this often.
        vocabulary: A file whose lines each begin with a word to keep. Alone it is the whole
            vocabulary; with a size or a count, it is added to the words that they choose.
        cutoffs: For each order from the unigrams up, drop N-grams seen this often or less.
        prune: Drop N-grams whose loss raises perplexity by a smaller share than this.
        backward: Model sentences from their last word to their first.
        tokenise: "ja" for raw Japanese. Otherwise words are separated by spaces.
        encoding: That of the text files, if it should not be guessed.
    """

    order: int = 3
    smoothing: Smoothing = "kneser-ney"
    vocabulary_size: int | None = None
    min_count: int | None = None
    vocabulary: PathLike | None = None
    cutoffs: Sequence[int] = ()
    prune: float = 0.0
    backward: bool = False
    tokenise: Literal["ja"] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.order <= MAX_ORDER:
            raise RescoreError(f"the order must be from 1 to {MAX_ORDER}, not {self.order}")
        if any(limit is not None and limit < 1 for limit in (self.vocabulary_size, self.min_count)):
            raise RescoreError("a vocabulary's size and least count must be 1 or more")
        if not 0 <= self.prune < float("inf"):
            raise RescoreError("the pruning threshold must be a small positive number, as 1e-7 is")
        if self.tokenise not in (None, "ja"):
            raise RescoreError(f"unknown tokeniser {self.tokenise!r}: the only one is ja")
        check_smoothing(self.smoothing)
        pruning.check_cutoffs(self.cutoffs, self.order)


def limits_text(recipe: Recipe) -> bool:
    """Whether a recipe has a vocabulary limit or a cut-off."""
    return any([recipe.vocabulary, recipe.vocabulary_size, recipe.min_count, *recipe.cutoffs])


@dataclass(frozen=True)
class Built:
    """What a model was made from, and its size.

    Attributes:
        sentences, words: In the text.
        unknown_words: How many of those words were outside the vocabulary.
        ngrams: The model's N-grams of each order. The unigrams include `<s>`, `</s>` and `<unk>`.
    """

    sentences: int
    words: int
    unknown_words: int
    ngrams: tuple[int, ...]


def build_model(
    texts: Texts,
    output: PathLike,
    recipe: Recipe | None = None,
    *,
    dictionary: PathLike | None = None,
    memory: int | str = "1G",
    temp_dir: PathLike | None = None,
) -> Built:
    """Build a model and write it: ARPA for a name such as `.arpa` or `.gz`, else our binary.

    Args:
        texts: One sentence a line.
        dictionary: Where to write a Julius dictionary of the model's Japanese words.
        memory: The most that the work may take, Python included. The rest goes to `temp_dir`.
    """
    job = Job(
        recipe or Recipe(),
        as_paths(texts),
        output,
        dictionary,
        Workspace(parse_size(memory), temp_dir),
    )
    order, space = job.recipe.order, job.space
    corpus = job.read(texts)
    if (words := job.vocabulary(corpus)) is not None:
        corpus = corpus.with_vocabulary(words, space)
    log.info("counting %s tokens", f"{len(corpus.ids):,}")
    if not is_arpa_name(output):
        space.keep_clear(_table_bytes([len(corpus.ids)] * order))
    counted = count_ngrams(corpus, order, space=space)
    del corpus
    kept = pruning.cut_off(counted.index, counted.counts, job.recipe.cutoffs)
    model = smooth(counted.index, counted.counts, job.recipe.smoothing, kept=kept)
    if job.recipe.prune:
        model = pruning.prune(model, counted.counts, job.recipe.prune)
    ngrams = job.write(model)
    frequencies = counted.counts[0][:]
    sentences, unknown = int(frequencies[END]), int(frequencies[UNK])
    built = Built(sentences, int(frequencies.sum()) - sentences, unknown, ngrams)
    if recipe and recipe.vocabulary and 2 * unknown > built.words:
        log.warning(
            "%.0f%% of the text is outside the vocabulary: do their units or case differ?",
            100 * unknown / built.words,
        )
    return built


def as_paths(texts: Texts | None) -> list[PathLike]:
    return [texts] if isinstance(texts, str | os.PathLike) else list(texts or ())


class Job:
    """The steps around counting that building and adapting share. Bad requests fail here, early."""

    def __init__(
        self,
        recipe: Recipe,
        inputs: Sequence[PathLike],
        output: PathLike | None = None,
        dictionary: PathLike | None = None,
        space: Workspace | None = None,
    ) -> None:
        self.recipe, self.space = recipe, space or Workspace()
        self._output, self._dictionary = output, dictionary
        check_outputs(
            as_paths(output) + as_paths(dictionary), [*inputs, *as_paths(recipe.vocabulary)]
        )
        self._listed = None
        if recipe.vocabulary is not None:
            self._listed = read_vocabulary(recipe.vocabulary, recipe.encoding)
            self.space.set_aside("the vocabulary file", WORD_BYTES * len(self._listed))
        self._japanese = None
        if recipe.tokenise or dictionary:
            self.space.set_aside("MeCab", _MECAB_BYTES)
            self._japanese = JapaneseTokeniser()

    def read(self, texts: Texts) -> Corpus:
        corpus = read_corpus(
            texts,
            encoding=self.recipe.encoding,
            tokeniser=self._japanese if self.recipe.tokenise else None,
            backward=self.recipe.backward,
            space=self.space,
        )
        for path, (start, stop) in zip(as_paths(texts), pairwise(corpus.files), strict=True):
            ids = corpus.ids[start : min(stop, start + _SAMPLE)]
            ends = np.flatnonzero(ids == END).tolist()
            sentences = [
                [corpus.words[i] for i in ids[a + 2 : b]] for a, b in pairwise([-1, *ends])
            ]
            _advise(path, [words[::-1] if self.recipe.backward else words for words in sentences])
        return corpus

    def vocabulary(self, corpus: Corpus) -> list[str] | None:
        """The words that the recipe keeps, or None if it sets no limit."""
        size, least = self.recipe.vocabulary_size, self.recipe.min_count
        if size is None and least is None:
            return self._listed
        words = corpus.frequent_words(size, least or 1, self.space) + (self._listed or [])
        if not words:
            raise RescoreError(f"no word is seen {least} times: lower --min-count")
        return words

    def write(self, model: Estimate) -> tuple[int, ...]:
        """Write the model and its dictionary, both or neither. Gives the size of each order."""
        assert self._output is not None
        with ExitStack() as stack:
            if self._dictionary and self._japanese:
                lines = dictionary_lines(model.index.words, self._japanese)
                file = stack.enter_context(write_text(self._dictionary))
                file.writelines(f"{line}\n" for line in lines)
                file.flush()
            return save(model, self._output, self.recipe.backward)


def _advise(path: PathLike, sentences: list[list[str]]) -> None:
    """Warn of two kinds of text that give a useless model without any error."""
    if have_ids(sentences):
        log.warning(
            "%s: each line seems to begin with an utterance's id, which is counted as a word: "
            "remove them, as cut -d' ' -f2- does",
            path,
        )
    elif 2 * sum(any(map(_UNSPLIT.fullmatch, words)) for words in sentences) > len(sentences):
        log.warning("%s: this seems to be raw Japanese: add --tokenise ja", path)


def check_outputs(outputs: Sequence[PathLike], inputs: Sequence[PathLike]) -> None:
    taken = {os.path.realpath(path) for path in inputs if os.fspath(path) != "-"}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise RescoreError(f"{path}: is also an input or another output: choose another name")
        if os.path.isdir(path):
            raise RescoreError(f"{path}: is a folder: give the name of a file")
        if Path(path).suffix == ".bingram":
            raise RescoreError(f"{path}: for Julius's binary, write .arpa and run its mkbingram")
        taken.add(os.path.realpath(path))


def read_vocabulary(path: PathLike, encoding: str | None = None) -> list[str]:
    """The first word of each line, so a list, a table of counts or a dictionary will do."""
    words: dict[str, None] = {}
    for number, line in read_lines(path, encoding):
        if "\0" in line:
            raise InputError(path, "this is not text, or its encoding must be named", number)
        for word in clean_word(line).split()[:1]:
            if not _NOT_A_WORD.fullmatch(word):
                words[clean_word(_VARIANT.sub("", word))] = None
    if not words.keys() - MARKERS:
        raise InputError(path, "the vocabulary is empty: it has no words")
    return list(words)


def _chunks(model: Estimate, order: int) -> Iterator[Order]:
    return (Order(*entries) for n in range(order) for entries in model.entries(n))


def _table_bytes(sizes: Sequence[int]) -> int:
    return _TABLE_BYTES * (sum(sizes) + sum(sizes[:-1]))


def as_model(model: Estimate, backward: bool = False) -> NgramModel:
    """The estimate as a model that can score and be saved."""
    words, sizes = model.index.words, model.sizes()
    return NgramModel.from_chunks(words, sizes, _chunks(model, len(sizes)), backward=backward)


def save(model: Estimate, path: PathLike, backward: bool = False) -> tuple[int, ...]:
    """Write ARPA slab by slab, or the binary, whose table has to fit in memory.

    Gives the size of each order. Empty orders are left out, as Julius refuses them.
    """
    words, sizes = model.index.words, tuple(filter(None, model.sizes()))
    if len(sizes) < len(model.kept):
        log.warning("no %d-grams are left, so the model is of order %d", len(sizes) + 1, len(sizes))
    chunks = _chunks(model, len(sizes))
    if is_arpa_name(path):
        write_arpa(path, words, sizes, chunks, backward=backward)
    else:
        what = "the table of a binary model (ARPA needs none)"
        model.index.space.set_aside(what, _table_bytes(sizes))
        NgramModel.from_chunks(words, sizes, chunks, backward=backward).save(path)
    return sizes
