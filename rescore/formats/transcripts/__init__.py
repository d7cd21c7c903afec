"""Reading references and hypotheses, in the forms in which corpora and toolkits ship them."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from itertools import chain, islice
from pathlib import Path

from rescore.errors import InputError, RescoreError
from rescore.formats.transcripts import lines, mlf, nist
from rescore.formats.transcripts.collection import Transcripts
from rescore.formats.transcripts.detection import detect
from rescore.formats.transcripts.fields import Wanted
from rescore.formats.transcripts.folders import read_folder
from rescore.formats.transcripts.manifests import read_json
from rescore.formats.transcripts.subtitles import read_subtitles
from rescore.formats.transcripts.tables import read_table
from rescore.io.reading import PathLike, read_lines

__all__ = ["FORMATS", "Transcripts", "Wanted", "read_any", "read_transcripts"]

_READERS: dict[str, Callable[[PathLike, lines.Lines], Transcripts]] = {
    "text": lines.read_text,
    "trn": nist.read_trn,
    "mlf": mlf.read_mlf,
    "ctm": nist.read_ctm,
    "stm": nist.read_stm,
    "jsut": lines.read_jsut,
    "festival": lines.read_festival,
    "subtitles": read_subtitles,
    "lines": lines.read_plain,
    "whole": lines.read_whole,
}
_WITH_COLUMNS = {"jsonl": read_json, "csv": read_table}
_SYNONYMS = {"json": "jsonl", "tsv": "csv", "srt": "subtitles", "vtt": "subtitles"}
FORMATS = (*_WITH_COLUMNS, *_READERS)
_SAMPLE_LINES = 200


def read_any(
    path: PathLike,
    format: str | None,
    encoding: str | None,
    wanted: Wanted,
    flag: str,
    given: lines.Lines | None = None,
) -> Transcripts:
    """`read_transcripts`, with the `flag` that messages name for the encoding.

    `given` are the file's lines, if it is open already.
    """
    format = format and _SYNONYMS.get(format.lower(), format.lower())
    if format is not None and format not in FORMATS:
        raise RescoreError(f"unknown format {format!r}: choose from {', '.join(FORMATS)}")

    def read(file: PathLike, format: str | None) -> Transcripts:
        numbered = read_lines(file, encoding, flag=flag) if given is None else iter(given)
        head = list(islice(numbered, _SAMPLE_LINES))
        name = format or detect(file, [line for _, line in head], wanted)
        if wanted.column and name == "text" and not format:
            name = "csv"
        reader = _READERS.get(name) or partial(_WITH_COLUMNS[name], wanted=wanted)
        return reader(file, chain(head, numbered))

    is_folder = given is None and os.fspath(path) != "-" and os.path.isdir(path)
    transcripts = read_folder(Path(path), format, read) if is_folder else read(path, format)
    if not transcripts:
        raise InputError(path, f"the {'folder' if is_folder else 'file'} holds no transcript")
    return transcripts


def read_transcripts(
    path: PathLike,
    *,
    format: str | None = None,
    encoding: str | None = None,
    column: str | None = None,
) -> Transcripts:
    """Read a file or folder of transcripts, or `-`. Format, compression and encoding are detected.

    Args:
        column: In a table or JSON, the name or number of the text's.

    Raises:
        InputError: For a malformed line, an id given twice, or a file that holds no transcript.
    """
    return read_any(path, format, encoding, Wanted(column), "--encoding")
