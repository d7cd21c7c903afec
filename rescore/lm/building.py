"""From text files to a model file: read, choose the vocabulary, count, smooth, prune and write."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike, read_chunks, read_lines
from rescore.lm.japanese.readings import Readings
from rescore.lm.japanese.tokeniser import PAUSES, JapaneseTokeniser, Tokenise, check_tokeniser
from rescore.lm.ngram.model import is_arpa_name
from rescore.lm.training import pruning
from rescore.lm.training.backoff import Estimate
from rescore.lm.training.corpus import (
    END,
    MARKERS,
    UNK,
    WORD_BYTES,
    Corpus,
    clean_word,
    long_line_bytes,
    read_corpus,
)
from rescore.lm.training.corpus_lists import Ids
from rescore.lm.training.counting import count_ngrams
from rescore.lm.training.external_memory import Workspace, advising, measure_text, parse_size
from rescore.lm.training.outputs import Outputs, Shape, table_bytes
from rescore.lm.training.outputs import check_outputs as check_outputs
from rescore.lm.training.smoothing import Smoothing, check_smoothing, smooth
from rescore.text.spoken_characters import in_characters

Texts = PathLike | Sequence[PathLike]
Estimates = Iterator[tuple[Estimate, Shape, list[PathLike]]]

MAX_ORDER = 64
_NOT_A_WORD = re.compile(r"##.*|;;;.*|<eps>|#\d+")  # comments, and Kaldi's symbols
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # Sphinx's second pronunciation: read(2)
_UNSPLIT = re.compile(r"(?=[^+]*[ぁ-ん])[^+]{10,}")
_SAMPLE = 2000  # tokens
_MECAB_BYTES = {"ja": 64 << 20, "ja-unidic": 256 << 20}  # with its dictionary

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
        tokenise: For raw Japanese, "ja" (IPADIC's words) or "ja-unidic" (the dictation kit's).
            Otherwise words are separated by spaces.
        encoding: That of the text files, if it should not be guessed.
        readings: A Julius dictionary, or words with their kana, or several such files. The
            tokeniser keeps their words whole, and a dictionary that is written keeps their entries.
        ids: Whether each line has an utterance's id, to be left out. By default this is detected.
        characters: Count the words' characters, for the `characters` component.
    """

    order: int = 3
    smoothing: Smoothing = "kneser-ney"
    vocabulary_size: int | None = None
    min_count: int | None = None
    vocabulary: PathLike | None = None
    cutoffs: Sequence[int] = ()
    prune: float = 0.0
    backward: bool = False
    tokenise: Tokenise | None = None
    encoding: str | None = None
    readings: Texts | None = None
    ids: bool | None = None
    characters: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.order <= MAX_ORDER:
            raise RescoreError(f"the order must be from 1 to {MAX_ORDER}, not {self.order}")
        if any(limit is not None and limit < 1 for limit in (self.vocabulary_size, self.min_count)):
            raise RescoreError("a vocabulary's size and least count must be 1 or more")
        if not 0 <= self.prune < float("inf"):
            raise RescoreError("the pruning threshold must be a small positive number, as 1e-7 is")
        if self.tokenise is not None:
            check_tokeniser(self.tokenise)
        check_smoothing(self.smoothing)
        pruning.check_cutoffs(self.cutoffs, self.order)


