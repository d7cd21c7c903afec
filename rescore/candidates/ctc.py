"""From CTC posteriors to a word lattice. `native/ctc.h` tells how.

A path's acoustic score is its sentence's probability summed over all alignments. The LM's unigrams
and the hot words only steer the beam: the components score the lattice afterwards, as any other.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from rescore import _core
from rescore.candidates.lexicon import Lexicon, key_of
from rescore.errors import RescoreError
from rescore.lattice import (
    ACOUSTIC,
    FIRST_PASS_LM,
    UNKNOWN_LETTERS,
    Lattice,
    LatticeError,
    Weights,
    Word,
)
from rescore.recognisers.labels import Labels
from rescore.recognisers.posteriors import as_matrix, greedy_words, log_probabilities
from rescore.tokens import NULL, Token, split_tag

# Fitted on Common Voice English dev, with wav2vec2-base-960h and a trigram of books.
SHIPPED = Weights({FIRST_PASS_LM: 0.56, UNKNOWN_LETTERS: 1.4}, -2.2)

_TOLERANCE = 0.05
_UNKNOWN_MARGIN = 0.5  # of the beam
_MAX_ACTIVE = 1000
_CROWDED = (
    "its posteriors are so uncertain that the CTC search had to drop likely spellings: "
    "check that the labels and the audio fit the model"
)
_PIECES = (
    "the language model is one of letters or subword pieces, and CTC posteriors are searched for "
    "words: build one from plain text with `rescore lm build`"
)


class Guide(NamedTuple):
    """What steers the search. Weights are those that the lattice will be scored with.

    `stated` are those that it is to state, which a config may override.
    """

    lexicon: Lexicon | None = None
    boosts: Lexicon | None = None
    lm_weight: float = 0.0
    word_penalty: float = 0.0
    unknown_letter: float = 0.0
    stated: Weights | None = None


class CtcSearch:
    """Takes one utterance's frames in any chunks, and gives the same lattice for all.

    Args:
        beam: How far a spelling may fall behind, in natural logs. With `inf` all is exact.
        lattice_beam: How far behind the best a path of the lattice may be.
    """

    def __init__(
        self,
        labels: Labels,
        frame_shift: float,
        guide: Guide,
        beam: float,
        lattice_beam: float,
    ) -> None:
        self._labels, self._shift, self._lexicon = labels, frame_shift, guide.lexicon
        self._stated, self._frames = guide.stated, 0
        self._likeliest = [np.zeros(0, np.intp)]
        if guide.lexicon and guide.lexicon.is_of_pieces:
            raise RescoreError(_PIECES)
        exact, weight = beam == math.inf, max(guide.lm_weight, 0.0)
        self._core = _core.CtcSearch(
            labels.core,
            guide.lexicon.trie(labels.case) if guide.lexicon else None,
            guide.boosts.trie(labels.case) if guide.boosts else None,
            beam=beam,
            lattice_beam=lattice_beam,
            tolerance=0.0 if exact else _TOLERANCE,
            max_active=sys.maxsize // 4 if exact else _MAX_ACTIVE,
            lm_weight=weight,
            word_penalty=guide.word_penalty,
            unknown=weight * guide.lexicon.unknown if guide.lexicon else 0.0,
            unknown_character=-max(guide.unknown_letter, 0.0) if guide.lexicon else 0.0,
            unknown_margin=_UNKNOWN_MARGIN * beam if guide.lexicon and not exact else 0.0,
        )

    def push(self, frames: Any) -> None:
        """Add frames: an array or a tensor of frames by labels."""
        matrix = as_matrix(frames, self._labels)
        for block in log_probabilities(matrix, self._frames):
            try:
                self._core.push(block)
            except ValueError as error:
                raise LatticeError(str(error)) from None
            self._likeliest.append(block.argmax(axis=1))
        self._frames += len(matrix)

    def _choices(self, written: str, key: str) -> tuple[Token, ...]:
        if not key:
            return (Token(written, written, "", False),) if written else (NULL,)
        forms = self._lexicon.forms(written) if self._lexicon else [key]
        return tuple(Token(form, written, split_tag(form)[1]) for form in forms)

    def _tokens(self, spellings: str) -> tuple[list[Token], list[int] | None]:
        """The tokens of words that are a line each and, if any has several, how many each has."""
        written, keys = spellings.split("\n"), key_of(spellings).split("\n")
        forms = self._lexicon.single_forms(keys) if self._lexicon else keys
        if forms is not None and keys.count("") == 1:  # with no Python code for each word
            rows = zip(forms, written, repeat(""), repeat(True))
            return [NULL, *map(tuple.__new__, repeat(Token), islice(rows, 1, None))], None
        choices = list(map(self._choices, written, keys))
        return list(chain.from_iterable(choices)), list(map(len, choices))

    def finish(self, id: str = "utterance", first_pass: Sequence[Word] | None = None) -> Lattice:
        """End the utterance. The lattice's `first_pass` is by default the greedy transcript."""
        if first_pass is None:
            first_pass = greedy_words(np.concatenate(self._likeliest), self._labels, self._shift)
        source, target, word, acoustic, frames, spellings, unknown, crowded = self._core.finish()
        tokens, sizes = self._tokens(spellings.decode(errors="replace"))
        label = word
        if sizes:  # an arc for each part of speech
            counts = np.array(sizes)
            arcs = np.repeat(np.arange(len(word)), counts[word])
            source, target, word, acoustic = source[arcs], target[arcs], word[arcs], acoustic[arcs]
            label = (
                (counts.cumsum() - counts)[word] + np.arange(len(arcs)) - arcs.searchsorted(arcs)
            )
        columns = {ACOUSTIC: acoustic}
        if self._lexicon:
            columns[UNKNOWN_LETTERS] = -unknown.take(word).astype(np.float64)
        times = frames * self._shift
        lattice = Lattice.build(
            id, source, target, label, tokens, columns, times=times, start=1, end=0
        )
        return replace(
            lattice,
            weights=self._stated,
            first_pass=tuple(first_pass),
            lm_columns=frozenset(),
            alphabet=self._labels.alphabet,
            warnings=(_CROWDED,) * crowded,
        )
