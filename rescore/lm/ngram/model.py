"""A back-off N-gram model of any order: loading, saving and scoring.

ln P(w | h) = log_prob(h w)                              if the model lists h w,
              backoff(h) + ln P(w | h less its first word)    otherwise.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rescore import _core
from rescore.errors import InputError, RescoreError
from rescore.io import array_file
from rescore.io.names import COMPRESSION_SUFFIXES
from rescore.io.reading import PathLike, open_binary
from rescore.lattice import Floats, Ints
from rescore.lm.ngram import automaton
from rescore.lm.ngram.automaton import ENTRY, Arrays, Order
from rescore.tokens import SENTENCE_END, SENTENCE_START, UNKNOWN, Token

if TYPE_CHECKING:
    from rescore.lm.ngram.repair import Listing

__all__ = ["NgramModel", "Order", "is_arpa_name"]

log = logging.getLogger(__name__)

Longs = NDArray[np.int64]

_KIND, _VERSION = "ngram", 1
_ARRAY_TYPES = {
    "text": "u1", "starts": "u4", "word_slots": "i4",
    "entries": "u4", "states": "u4", "slots": "u4", "counts": "u4",
}  # fmt: skip
_KENLM = b"mmap lm http"
_FOREIGN = {
    b"Darpa Trigram LM": "Sphinx's DMP format, which pocketsphinx_lm_convert exports",
    b"SRILM_BINARY": "SRILM's binary format, which ngram -write-lm exports",
    b"blmt": "IRSTLM's binary format, which compile-lm --text=yes exports",
    b"\xd6\xfd\xb2\x7e": "OpenFst's format",
}


def is_arpa_name(path: PathLike) -> bool:
    """Whether a model saved under this name is ARPA. Any other name gets our binary."""
    suffix = Path(path).suffix.lower()
    return os.fspath(path) == "-" or suffix in (".arpa", ".lm", ".txt", *COMPRESSION_SUFFIXES)


def is_binary_model(head: bytes) -> bool:
    """Whether a file that begins so is a binary model, of ours or of another toolkit."""
    from rescore.lm.ngram import julius_bingram, sphinx_trie

    read = (array_file.MAGIC, julius_bingram.MAGIC, sphinx_trie.MAGIC, _KENLM)
    return head.startswith((*read, *_FOREIGN))


class NgramModel:
    """A read-only N-gram model. Get one from `load` or `from_arrays`. Scores are natural logs.

    Attributes:
        backward: True if it reads sentences from the last word to the first. Its N-grams are then
            those of reversed sentences, which still begin with `<s>`. `score` takes words in
            their usual order either way, and `forward` gives a model for lattices.
        counts: The number of N-grams of each order.
        start_id, end_id, unknown_id: The numbers of `<s>`, `</s>` and `<unk>`.
        start_state: The state after `<s>`. State 0 is the empty history.
        arrays: The vocabulary and the automaton, as they are stored.
        table: The native automaton.
    """

    def __init__(self, arrays: Arrays, backward: bool = False) -> None:
        for name, kind in _ARRAY_TYPES.items():
            if name not in arrays or arrays[name].dtype != kind or arrays[name].ndim != 1:
                raise ValueError(f"the array {name!r} is absent or of the wrong type")
        self.arrays = {name: arrays[name] for name in _ARRAY_TYPES}
        self.backward = backward
        self._file = array_file.mapped_file_of(arrays["entries"])
        self.counts: tuple[int, ...] = tuple(arrays["counts"].tolist())
        self.table = _core.NgramTable(arrays["entries"], arrays["states"], arrays["slots"])
        self._text, self._index = arrays["text"], automaton.word_index(arrays)
        self._entries = arrays["entries"].view(ENTRY)
        n_words = len(arrays["starts"]) - 1, arrays["states"].view(automaton.STATE)["first"][1]
        if n_words != 2 * self.counts[:1] or sum(self.counts) != len(self._entries):
            raise ValueError("the counts do not match the arrays")
        markers = self.ids([SENTENCE_START, SENTENCE_END, UNKNOWN])
        if markers.min() < 0:
            raise ValueError("the words must include <s>, </s> and <unk>")
        self.start_id, self.end_id, self.unknown_id = map(int, markers)
        self.start_state = int(self._entries["next"][self.start_id])

    def __reduce__(self) -> tuple[Any, ...]:
        with self._reading():
            return NgramModel, (self.arrays, self.backward)

    def __repr__(self) -> str:
        return f"<NgramModel{', backward' * self.backward}: {self.counts} N-grams>"

    @classmethod
    def from_arrays(
        cls, words: Sequence[str], orders: Sequence[Order], *, backward: bool = False
    ) -> NgramModel:
        """A model of these N-grams, from the unigrams up, with rows in any sequence.

        Every word needs a unigram, and the words include `<s>`, `</s>` and `<unk>`. A missing
        context is added with the probability that backing off gives it, which changes no score.
        """
        return cls(
            {**automaton.word_arrays(words), **automaton.from_unsorted(len(words), orders)},
            backward,
        )

    @classmethod
    def from_chunks(
        cls,
        words: Sequence[str],
        counts: Sequence[int],
        chunks: Iterable[Order],
        *,
        backward: bool = False,
    ) -> NgramModel:
        """`from_arrays` in little memory, for sorted slices that lack no context."""
        arrays = automaton.from_sorted(len(words), counts, chunks)
        return cls({**automaton.word_arrays(words), **arrays}, backward)

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        encoding: str | None = None,
        backward: bool = False,
        add_markers: bool = False,
        classes: PathLike | None = None,
    ) -> NgramModel:
        """Read ARPA or Julius's or Sphinx's binary, or map KenLM's or ours, whichever the file is.

        Args:
            encoding: The words' encoding, if it should not be guessed.
            backward: Take the model as backward although its file does not show it.
            add_markers: Supply `<s>` and `</s>` if the model lacks them.
            classes: For a class N-gram, SRILM's classes file or a Julius dictionary.
        """
        if classes is not None:
            ngram = cls.load(path, encoding=encoding, backward=backward, add_markers=add_markers)
            return ngram.with_classes(classes)
        head = _first_bytes(path)
        try:
            if head.startswith(array_file.MAGIC):
                meta, arrays = array_file.load_arrays(path, _KIND, _VERSION)
                if backward and not meta.get("backward"):
                    cause = "was compiled to read forward: say backward when compiling, not now"
                    raise InputError(path, cause)
                return cls(arrays, bool(meta.get("backward")))
            if head.startswith(_KENLM):
                from rescore.lm.ngram.kenlm import KenlmModel

                if (mapped := KenlmModel(path, encoding)).is_plain and not backward:
                    return mapped
                listing = mapped.listing()
            else:
                listing = _read_listing(path, head, encoding, add_markers)
            from rescore.lm.ngram.repair import standardised

            listing = standardised(listing, path, add_markers=add_markers)
            model = cls.from_arrays(
                listing.words, listing.orders, backward=backward or listing.backward
            )
        except (ValueError, IndexError) as error:
            raise InputError(path, f"is damaged: {error}") from None
        if (repeated := sum(len(order.ngrams) for order in listing.orders) - sum(model.counts)) > 0:
            log.warning("%s repeats %d N-grams: the last of each counts", path, repeated)
        return model

    def save(self, path: PathLike, *, binary: bool | None = None) -> None:
        """Write ARPA for a name that ends in `.arpa`, `.lm` or `.gz`, and otherwise our binary."""
        if Path(path).suffix == ".bingram":
            raise RescoreError(f"{path}: for Julius's binary, save as .arpa and run its mkbingram")
        if not is_arpa_name(path) if binary is None else binary:
            array_file.save_arrays(path, _KIND, _VERSION, {"backward": self.backward}, self.arrays)
        else:
            from rescore.lm.ngram import arpa

            with self._intact():
                arpa.write_arpa(
                    path, self.words, self.counts, self.orders(), backward=self.backward
                )

    @property
    def order(self) -> int:
        return len(self.counts)

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The vocabulary, by word number."""
        with self._intact():
            words = tuple(self.arrays["text"].tobytes().decode().split("\n")[:-1])
            if len(words) != self.counts[0]:
                raise ValueError("the vocabulary has another size than the table")
        return words

    @property
    def unigrams(self) -> NDArray[np.float32]:
        """Each word's log probability with no history."""
        return self._entries["log_prob"][: self.counts[0]]

    @cached_property
    def is_tagged(self) -> bool:
        """Whether many of its words have a `+`, as `今日+名詞` does."""
        return bool(4 * np.count_nonzero(self._text == ord("+")) >= len(self.unigrams))

    def orders(self) -> list[Order]:
        """The N-grams, sorted. Their rows, one order after another, are the model's entries."""
        with self._intact():
            return automaton.to_orders(self.arrays)

    def state_entries(self) -> Longs:
        """The entry of each state's own N-gram, and -1 for the empty history."""
        with self._reading():
            return automaton.state_entries(self.arrays)

    def id(self, word: str) -> int:
        """A word's number, or -1 if it is unknown."""
        with self._reading():
            return self._index.find(word)

    def ids(self, words: Sequence[str]) -> Ints:
        """Each word's number, or -1 if it is unknown."""
        with self._reading():
            return self._index.find_all(words)

    def in_class(self, tokens: Sequence[Token]) -> Floats:
        """ln P(word | class) for tokens that name a class and print a member, as Julius's do."""
        return np.zeros(len(tokens))

    def scorer(self, label: Ints, ids: Ints, extra: Floats) -> _core.Scorer:
        """For a lattice whose token `label[arc]` is word `ids[token]` and earns `extra[token]`."""
        return _core.NgramScorer(self.table, label, ids, extra, self.start_state, self.end_id)

    def advance(self, states: ArrayLike, ids: ArrayLike) -> tuple[Longs, Floats, Longs]:
        """Take word `ids[i]` in `states[i]`: the next states, the scores, the entries matched."""
        with self._reading():
            return self.table.advance(np.ascontiguousarray(states, np.int64), self._known(ids))

    def probabilities(self, ngrams: ArrayLike) -> Floats:
        """The log probability of each row's last word after the others. Shape (n, k) to (n,)."""
        rows = np.asarray(ngrams)
        states, log_prob = np.zeros(len(rows), np.int64), np.zeros(len(rows))
        for column in rows.T:
            states, log_prob, _ = self.advance(states, column)
        return log_prob

    def score_ids(self, ids: ArrayLike) -> tuple[Floats, Longs]:
        """Each word's log probability, and the length of the N-gram that gave it.

        The words come in the model's own direction. `<s>` begins a sentence; both its values are 0.
        """
        known = self._known(ids)
        log_prob, lengths = self._follow(known, self.start_id)
        starts = known == self.start_id
        log_prob[starts], lengths[starts] = 0, 0
        return log_prob, lengths

    def score(self, words: str | Sequence[str]) -> float:
        """The log probability of a sentence, with its `</s>`. An unknown word counts as `<unk>`."""
        ids = self.ids(words.split() if isinstance(words, str) else words)
        sentence = [self.start_id, *(ids[::-1] if self.backward else ids), self.end_id]
        return float(self.score_ids(sentence)[0].sum())

    def forward(self) -> NgramModel:
        """A model that reads forward and gives every sentence the same score as this one."""
        if not self.backward:
            return self
        from rescore.lm.ngram.reversal import reversed_ngrams

        return NgramModel.from_arrays(self.words, reversed_ngrams(self))

    def with_classes(self, path: PathLike) -> NgramModel:
        """The model over words that this one makes with a file of its classes' members."""
        from rescore.lm.ngram.class_files import read_classes
        from rescore.lm.ngram.classes import ClassModel

        return ClassModel(self, read_classes(path, lambda name: self.id(name) >= 0))

    def _follow(self, ids: Ints, restart: int) -> tuple[Floats, Longs]:
        """`score_ids` for known words, of which `restart` clears the history."""
        with self._reading():
            _, log_prob, entries = self.table.follow(ids, restart)
        return log_prob, np.searchsorted(np.cumsum(self.counts), entries, side="right") + 1

    def _known(self, ids: ArrayLike) -> Ints:
        numbers = np.asarray(ids, np.int32)
        return np.where(numbers == -1, np.int32(self.unknown_id), numbers)

    def _reading(self) -> AbstractContextManager[None]:
        """Around code that reads the arrays, whose file may have been overwritten."""
        return array_file.checking_mapped_files(self._file)

    @contextmanager
    def _intact(self) -> Iterator[None]:
        """Around code that trusts the arrays, as the checksums of a large file are only sampled."""
        try:
            with self._reading():
                yield
        except (ValueError, IndexError) as error:
            raise RescoreError(f"the model is damaged ({error}): make or copy it again") from None


def _first_bytes(path: PathLike) -> bytes:
    """A file's beginning. A pipe can be read only once, and is taken to be ARPA."""
    if os.fspath(path) == "-" or Path(path).is_fifo():
        return b""
    with open_binary(path) as file:
        return file.read(32)


def _read_listing(path: PathLike, head: bytes, encoding: str | None, add_markers: bool) -> Listing:
    from rescore.lm.ngram import arpa, julius_bingram, sphinx_trie

    if head.startswith(julius_bingram.MAGIC):
        return julius_bingram.read_bingram(path, encoding)
    if head.startswith(sphinx_trie.MAGIC):
        return sphinx_trie.read_sphinx_trie(path, encoding)
    for magic, name in _FOREIGN.items():
        if head.startswith(magic) or head[4:].startswith(magic):
            raise InputError(path, f"is in {name}: give the model as ARPA")
    return arpa.read_arpa(path, encoding, add_markers=add_markers)