def shaped(recipe: Recipe, shape: Shape) -> Recipe:
    """The recipe for another order or direction."""
    cutoffs = recipe.cutoffs[: shape.order]
    return replace(recipe, order=shape.order, backward=shape.backward, cutoffs=cutoffs)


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
    output: PathLike | None,
    recipe: Recipe | None = None,
    *,
    dictionary: PathLike | None = None,
    dropped_words: PathLike | None = None,
    julius: PathLike | None = None,
    jconf: PathLike | None = None,
    memory: int | str = "1G",
    temp_dir: PathLike | None = None,
) -> Built:
    """Build a model and write it: ARPA for a name such as `.arpa` or `.gz`, else our binary.

    Args:
        texts: Files with one sentence a line.
        output: It may be None if `julius` is given.
        dictionary: Where to write a Julius dictionary of the model's Japanese words.
        dropped_words: Where to list the words that the dictionary lacks a reading for.
        julius: A folder for the dictionary, the N-grams of both passes, and a jconf.
        jconf: The one in use. Its settings and its dictionary's entries are kept.
        memory: The most that the work may take, Python included. The rest goes to `temp_dir`.
    """
    outputs = Outputs.of(output, dictionary, dropped_words, julius, jconf)
    paths, recipe = as_paths(texts), recipe or Recipe()
    with advising(paths, lambda: _memory_needed(paths, recipe, outputs)):
        job = Job(recipe, paths, outputs, Workspace(parse_size(memory), temp_dir))
        corpus = job.read(paths)
    if (words := job.vocabulary(corpus)) is not None:
        corpus = corpus.with_vocabulary(words, job.space)
    log.info("counting %s tokens", f"{len(corpus.ids):,}")
    if output is not None and not is_arpa_name(output):
        job.space.keep_clear(table_bytes([len(corpus.ids)] * job.recipe.order))
    frequencies = corpus.frequencies(job.space)
    models = _estimates(job, corpus, outputs.models(job.shape, from_text=True))
    del corpus
    sentences, unknown = int(frequencies[END]), int(frequencies[UNK])
    built = Built(sentences, int(frequencies.sum()) - 2 * sentences, unknown, job.write(models))
    if recipe.vocabulary and 2 * unknown > built.words:
        log.warning(
            "%.0f%% of the text is outside the vocabulary: do their units or case differ?",
            100 * unknown / built.words,
        )
    return built


def _memory_needed(texts: Sequence[PathLike], recipe: Recipe, outputs: Outputs) -> int:
    """An upper bound on the bytes that cannot move to disk."""
    size = measure_text(texts, recipe.encoding, unsplit=bool(recipe.tokenise or recipe.characters))
    lists = [*as_paths(recipe.vocabulary), *as_paths(recipe.readings)]
    lists += outputs.julius.named("-v") if outputs.julius else []
    words = size.types + sum(
        block.count(b"\n") + 1 for path in lists for block in read_chunks(path)
    )
    needed = WORD_BYTES * words + long_line_bytes(size.block)
    if recipe.tokenise or outputs.dictionaries:
        needed += _MECAB_BYTES[recipe.tokenise or "ja"]
    if outputs.model is not None and not is_arpa_name(outputs.model):
        needed += table_bytes([words, *[size.tokens] * (recipe.order - 1)])
    return needed


def _estimates(job: Job, corpus: Corpus, wanted: dict[Shape, list[PathLike]]) -> Estimates:
    for number, (shape, paths) in enumerate(wanted.items(), 1):
        recipe = shaped(job.recipe, shape)
        counted = count_ngrams(job.facing(corpus, shape), shape.order, space=job.space)
        if number == len(wanted):
            del corpus
        kept = pruning.cut_off(counted.index, counted.counts, recipe.cutoffs)
        model = smooth(counted.index, counted.counts, recipe.smoothing, kept=kept)
        if recipe.prune:
            model = pruning.prune(model, counted.counts, recipe.prune)
        yield model, shape, paths
        del counted, kept, model


def as_paths(texts: Texts | None) -> list[PathLike]:
    """One file or several, as a list."""
    paths = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    for path in paths if texts is not None else ():
        if not isinstance(path, str | os.PathLike) or "\n" in os.fspath(path):
            raise RescoreError(f"expected the name of a file, not {path!r:.60}: save it in one")
    return [path for path in paths if path is not None]


