"""Our own JSON for one utterance's N-best lists, which the Whisper decoder writes.

docs/whisper.md gives the keys.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import msgspec

from rescore.formats.lattices.entry import Origin
from rescore.io.reading import joined
from rescore.lattice import Lattice, LatticeError
from rescore.recognisers.hypotheses import NbestLattice, Part, Sentence, Timed
from rescore.source import Source

VERSION = 1

_TRUST = 0.4  # Whisper's word probabilities also hold its doubts of case and punctuation


class _Word(msgspec.Struct):
    word: str
    start: float | None = None
    end: float | None = None
    probability: float | None = None


class _Hypothesis(msgspec.Struct):
    text: str
    score: float | None = None
    words: tuple[_Word, ...] = ()

    def sentence(self) -> Sentence:
        words = [Timed(*msgspec.structs.astuple(word)) for word in self.words]
        return Sentence(self.text, self.score, words)


class _Segment(msgspec.Struct):
    hypotheses: tuple[_Hypothesis, ...]
    start: float | None = None
    end: float | None = None
    warning: str | None = None


class _Version(msgspec.Struct):
    version: int


class _Utterance(msgspec.Struct):
    segments: tuple[_Segment, ...]
    scores: Literal["sum", "mean"] = "sum"


def parse_nbest(origin: Origin, data: bytes) -> Lattice:
    text = origin.decode(data)
    try:
        if (version := msgspec.json.decode(text, type=_Version).version) > VERSION:
            raise LatticeError(f"it is of version {version}, and needs a newer rescore")
        whole = msgspec.json.decode(text, type=_Utterance)
        segments = whole.segments
        lists = NbestLattice.of(
            origin.id,
            (Part([h.sentence() for h in s.hypotheses], s.start, s.end) for s in segments),
            means=whole.scores == "mean",
            warnings=(f"from {s.start or 0:.2f} s: {s.warning}" for s in segments if s.warning),
        )
    except (msgspec.DecodeError, LatticeError) as error:
        raise origin.error(str(error), None) from None
    return replace(lists, first_pass_trust=_TRUST)


def scan_nbest(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """The one utterance of a pipe."""
    yield origin.entry(parse_nbest, joined(blocks, origin.path))
