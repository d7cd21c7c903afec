"""Sentences with their boundaries, and their text form: `水+名詞 を+助詞 | 買う+動詞`.

As in the paper's counts, a comma belongs to the phrase before it, and a sentence begins with a
boundary.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from prosody.framing import STEP
from rescore.errors import InputError
from rescore.io.reading import PathLike
from rescore.io.writing import write_text
from rescore.lattice import Word
from rescore.lm.boundary.classes import is_pause
from rescore.lm.boundary.evidence import BoundaryEvidence, Frames, to_frames
from rescore.lm.evaluation.documents import read_documents
from rescore.tokens import Token, parse_token

MARK = "|"


@dataclass(frozen=True)
class Phrased:
    """A sentence of one word or more.

    Attributes:
        across: For each word, whether a boundary comes before it.
        ratios: For each word, the audio's likelihood ratio for that, where `across` is only
            a detector's guess.
    """

    tokens: tuple[Token, ...]
    across: tuple[bool, ...]
    ratios: tuple[float, ...] | None = None

    def __str__(self) -> str:
        pairs = zip(self.tokens, (False, *self.across[1:]), strict=True)
        return " ".join(f"{MARK} " * across + token.form for token, across in pairs)

    @classmethod
    def parse(cls, words: Sequence[str]) -> Phrased:
        """From words, with `|` as a word of its own at each boundary."""
        tokens, across, pending = [], [], True
        for word in words:
            if word in (MARK, "｜"):
                pending = True
            else:
                tokens.append(parse_token(word))
                across.append(pending and not is_pause(tokens[-1]))
                pending &= not across[-1]
        return cls(tuple(tokens), tuple(across))

    @classmethod
    def heard(cls, words: Sequence[Word], hearing: BoundaryEvidence) -> Phrased:
        """From words with their times, by snapping the boundaries to the junctions."""
        spans = [(a.start if is_pause(a.token) else a.end, b.start) for a, b in pairwise(words)]
        first, last = to_frames(np.array(spans, np.float64).reshape(-1, 2)).T
        spoken = np.array([not is_pause(word.token) for word in words[1:]], np.bool_)
        tokens, across = tuple(word.token for word in words), hearing.snaps(first, last) & spoken
        if hearing.is_certain:
            return cls(tokens, (True, *_nearest_only(across, first, last, hearing).tolist()))
        ratios = np.where(spoken, hearing.ratio(first, last), 0.0)
        return cls(tokens, (True, *across.tolist()), (1.0, *ratios.tolist()))


def _nearest_only(
    across: NDArray[np.bool_], first: Frames, last: Frames, hearing: BoundaryEvidence
) -> NDArray[np.bool_]:
    """Both edges of a short word can be near a true boundary, which lies at only one of them."""
    snapped, nearest = np.flatnonzero(across), np.zeros_like(across)
    for boundary in hearing.boundaries if len(snapped) else ():
        at = boundary.time / STEP
        nearest[snapped[np.maximum(first[snapped] - at, at - last[snapped]).argmin()]] = True
    return nearest


def read_phrased(
    path: PathLike, *, encoding: str | None = None, ids: bool | None = None
) -> list[Phrased]:
    """Read a sentence a line, each with or without an id."""
    documents = read_documents(path, encoding=encoding, ids=ids)
    sentences = (Phrased.parse(words) for document in documents for words in document.sentences)
    found = [sentence for sentence in sentences if sentence.tokens]
    if not any(True in sentence.across[1:] for sentence in found):
        raise InputError(path, f"marks no boundary: put ' {MARK} ' between its accent phrases")
    return found


def write_phrased(path: PathLike, sentences: Iterable[Phrased]) -> None:
    with write_text(path) as file:
        file.writelines(f"{sentence}\n" for sentence in sentences)