class Job:
    """The steps around counting that building and adapting share. Bad requests fail here, early."""

    def __init__(
        self,
        recipe: Recipe,
        inputs: Sequence[PathLike],
        outputs: Outputs | None = None,
        space: Workspace | None = None,
    ) -> None:
        if not isinstance(recipe, Recipe):
            raise RescoreError(f"expected a Recipe, such as Recipe(order=4), not {recipe!r:.60}")
        self.recipe, self.space = recipe, space or Workspace()
        self._outputs = outputs = outputs or Outputs(None)
        outputs.check([*inputs, *as_paths(recipe.vocabulary), *as_paths(recipe.readings)])
        self.own = Readings()
        for in_use in outputs.julius.named("-v") if outputs.julius else ():
            self.own.read(in_use)
        for path in as_paths(recipe.readings):
            self.own.read(path, recipe.encoding)
        self._listed = None
        if recipe.vocabulary is not None:
            lines = list(read_lines(recipe.vocabulary, recipe.encoding))
            self._listed = _first_words(recipe.vocabulary, lines)
            self.space.set_aside("the vocabulary file", WORD_BYTES * len(self._listed))
            if outputs.dictionaries:
                self.own.add_entries(line for _, line in lines)
        self._japanese = None
        if recipe.tokenise or outputs.dictionaries:
            self.space.set_aside("MeCab", _MECAB_BYTES[recipe.tokenise or "ja"])
            self._japanese = JapaneseTokeniser(recipe.tokenise or "ja")
            self.keep_whole([*self.own.words, *(self._listed or ())])

    @property
    def shape(self) -> Shape:
        return Shape(self.recipe.order, self.recipe.backward)

    def keep_whole(self, words: Sequence[str]) -> None:
        """Make the tokeniser, if there is one, write these words as they are."""
        if self._japanese and (name := self.recipe.tokenise):
            self._japanese.keep(words)
            theirs = [other for other, pause in PAUSES.items() if pause in words]
            if theirs and name not in theirs:
                log.warning("the words given have the tags of --tokenise %s, not %s", *theirs, name)

    @property
    def _tokeniser(self) -> JapaneseTokeniser | None:
        return self._japanese if self.recipe.tokenise else None

    def _in_characters(self, line: str) -> list[str]:
        sentences = self._tokeniser(line) if self._tokeniser else [line]
        return list(filter(None, map(in_characters, sentences)))

    def read(self, texts: Texts) -> Corpus:
        corpus = read_corpus(
            paths := as_paths(texts),
            encoding=self.recipe.encoding,
            tokeniser=self._in_characters if self.recipe.characters else self._tokeniser,
            backward=self.recipe.backward,
            space=self.space,
            utterance_ids=Ids(self.recipe.ids),
        )
        for path, (start, stop) in zip(paths, pairwise(corpus.files), strict=True):
            ids = corpus.ids[start : min(stop, start + _SAMPLE)]
            ends = np.flatnonzero(ids == END).tolist()
            sentences = [ids[a + 2 : b] for a, b in pairwise([-1, *ends])]
            raw = sum(any(_UNSPLIT.fullmatch(corpus.words[i]) for i in s) for s in sentences)
            if 2 * raw > len(sentences):
                log.warning("%s: this seems to be raw Japanese: add --tokenise ja", path)
        return corpus

    def facing(self, corpus: Corpus, shape: Shape) -> Corpus:
        """A text that was read here, in the direction of a model."""
        return corpus if shape.backward == self.shape.backward else corpus.reversed(self.space)

    def vocabulary(self, corpus: Corpus) -> list[str] | None:
        """The words that the recipe keeps, or None if it sets no limit."""
        size, least = self.recipe.vocabulary_size, self.recipe.min_count
        if size is None and least is None:
            return self._listed and [*self._listed, *self.own.words]
        words = corpus.frequent_words(size, least or 1, self.space)
        words += [*(self._listed or ()), *self.own.words]
        if not words:
            raise RescoreError(f"no word is seen {least} times: lower --min-count")
        return words

    def write(self, models: Estimates) -> tuple[int, ...]:
        """Write the models and what goes with them. Gives the size of each order of the last."""
        return self._outputs.write(models, self._japanese, self.own)


def read_vocabulary(path: PathLike, encoding: str | None = None) -> list[str]:
    """The first word of each line, so a list, a table of counts or a dictionary will do."""
    return _first_words(path, read_lines(path, encoding))


def _first_words(path: PathLike, lines: Iterable[tuple[int, str]]) -> list[str]:
    words: dict[str, None] = {}
    for number, line in lines:
        if "\0" in line:
            raise InputError(path, "this is not text, or its encoding must be named", number)
        for word in clean_word(line).split()[:1]:
            if not _NOT_A_WORD.fullmatch(word):
                words[clean_word(_VARIANT.sub("", word))] = None
    if not words.keys() - MARKERS:
        raise InputError(path, "the vocabulary is empty: it has no words")
    return list(words)
