"""KenLM's binary files as N-gram models. `native/kenlm.h` describes the format.

Scoring queries the mapped file, so a model of any size opens at once. Whatever needs the N-grams
themselves, such as saving or adapting, converts the model when it first asks.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.errors import InputError, RescoreError
from rescore.io import array_file
from rescore.io.reading import PathLike, decode, open_binary
from rescore.lattice import Floats, Ints
from rescore.lm.ngram import automaton
from rescore.lm.ngram.automaton import LN10, Order
from rescore.lm.ngram.model import Longs, NgramModel
from rescore.lm.ngram.repair import Listing, unknown_floor
from rescore.tokens import SENTENCE_END, SENTENCE_START

log = logging.getLogger(__name__)

_OF_THE_AUTOMATON = ("arrays", "counts", "table", "start_state")


class _HashedWords:
    """The vocabulary of a file that was built without its words, which has only their hashes."""

    def __init__(self, file: _core.KenlmFile) -> None:
        self._file = file

    def find(self, word: str) -> int:
        return int(self.find_all([word])[0])

    def find_all(self, words: Sequence[str]) -> Ints:
        text = "".join(word.replace("\0", " ") + "\0" for word in words)
        return self._file.find_words(text.encode(errors="replace"))


class KenlmModel(NgramModel):
    """A probing or trie model. Its `words` are empty if it was built with `build_binary -v`."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self._path, self._encoding, self.backward = path, encoding, False
        self._absolute = Path(path).absolute()
        with open_binary(path) as file:
            data = np.frombuffer(array_file.map_file(path, file), np.uint8)
        self._file = array_file.mapped_file_of(data)
        with self._reading():
            self._kenlm = _core.KenlmFile(data)
            self._unigrams = self._kenlm.unigrams()
            self._text, self._index = data[:0], _HashedWords(self._kenlm)  # type: ignore[assignment]
            if self._kenlm.words_at:
                arrays = automaton.text_arrays(self._spellings(data[self._kenlm.words_at :]))
                self._text, self._index = arrays["text"], automaton.word_index(arrays)
        self.start_id, self.end_id = map(int, self.ids([SENTENCE_START, SENTENCE_END]))
        self.unknown_id = 0
        if (floor := unknown_floor(self._unigrams, 0, path)) is not None:
            self._unigrams[0] = floor
            self._kenlm.set_unknown(floor / LN10)

    def _spellings(self, stored: NDArray[np.uint8]) -> bytes:
        """The words in UTF-8, a line each. Each is checked against its hash."""
        text = stored.tobytes()
        if not np.array_equal(self._kenlm.find_words(text), np.arange(len(self._unigrams))):
            cause = "is cut off or damaged: its words do not match its table of them"
            raise InputError(self._path, cause)
        text = text[: text.rindex(b"\0") + 1].replace(b"\0", b"\n")
        return decode(text, self._encoding, self._path).encode()

    def __reduce__(self) -> tuple[Any, ...]:
        return KenlmModel, (self._absolute, self._encoding)

    def __repr__(self) -> str:
        return f"<NgramModel: KenLM's binary, of order {self.order}>"

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_THE_AUTOMATON:
            raise AttributeError(name)
        return getattr(self._converted, name)

    @property
    def order(self) -> int:
        return self._kenlm.order

    @cached_property
    def words(self) -> tuple[str, ...]:
        return tuple(self._text.tobytes().decode().split("\n")[:-1])

    @property
    def unigrams(self) -> NDArray[np.float32]:
        return self._unigrams

    @property
    def is_plain(self) -> bool:
        """False if it lacks a sentence marker or has words after `</s>`, as a backward one does."""
        if min(self.start_id, self.end_id) < 0:
            return False
        common = np.argsort(self._unigrams)[-200:].astype(np.int32)

        def followers(marker: int) -> int:
            bigrams = np.column_stack([np.full_like(common, marker), common])
            return int(np.count_nonzero(self._follow(bigrams.ravel(), marker)[1] > 1))

        return followers(self.end_id) <= 2 * followers(self.start_id)

    def listing(self) -> Listing:
        """All the N-grams. Those of a probing model have to be searched for."""
        if not self.words:
            cause = "was built without its words (build_binary -v), so it can only score"
            raise InputError(self._path, cause)
        log.info("converting %s from KenLM's format", self._path)
        with self._reading():
            orders = self._kenlm.orders()
        rows = [Order(ngrams.reshape(-1, k), *logs) for k, (ngrams, *logs) in enumerate(orders, 1)]
        return Listing(list(self.words), rows)

    @cached_property
    def _converted(self) -> NgramModel:
        with self._intact():
            return NgramModel.from_arrays(self.words, self.listing().orders)

    def scorer(self, label: Ints, ids: Ints, extra: Floats) -> _core.Scorer:
        return _core.KenlmScorer(self._kenlm, label, ids, extra, self.start_id, self.end_id)

    def _follow(self, ids: Ints, restart: int) -> tuple[Floats, Longs]:
        with self._reading():
            return self._kenlm.follow(ids, restart)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Also puts the file's name to the native code's errors."""
        try:
            with super()._reading():
                yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError(self._path, str(error)) from None
        except RescoreError:
            raise InputError(self._path, "is damaged: make or copy it again") from None
