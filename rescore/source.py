"""An utterance that has been found, and whose lattice is not yet read or decoded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from rescore.lattice import Lattice, Segment


@dataclass(frozen=True)
class Source:
    """What the pipeline knows of an utterance. It can be pickled, and loaded in another process.

    Attributes:
        id: The utterance's name.
        path: The file that holds it.
        loader: What `load` calls.
        recording: The recording that it is part of, as its file or table names it. That of
            `segment` comes first.
        segment: Its span in its recording, if the source knows it.
        speaker: Who speaks, if the source knows it. Context is shared within a speaker.
        audio: The file that it is decoded from. `segment` is then its span in that file.
        align: Returns the forced alignment of some words, if its decoder can make one.
        decoder: A hash of the settings and models of its decoder, if it has one.
        prefetch: Does the slow part of `load` ahead of time, in any process, into a cache.
        frame_shift: The seconds that a frame was taken to last, if its file counts in frames.
        others: The further sources that `load` reads, to be fused with it.
    """

    id: str
    path: str
    loader: Callable[[], Lattice] = field(repr=False)
    recording: str | None = None
    segment: Segment | None = None
    speaker: str | None = None
    audio: Path | None = None
    align: Callable[[Sequence[str]], Lattice | None] | None = field(default=None, repr=False)
    decoder: str | None = None
    prefetch: Callable[[], object] | None = field(default=None, repr=False)
    frame_shift: float | None = None
    others: tuple[Source, ...] = field(default=(), repr=False)

    def load(self) -> Lattice:
        """Read or decode the lattice.

        Raises:
            InputError: For a fault in this utterance alone, with the file, the line and the cause.
        """
        lattice = self.loader()
        return replace(lattice, segment=self.segment) if self.segment else lattice

    @classmethod
    def of(cls, lattice: Lattice) -> Source:
        """The source of a lattice that is in memory."""
        return cls(lattice.id, "", partial(_same, lattice), segment=lattice.segment)


def _same(lattice: Lattice) -> Lattice:
    return lattice
