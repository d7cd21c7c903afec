"""Training text as one array of word ids, and the choice of its vocabulary."""

from __future__ import annotations

import os
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rescore import _core
from rescore.arrays import Array
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.lm.training.corpus_lists import Ids
from rescore.lm.training.external_memory import Collector, Column, Workspace
from rescore.text.characters import visible
from rescore.tokens import SENTENCE_END, SENTENCE_START, UNKNOWN, nfc

START, END, UNK = 0, 1, 2
MARKERS = (SENTENCE_START, SENTENCE_END, UNKNOWN)

Tokeniser = Callable[[str], list[str]]
"""Turns a line of raw text into its sentences, each with spaces between its words."""

_REFUSED = re.compile(r"(?<!\S)</?[sS]>(?!\S)|[\x00-\x08\x0e-\x1f\x7f]")
_SPACES = [0x85, 0xA0, 0x1680, *range(0x2000, 0x200B), 0x2028, 0x2029, 0x202F, 0x205F, 0x3000]
_OTHER_SPACES = re.compile(b"|".join(chr(space).encode() for space in _SPACES))
_ZERO_WIDTH_SPACE = "\u200b".encode()
_NO_WORD = -1
_LONG_LINE = "a line of many megabytes"
_USUAL_BLOCK = 2 << 20
_LINE_BYTES = 24  # for each byte of a line, while its words are numbered
WORD_BYTES = 250  # a word's string, its entries in tables, and its unigram


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences as word ids.

    Attributes:
        words: The vocabulary: `<s>`, `</s>` and `<unk>` (START, END and UNK), then the rest sorted.
        ids: int32 [tokens]: every sentence as `<s> w ... </s>`, one after another.
        documents: int64 [documents + 1]: where in `ids` each document starts, and the end.
        files: The same for each file.
    """

    words: tuple[str, ...]
    ids: Column
    documents: Array
    files: Array

    def sentences(self) -> Array:
        """int64 [sentences + 1]: where in `ids` each sentence starts, and the end."""
        return np.append(np.flatnonzero(self.ids[:] == START), len(self.ids))

    def select(self, chosen: Array) -> Corpus:
        """The sentences for which bool [sentences] `chosen` is true, with the same vocabulary."""
        bounds = self.sentences()
        lengths = np.diff(bounds)
        moved = np.append(0, np.cumsum(lengths * chosen))
        return Corpus(
            self.words,
            self.ids[:][np.repeat(chosen, lengths)],
            np.unique(moved[np.searchsorted(bounds, self.documents)]),
            moved[np.searchsorted(bounds, self.files)],
        )

    def reversed(self, space: Workspace | None = None) -> Corpus:
        """The text from its end, with each sentence's words reversed between `<s>` and `</s>`."""
        space, size = space or Workspace(), len(self.ids)
        swap = np.arange(len(self.words), dtype=np.int32)
        swap[[START, END]] = END, START
        ids = (swap.take(self.ids[rows][::-1]) for rows in list(space.slabs(size))[::-1])
        bounds = size - self.documents[::-1], size - self.files[::-1]
        return Corpus(self.words, space.collect(ids, np.int32), *bounds)

    def frequencies(self, space: Workspace | None = None) -> Array:
        """int64 [words]: how often each word occurs."""
        found = np.zeros(len(self.words), np.int64)
        for rows in (space or Workspace()).slabs(len(self.ids)):
            found += np.bincount(self.ids[rows], minlength=len(found))
        return found

    def frequent_words(
        self, size: int | None = None, min_count: int = 1, space: Workspace | None = None
    ) -> list[str]:
        """At most `size` words seen `min_count` times or more: most frequent first, then sorted."""
        return most_frequent(self.words, self.frequencies(space), min_count)[:size]

    def with_vocabulary(self, words: Iterable[str], space: Workspace | None = None) -> Corpus:
        """The same text with exactly these words, seen or not. Any other becomes `<unk>`."""
        space = space or Workspace()
        vocabulary = as_vocabulary(words)
        table = renumbering(self.words, vocabulary)
        ids = (table.take(self.ids[rows]) for rows in space.slabs(len(self.ids)))
        return replace(self, words=vocabulary, ids=space.collect(ids, np.int32))


def most_frequent(words: Sequence[str], counts: Array, least: int = 1) -> list[str]:
    """The words with at least that count, but for the markers: most frequent first."""
    counts = counts[len(MARKERS) :]
    ranked = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= least)]
    return [words[i] for i in ranked + len(MARKERS)]


def as_vocabulary(words: Iterable[str]) -> tuple[str, ...]:
    return (*MARKERS, *sorted(set(words).difference(MARKERS)))


def renumbering(old: Sequence[str], new: Sequence[str]) -> Array:
    """int32 [old]: each old word's id among the new words, or UNK."""
    number = {word: i for i, word in enumerate(new)}
    return np.fromiter((number.get(word, UNK) for word in old), np.int32, len(old))


