"""From the arcs of a Kaldi lattice, text or binary, to a `Lattice`."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rescore import _core
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.kaldi.recipe import FRAME_SHIFT
from rescore.formats.lattices.kaldi.tables import read_word_table
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Floats, Ints, Lattice
from rescore.tokens import NULL, Token, parse_token

log = logging.getLogger(__name__)


class Rows(NamedTuple):
    """A row for each arc, and one for each final state, whose target and word are -1."""

    source: Ints
    target: Ints
    word: Ints
    graph_cost: Floats
    acoustic_cost: Floats
    frames: Floats


def warn_of_numbers(origin: Origin) -> None:
    """Say that an archive has no word table."""
    log.warning("%s: the words stay numbers, as no table was given (--words)", origin.path)


def numbered_tokens(origin: Origin, numbers: Sequence[int]) -> list[Token]:
    """The words that these numbers stand for. 0 is epsilon."""
    if not origin.words:
        return [parse_token(str(number)) if number else NULL for number in numbers]
    table = read_word_table(origin.words, origin.encoding)
    try:
        return [parse_token(table[number]) if number else NULL for number in numbers]
    except KeyError as error:
        raise origin.error(f"word {error} is not in the word table {origin.words}") from None


def _times(lattice: Lattice, frames: Floats, frame_shift: float) -> Floats:
    empty = np.array([token == NULL for token in lattice.tokens])[lattice.label]
    chains = bool(frames.max() == 1)  # an arc for each frame: the lattice is not compact
    arcs = lattice.source, lattice.target, frames, empty
    return np.round(_core.kaldi_node_frames(lattice.n_nodes, *arcs, chains) * frame_shift, 6)


def to_lattice(
    origin: Origin, rows: Rows, tokens: Sequence[Token], states: int, start: int, lines: Ints
) -> Lattice:
    """The end is one more node, reached from each final state by an arc with its weight."""
    columns = {ACOUSTIC: 0.0 - rows.acoustic_cost, FIRST_PASS_LM: 0.0 - rows.graph_cost}
    lattice = Graph(
        rows.source + 1,
        rows.target + 1,
        np.where(rows.word < 0, len(tokens), rows.word),
        [*tokens, NULL],
        {**columns, "frames": rows.frames},
        lines,
        np.full(states + 1, np.nan),
        start=start + 1,
        end=0,
    ).lattice(origin)
    columns = dict(lattice.columns)
    frames, times = columns.pop("frames"), lattice.times
    if frames.any():
        times = _times(lattice, frames, origin.frame_shift or FRAME_SHIFT)
    return replace(lattice, columns=columns, times=times)
