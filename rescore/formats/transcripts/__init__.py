"""Reading references and hypotheses: `id words`, trn, MLF, CTM, STM and our JSON Lines."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain, islice

from rescore.errors import InputError, RescoreError
from rescore.formats.transcripts import lines, mlf, nist
from rescore.formats.transcripts.collection import Transcripts
from rescore.formats.transcripts.detection import detect
from rescore.io.reading import PathLike, read_lines

__all__ = ["FORMATS", "Transcripts", "read_transcripts"]

_READERS: dict[str, Callable[[PathLike, lines.Lines], Transcripts]] = {
    "text": lines.read_text,
    "trn": nist.read_trn,
    "mlf": mlf.read_mlf,
    "ctm": nist.read_ctm,
    "stm": nist.read_stm,
    "jsonl": lines.read_jsonl,
    "csv": lines.read_csv,
    "lines": lines.read_plain,
}
FORMATS = tuple(_READERS)
_SAMPLE_LINES = 200


def read_transcripts(
    path: PathLike, *, format: str | None = None, encoding: str | None = None
) -> Transcripts:
    """Read a file of transcripts, or `-`. Format, compression and encoding are detected.

    Raises:
        InputError: For a malformed line, an id given twice, or a file that holds no transcript.
    """
    if format is not None and format not in _READERS:
        raise RescoreError(f"unknown format {format!r}: choose from {', '.join(FORMATS)}")
    numbered = read_lines(path, encoding)
    head = list(islice(numbered, _SAMPLE_LINES))
    read = _READERS[format or detect(path, [line for _, line in head])]
    transcripts = read(path, chain(head, numbered))
    if not transcripts:
        raise InputError(path, "the file holds no transcript")
    return transcripts