def read_corpus(
    paths: PathLike | Sequence[PathLike],
    *,
    encoding: str | None = None,
    tokeniser: Tokeniser | None = None,
    backward: bool = False,
    space: Workspace | None = None,
    utterance_ids: Ids | None = None,
) -> Corpus:
    """Read texts that have one sentence a line and a blank line between documents.

    With `backward`, the words of each sentence are reversed between its `<s>` and `</s>`.
    """
    space = space or Workspace()
    numbers = _Numbers(utterance_ids or Ids(False))
    ids = Collector(space, np.int32)
    documents, files = [np.zeros(1, np.int64)], [0]
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for block in numbers.read(path, encoding, tokeniser, space):
            space.set_aside("the text's word types", WORD_BYTES * len(numbers.words))
            marked, breaks = _mark_sentences(block, backward)
            documents.append(np.unique(breaks) + ids.size)
            ids.add(marked)
        if ids.size == files[-1]:
            raise InputError(path, "the text is empty: it has no words")
        files.append(ids.size)
    if not ids.size:
        raise RescoreError("no text was given")
    space.expect(ids.size)
    words = tuple(numbers.words)
    del numbers
    bounds = np.unique(np.concatenate([*documents, files]))
    return Corpus(words, ids.finish(), bounds, np.array(files)).with_vocabulary(words, space)


def long_line_bytes(block: int) -> int:
    """The further memory that reading takes, if a long line makes a block of this size."""
    return _LINE_BYTES * max(block - _USUAL_BLOCK, 0)


def clean_word(spelling: str) -> str:
    """A word as it is counted: composed, without invisible marks, `<UNK>` as `<unk>`."""
    word = nfc(visible(spelling))
    return word.lower() if word.lower() in MARKERS else word


class _Numbers:
    """Turns text into word ids. A spelling is checked and cleaned once, when it is first seen."""

    def __init__(self, utterance_ids: Ids) -> None:
        self._utterance_ids = utterance_ids
        self.words = {word: i for i, word in enumerate(MARKERS)}
        self._spellings = _core.Spellings()
        self._ids = array("i", [END])

    def read(
        self, path: PathLike, encoding: str | None, tokeniser: Tokeniser | None, space: Workspace
    ) -> Iterator[Array]:
        """Blocks of word ids, with END after each line."""
        line = 1
        for raw in self._utterance_ids.blocks(path, encoding):
            space.set_aside(_LONG_LINE, long_line_bytes(len(raw)))
            block = raw if raw.isascii() else _OTHER_SPACES.sub(b" ", raw)
            if not tokeniser and _ZERO_WIDTH_SPACE in block:
                block = visible(block.decode()).encode()
            if tokeniser or self._utterance_ids.found:
                _check(path, block.decode(), line)  # a tokeniser would quietly cut up `<s>`
                block = "".join(_sentences(block.decode(), tokeniser, self._utterance_ids)).encode()
            numbers, added = self._spellings.number(block)
            if _REFUSED.search(visible(added.decode())):
                _check(path, block.decode(), line)
            for word in map(clean_word, added.decode().split("\n")[:-1]):
                self._ids.append(self.words.setdefault(word, len(self.words)) if word else _NO_WORD)
            ids = np.frombuffer(self._ids, np.int32).take(numbers)
            yield ids[ids != _NO_WORD]
            line += raw.count(b"\n")
        space.set_aside(_LONG_LINE, 0)


def _sentences(text: str, tokeniser: Tokeniser | None, ids: Ids) -> Iterator[str]:
    for line in text.split("\n")[:-1]:
        if not (line := line.replace("\ufeff", "").strip()):
            yield "\n"
            continue
        id, rest = ids.split(line)
        sentences = tokeniser(rest) if tokeniser else [rest] * bool(rest)
        if ids.keep and id:
            yield from (f"{id} {sentence}\n" for sentence in sentences or [""])
        else:
            yield from (f"{sentence}\n" for sentence in sentences)


def _check(path: PathLike, text: str, first_line: int) -> None:
    text = visible(text)
    if fault := _REFUSED.search(text):
        cause = (
            f"control character U+{ord(fault[0]):04X}: this is not text, or its encoding "
            "is one that must be named, such as --encoding utf-16-le"
            if len(fault[0]) == 1
            else f"the text has {fault[0]} in it: remove the sentence markers, "
            "as they are added around each line"
        )
        raise InputError(path, cause, first_line + text.count("\n", 0, fault.start()))


def _mark_sentences(block: Array, backward: bool) -> tuple[Array, Array]:
    """Put START before each line that has words. Also gives where the blank lines were."""
    ends = np.flatnonzero(block == END)
    lengths = np.diff(ends, prepend=-1) - 1
    sizes = np.where(lengths > 0, lengths + 2, 0)
    stops = np.cumsum(sizes)
    marked = np.full(sizes.sum(), END, np.int32)
    marked[(stops - sizes)[lengths > 0]] = START
    at = np.flatnonzero(block != END)
    place = at - np.repeat(ends - lengths, lengths)
    if backward:
        marked[np.repeat(stops - 2, lengths) - place] = block[at]
    else:
        marked[np.repeat(stops - sizes + 1, lengths) + place] = block[at]
    return marked, stops[lengths == 0]
