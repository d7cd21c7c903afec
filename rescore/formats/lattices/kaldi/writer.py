"""Writing lattices as a Kaldi text archive of compact lattices.

Kaldi's format has two costs and no header, so the weights are applied: the graph cost holds every
column but the acoustic one, and the word penalty. Times are kept as one dummy transition id for
each frame. Fillers and sentence markers become epsilon.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from rescore.errors import InputError
from rescore.formats.lattices.kaldi.text import FRAME, read_word_table
from rescore.formats.lattices.slf.writer import own_weights
from rescore.lattice import ACOUSTIC, Lattice
from rescore.tokens import UNKNOWN, nfc

_EPSILON = "<eps>"
_MAX_FRAMES = 100_000_000  # of all a lattice's arcs; past it the times are left out
_BLANKS = re.compile(r"\s")


class WordNumbers:
    """Kaldi's numbers for words: from a table, or else given out as the words come."""

    def __init__(self, table: str | None = None) -> None:
        self._path = table
        listed = read_word_table(table) if table else {0: _EPSILON}
        self._numbers = {nfc(word): number for number, word in listed.items()}

    def of(self, word: str) -> int:
        """A word that a given table lacks gets the number of its unknown word."""
        if self._path is None:
            return self._numbers.setdefault(word, len(self._numbers))
        for spelling in (word, UNKNOWN, UNKNOWN.upper()):
            if spelling in self._numbers:
                return self._numbers[spelling]
        raise InputError(self._path, f"this table has neither {word!r} nor {UNKNOWN}")

    def table(self) -> str:
        """The text of `words.txt`."""
        return "".join(f"{word} {number}\n" for word, number in self._numbers.items())


def _frames(lattice: Lattice) -> list[int]:
    """Each arc's duration, or zeros if the lattice has no usable times."""
    ticks = np.round(lattice.times / FRAME)
    ticks[0] = 0
    frames = ticks[lattice.target] - ticks[lattice.source]
    usable = (frames >= 0).all() and frames.sum() <= _MAX_FRAMES
    return [*map(int, frames.tolist())] if usable else [0] * lattice.n_arcs


def kaldi_text(lattice: Lattice, numbers: WordNumbers | None) -> Iterator[str]:
    """One lattice of an archive, line by line. Without `numbers`, words are spelt out."""
    words = {}
    for label in np.unique(lattice.label).tolist():
        token = lattice.tokens[label]
        word = _BLANKS.sub("_", token.form) if token.is_word else _EPSILON
        words[label] = word if numbers is None else str(numbers.of(word) if token.is_word else 0)
    weights = own_weights(lattice)
    acoustic = weights.of(ACOUSTIC) * lattice.columns.get(ACOUSTIC, np.zeros(lattice.n_arcs))
    graph = acoustic - lattice.scores(weights)
    yield f"{_BLANKS.sub('_', lattice.id) or '_'} \n"
    arrays = (lattice.source, lattice.target, lattice.label, graph, 0.0 - acoustic)
    for source, target, label, graph_cost, acoustic_cost, frames in zip(
        *(array.tolist() for array in arrays), _frames(lattice), strict=True
    ):
        weight = f"{graph_cost:.12g},{acoustic_cost:.12g},{('_1' * frames)[1:]}"
        yield f"{source}\t{target}\t{words[label]}\t{weight}\n"
    last = lattice.n_nodes - 1
    if last and numbers is None and all(map(str.isdigit, words.values())):
        # Spelt words that are all digits would be read back as numbers from a table.
        yield f"{last}\t{last + 1}\t{_EPSILON}\t0,0,\n"
        last += 1
    yield f"{last}\t0,0,\n\n" if last else "\n"
