"""ARPA files: read in every dialect, and written in the one that KenLM and Julius both load.

The format has no specification. We take text before `\\data\\`, any spaces or tabs between fields,
blank lines anywhere, N-grams in any sequence, and absent back-off weights, contexts and
suffixes. We refuse a file that lacks N-grams which its header counts, or that has no `\\end\\`,
because that is how a cut-off file looks.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.errors import InputError
from rescore.io.reading import PathLike, read_blocks
from rescore.io.writing import write_binary
from rescore.lm.ngram.automaton import ROWS_AT_ONCE, Order, word_arrays, word_index
from rescore.lm.ngram.repair import ADD_MARKERS, Listing, with_markers
from rescore.tokens import SENTENCE_END, SENTENCE_START

log = logging.getLogger(__name__)

# KenLM allows only comments before the header; Julius allows anything.
_BACKWARD = "# A backward model: it reads each sentence from its last word to its first."
_COUNT = re.compile(r"ngram\s*([0-9]{1,3})\s*=\s*([0-9]{1,18})", re.IGNORECASE)
_SECTION = re.compile(r"\\([0-9]{1,3})-grams?\s*:?", re.IGNORECASE)
_NUMBER = re.compile(r"-inf|[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_MOST_RESERVED = 1 << 23  # word numbers, on no more than the word of a header


class _Cursor:
    """A place in a file, from which either one line or a run of N-grams is read."""

    def __init__(self, path: PathLike, encoding: str | None) -> None:
        self.path = path
        self._blocks = read_blocks(path, encoding)
        self._block, self._at = b"", 0
        self._earlier_lines = 0

    def _has_more(self) -> bool:
        while self._at == len(self._block):
            block = next(self._blocks, None)
            if block is None:
                return False
            # numpy counts several times as fast as bytes.count.
            line_ends = np.frombuffer(self._block, np.uint8) == ord("\n")
            self._earlier_lines += int(np.count_nonzero(line_ends))
            self._block, self._at = block, 0
        return True

    def line(self) -> str | None:
        """The next line that is not blank, or None at the end of the file."""
        while self._has_more():
            begin, self._at = self._at, self._block.index(b"\n", self._at) + 1
            if (text := self._block[begin : self._at].decode()).strip():
                return text.strip(" \t\n")
        return None

    def ngrams(self, k: int, count: int, index: _core.WordIndex | None) -> tuple[list[str], Order]:
        """The k-grams up to the next other line. With no index: unigrams and their words."""
        words: list[str] = []
        room, size = min(count, _MOST_RESERVED // k), 0
        columns: list[NDArray[Any]]
        columns = [np.empty((room, k), np.int32), *np.empty((2, room), np.float32)]
        while self._has_more():
            self._at, text, *parsed = _core.parse_arpa(self._block, self._at, k, index)
            words += text.decode().split("\n")[:-1]
            end = size + len(parsed[1])
            if end > room:
                room = min(count, 4 * end) if end <= count else 2 * end
                columns = [np.resize(column, (room, *column.shape[1:])) for column in columns]
            for column, values in zip(columns, parsed, strict=True):
                column[size:end].reshape(-1)[:] = values
            size = end
            if self._at < len(self._block):
                break
        return words, Order(*(column[:size] for column in columns))

    def fault(self, cause: str) -> InputError:
        """An error on the line that was read last."""
        number = self._earlier_lines + self._block.count(b"\n", 0, self._at)
        return InputError(self.path, cause, number or None)


def read_arpa(path: PathLike, encoding: str | None = None, *, add_markers: bool = False) -> Listing:
    """Read an ARPA file. `add_markers` lets N-grams use sentence markers that have no unigram."""
    cursor = _Cursor(path, encoding)
    backward, counts, line = _read_header(cursor)
    listing, index = Listing([], [], backward), None
    for k, count in enumerate(counts, 1):
        section = _SECTION.fullmatch(line or "")
        if section and int(section[1]) == k:
            words, order = cursor.ngrams(k, count, index)
            line = cursor.line()
            _check_section(cursor, line, k, len(order.log_prob), count, index)
        elif count or k == 1:
            raise cursor.fault(f"\\{k}-grams: should be here, but {_found(line)}")
        else:
            words, order = [], Order(np.empty((0, k), np.int32), np.empty(0, np.float32))
        if k == 1:
            listing = _unigrams(path, words, order, backward)
            listing = with_markers(listing) if add_markers else listing
            index = word_index(word_arrays(listing.words))
        else:
            listing.orders.append(order)
    if line is None or line.lower() != "\\end\\":
        raise cursor.fault(f"\\end\\ should follow the {len(counts)}-grams, but {_found(line)}")
    while cursor.line() is not None:  # a compressed file's checksum is only tested at its end
        pass
    return listing


def _found(line: str | None) -> str:
    return "the file is cut off" if line is None else f"the line is '{line[:60]}'"


def _read_header(cursor: _Cursor) -> tuple[bool, list[int], str | None]:
    """Whether the model is marked as backward, its counts, and the line after them."""
    backward = False
    while (line := cursor.line()) is not None and line.lower() != "\\data\\":
        backward |= line == _BACKWARD
        if line in ("iARPA", "qARPA"):
            raise cursor.fault(f"this is IRSTLM's {line}: convert it with compile-lm --text=yes")
    if line is None:
        cause = "is not a language model: it is neither binary nor ARPA, having no \\data\\ line"
        raise InputError(cursor.path, cause)
    counts: list[int] = []
    while match := _COUNT.fullmatch((line := cursor.line()) or ""):
        if int(match[1]) != len(counts) + 1:
            raise cursor.fault(f"the count of {len(counts) + 1}-grams should be here")
        counts.append(int(match[2]))
    if not counts or not counts[0]:
        raise cursor.fault("\\data\\ should be followed by 'ngram 1=' and the number of words")
    return backward, counts, line


def _check_section(
    cursor: _Cursor, line: str | None, k: int, found: int, count: int, index: _core.WordIndex | None
) -> None:
    """Check the line that stopped a run of k-grams, and how many there were."""
    if line is not None and not line.startswith("\\"):
        fault = cursor.fault(_explain(line, k, index))
        if cursor.line() is not None:
            raise fault
        line = None
    if line is None:
        cause = f"the file is cut off after {found:,} of the {count:,} {k}-grams in its header"
        raise cursor.fault(cause)
    if found != count:
        fault = cursor.fault(f"the header promises {count:,} {k}-grams, but there are {found:,}")
        # Sphinx's class models have a few words taken out by hand. If that were a loss, a longer
        # N-gram would still use the word, and be refused.
        if not (k == 1 and 0.9 * count < found < count):
            raise fault
        log.warning("%s", fault)


def _explain(line: str, k: int, index: _core.WordIndex | None) -> str:
    """Why a line is not a k-gram."""
    fields = re.split("[ \t]+", line)
    if len(fields) not in (k + 1, k + 2):
        shape = f"a log probability, {k} word{'s' * (k > 1)} and perhaps a back-off weight"
        return f"a {k}-gram is {shape}, but {_found(line)}"
    for number in (fields[0], *fields[k + 1 :]):
        if not _NUMBER.fullmatch(number):
            return f"'{number[:60]}' should be a log10 probability or weight, such as -1.25"
    for word in fields[1 : k + 1]:
        if index is not None and index.find(word) < 0:
            cure = f": {ADD_MARKERS} supplies it" if word in (SENTENCE_START, SENTENCE_END) else ""
            return f"this {k}-gram has the word '{word[:60]}', which the unigrams lack{cure}"
    return f"a number is out of range: {_found(line)}"


def _unigrams(path: PathLike, words: list[str], order: Order, backward: bool) -> Listing:
    if len(set(words)) < len(words):
        last = {word: row for row, word in enumerate(words)}
        log.warning("%s repeats %d unigrams: the last of each counts", path, len(words) - len(last))
        words, order = list(last), order.take(np.array(list(last.values())))
    numbers = np.arange(len(words), dtype=np.int32)[:, None]
    return Listing(words, [order._replace(ngrams=numbers)], backward)


def write_arpa(
    path: PathLike,
    words: Sequence[str],
    counts: Sequence[int],
    chunks: Iterable[Order],
    *,
    backward: bool = False,
) -> None:
    """Write N-grams that come by order and then by word numbers, holding one slice at a time."""
    index = word_index(word_arrays(words))
    header = "".join(f"ngram {k}={count}\n" for k, count in enumerate(counts, 1))
    written: list[int] = []
    with write_binary(path) as file:

        def open_sections(k: int) -> None:
            while len(written) < k:
                written.append(0)
                file.write(f"\n\\{len(written)}-grams:\n".encode())

        file.write(((_BACKWARD + "\n") * backward + "\\data\\\n" + header).encode())
        for chunk in chunks:
            size, k = chunk.ngrams.shape
            open_sections(k)
            written[k - 1] += size
            backoff = chunk.backoff if k < len(counts) else None
            for begin in range(0, size, ROWS_AT_ONCE):
                rows = slice(begin, begin + ROWS_AT_ONCE)
                weights = None if backoff is None else backoff[rows]
                part = Order(chunk.ngrams[rows], chunk.log_prob[rows], weights)
                file.write(_core.format_arpa(index, *part.packed()))
        open_sections(len(counts))
        if written != list(counts):
            raise ValueError(f"{list(counts)} N-grams were announced, but {written} came")
        file.write(b"\n\\end\\\n")
