"""Writing lattices as a Kaldi text archive of compact lattices.

Kaldi's format has two costs and no header, so the weights are applied: the graph cost holds every
column but the acoustic one, and the word penalty. Times are kept as one dummy transition id for
each frame. Fillers and sentence markers become epsilon.
"""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from rescore.errors import InputError
from rescore.formats.lattices.kaldi import recipe, tables
from rescore.formats.lattices.places import Places, archive_tables
from rescore.formats.lattices.slf.writer import own_weights
from rescore.formats.safeguards import DistinctIds, replacing
from rescore.io.names import as_field
from rescore.io.writing import write_text
from rescore.lattice import ACOUSTIC, Lattice, Segment
from rescore.tokens import UNKNOWN, nfc

log = logging.getLogger(__name__)

_EPSILON = "<eps>"
_MAX_FRAMES = 100_000_000  # of all a lattice's arcs; past it the times are left out
_BLANKS = re.compile(r"\s")


class WordNumbers:
    """Kaldi's numbers for words: from a table, or else given out as the words come."""

    def __init__(self, table: str | None = None, grows: bool = False) -> None:
        self._path = None if grows else table
        listed = tables.read_word_table(table) if table else {0: _EPSILON}
        self._unused = count(max(listed, default=0) + 1)
        self._numbers = {nfc(word): number for number, word in listed.items()}

    def of(self, word: str) -> int:
        """A word that a given table lacks gets the number of its unknown word."""
        if self._path is None:
            if word not in self._numbers:
                self._numbers[word] = next(self._unused)
            return self._numbers[word]
        for spelling in (word, UNKNOWN, UNKNOWN.upper()):
            if spelling in self._numbers:
                return self._numbers[spelling]
        raise InputError(self._path, f"this table has neither {word!r} nor {UNKNOWN}")

    def table(self) -> str:
        """The text of `words.txt`."""
        return "".join(f"{word} {number}\n" for word, number in self._numbers.items())


def _frames(lattice: Lattice, frame_shift: float) -> list[int]:
    """Each arc's duration, or zeros if the lattice has no usable times."""
    ticks = np.round(lattice.times / frame_shift)
    ticks[0] = 0
    frames = ticks[lattice.target] - ticks[lattice.source]
    usable = (frames >= 0).all() and frames.sum() <= _MAX_FRAMES
    if not usable and not np.isnan(lattice.times).any():
        too_long = f"its arcs last over {_MAX_FRAMES:,} frames in all"
        cause = too_long if (frames >= 0).all() else "an arc ends before it starts"
        log.warning("%s: it is written without times, as %s", lattice.id, cause)
    return [*map(int, frames.tolist())] if usable else [0] * lattice.n_arcs


def kaldi_text(lattice: Lattice, numbers: WordNumbers | None, frame_shift: float) -> Iterator[str]:
    """One lattice of an archive, line by line. Without `numbers`, words are spelt out."""
    words = {}
    for label in np.unique(lattice.label).tolist():
        token = lattice.tokens[label]
        word = _BLANKS.sub("_", token.form) if token.is_word else _EPSILON
        words[label] = word if numbers is None else str(numbers.of(word) if token.is_word else 0)
    weights = own_weights(lattice)
    acoustic = weights.of(ACOUSTIC) * lattice.columns.get(ACOUSTIC, np.zeros(lattice.n_arcs))
    graph = acoustic - lattice.scores(weights)
    yield f"{as_field(lattice.id)} \n"
    arrays = (lattice.source, lattice.target, lattice.label, graph, 0.0 - acoustic)
    for source, target, label, graph_cost, acoustic_cost, frames in zip(
        *(array.tolist() for array in arrays), _frames(lattice, frame_shift), strict=True
    ):
        weight = f"{graph_cost:.12g},{acoustic_cost:.12g},{('_1' * frames)[1:]}"
        yield f"{source}\t{target}\t{words[label]}\t{weight}\n"
    last = lattice.n_nodes - 1
    if last and numbers is None and all(map(str.isdigit, words.values())):
        # Spelt words that are all digits would be read back as numbers from a table.
        yield f"{last}\t{last + 1}\t{_EPSILON}\t0,0,\n"
        last += 1
    yield f"{last}\t0,0,\n\n" if last else "\n"


def _write_tables(path: str, words: str | None, segments: dict[str, Segment]) -> None:
    """The archive's own tables. One left by an earlier archive of this name would mislead."""
    texts = dict(zip(recipe.OWN_TABLES, (words, *tables.segment_tables(segments)), strict=True))
    for name, text in texts.items():
        if text:
            with write_text(recipe.own_table(path, name)) as table:
                table.write(text)
        elif text is not None:
            Path(recipe.own_table(path, name)).unlink(missing_ok=True)


@contextmanager
def kaldi_file(path: str, words: str | None) -> Iterator[Callable[[Lattice], None]]:
    """Open an archive. Its words, unless `words` numbers them, and its segments go beside it."""
    stream = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
    numbers = None if stream and not words else WordNumbers(words)
    segments: dict[str, Segment] = {}
    if not stream and recipe.shares_tables(path):  # they must stay true for the other archive
        old_words, old_segments = (recipe.own_table(path, n) for n in ("words.txt", "segments"))
        if not words and os.path.isfile(old_words):
            numbers = WordNumbers(old_words, grows=True)
        if os.path.isfile(old_segments):
            old = Places(archive_tables(path, ""))
            segments = {id: old.in_file(s) for id, s in tables.read_segments(old_segments).items()}
    frame_shift = recipe.FRAME_SHIFT if stream else recipe.frame_shift(path)
    ids, written = DistinctIds("kaldi", as_field, repeats=True), False
    with replacing(path, lambda: not written) as file:

        def write(lattice: Lattice) -> None:
            nonlocal written
            text = "".join(kaldi_text(lattice, numbers, frame_shift))  # all of it, or none
            key, written = ids.add(lattice.id), True
            file.write(text)
            if lattice.segment:
                segments[key] = lattice.segment

        yield write
        if stream and segments:
            log.warning("a Kaldi archive on a pipe cannot keep its segments: use -o, or SLF")
        elif written and not stream:
            _write_tables(path, numbers.table() if numbers and not words else None, segments)
