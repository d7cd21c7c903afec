"""What the readers of hypotheses share: lines in which a bad byte fails one utterance alone."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed
from rescore.io import encodings
from rescore.lattice import Lattice, LatticeError, Segment
from rescore.recognisers.hypotheses import NbestLattice, Part, Timed
from rescore.source import Source
from rescore.tokens import nfc

Line = tuple[int, str]

_UNDECODED = re.compile("[\ud800-\udfff]")


def numbered_lines(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Line]:
    """A byte that does not decode stays as a surrogate, which `utterance` refuses."""
    encoding, number = origin.encoding, 1
    for block in blocks:
        if not (encoding or block.isascii()):
            encoding = encodings.guess(block, origin.path)
        text = block.decode(encoding or "utf-8", "surrogateescape")
        lines = text.removesuffix("\n").split("\n")
        yield from enumerate((line.strip("\ufeff\x1a") for line in lines), number)
        number += len(lines)


def whole_characters(pieces: Iterable[Timed]) -> list[Timed]:
    """Subwords, with those joined that hold a part of a character's bytes."""
    joined: list[Timed] = []
    for piece in pieces:
        if joined and _UNDECODED.search((last := joined[-1]).text[-1:]):
            data = (last.text + piece.text).encode(errors="surrogateescape")
            known = [each.confidence for each in (last, piece) if each.confidence is not None]
            text = data.decode(errors="surrogateescape")
            joined[-1] = Timed(text, last.start, piece.end, min(known, default=None))
        else:
            joined.append(piece)
    return joined


def utterance(
    origin: Origin, parts: Sequence[Part], *, means: bool = False, warnings: Iterable[str] = ()
) -> Lattice:
    """`NbestLattice.of`, with errors that name the file and the line."""
    for sentence in (each for part in parts for each in part.sentences):
        text = sentence.text or "".join(word.text for word in sentence.words)
        if bad := _UNDECODED.search(text):
            cause = f"its text has a byte (0x{ord(bad[0]) & 255:02X}) that is not of its encoding"
            raise origin.error(f"{cause}; convert the file to UTF-8, or use {encodings.FLAG}")
    try:
        return NbestLattice.of(origin.id, parts, means=means, warnings=warnings)
    except LatticeError as error:
        raise origin.error(str(error)) from None


def at(origin: Origin, id: str, line: int) -> Origin:
    """The origin of one of a file's utterances."""
    return origin._replace(id=nfc(id.encode(errors="backslashreplace").decode()), line=line)


def numbered_id(origin: Origin, number: int) -> str:
    """The id of an utterance that has none: its place, as for references that are bare lines."""
    return f"{origin.id}-{number}" if origin.top else str(number)


def refused(origin: Origin, cause: str) -> Source:
    """The source of an utterance whose line cannot be read."""
    return failed(origin.id, InputError(origin.path, cause, origin.line))


def in_recording(source: Source, segment: Segment | None, speaker: str | None = None) -> Source:
    """The source with the place and the speaker that its file states."""
    recording = segment.recording if segment else None
    return replace(source, recording=recording, segment=segment, speaker=speaker or None)
