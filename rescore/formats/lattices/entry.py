"""Where an utterance starts in a file, and making its `Source`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rescore.errors import InputError
from rescore.io.reading import decode
from rescore.lattice import Lattice
from rescore.source import Source


class Origin(NamedTuple):
    """Where a piece of text starts, and the user's options for reading it.

    `words` is Kaldi's word table or a Julius dictionary, and `frame_shift` is in seconds. `labels`
    is the file that was given for CTC posteriors, `manifest` is NeMo's for its N-best table, and
    `top` is the folder that was named, if the file was found in one.
    """

    id: str
    path: str
    line: int = 1
    encoding: str | None = None
    words: str | None = None
    frame_shift: float | None = None
    labels: str | None = None
    manifest: str | None = None
    top: str = ""

    def error(self, cause: str, offset: int | None = 0) -> InputError:
        """The error for a fault `offset` lines into the piece. None stands for the whole piece."""
        if offset is None:
            return InputError(self.path, cause, self.line if self.line > 1 else None)
        return InputError(self.path, cause, self.line + int(offset))

    def decode(self, data: bytes) -> str:
        """The piece as text."""
        return decode(data, self.encoding, self.path, self.line)

    def utf8(self, data: bytes) -> bytes:
        """The piece in valid UTF-8."""
        return data if data.isascii() else self.decode(data).encode()

    def entry(self, parse: Callable[..., Lattice], *arguments: object) -> Source:
        """The source that loads by calling `parse(self, *arguments)`."""
        loader = partial(parse, self, *arguments)
        return Source(self.id, self.path, loader, frame_shift=self.frame_shift)


def _fail(error: InputError) -> Lattice:
    raise error


def failed(id: str, error: InputError) -> Source:
    """The source for an utterance that is already known to be unreadable."""
    return Source(id, error.path, partial(_fail, error))
