"""What `-o` and `--to` ask for: results or lattices, in which format, in a file or a folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from rescore.errors import RescoreError, unknown
from rescore.formats.results.writers import SYNONYMS, WRITERS, Writer
from rescore.io.names import suffix_of, uncompressed
from rescore.io.reading import PathLike
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.formats.results.subtitle_settings import Subtitles

Kinds = Literal["any", "results", "lattices"]

LATTICE_FORMATS = ("slf", "slf.gz", "kaldi")
DEFAULT_NBEST = 10

_KALDI_NAME = re.compile(r"(\.ark|\.ark\.txt|\.kaldi|(^|[/\\])lat\.\d+)\Z", re.IGNORECASE)
_SLF_SUFFIXES = (".slf", ".lat", ".htk")
# Names that promise a format which we do not write.
_FOREIGN = re.compile(
    r"\.(docx?|xlsx?|od[st]|pdf|rtf|html?|xml|ya?ml|parquet|pkl|np[yz]|textgrid|eaf|rttm|ass|ssa"
    r"|ttml|dfxp|sbv|lrc|fst|scp|dot|svg|png|wav|flac|mp[34]|m4a|zip|tar|tgz|7z|zst)"
)


@dataclass(frozen=True)
class Destination:
    """Where output goes, and what it needs of each result.

    Attributes:
        path: A file, a folder, or `-`.
        format: A result format's name, or one of `LATTICE_FORMATS`.
        folder: Whether it gets a file for each lattice, or for each recording's results.
        nbest: The length of the N-best list that it holds.
        subtitles: The limits of its cues, if they are not the usual ones.
    """

    path: str
    format: str
    folder: bool = False
    nbest: int = 0
    subtitles: Subtitles | None = None

    @property
    def _writer(self) -> Writer:
        return WRITERS[self.format].using(self.subtitles)

    @property
    def lattices(self) -> bool:
        """Whether it holds lattices, and not transcripts."""
        return self.format in LATTICE_FORMATS

    @property
    def confidences(self) -> bool:
        """Whether it shows confidences or the confusion network."""
        return not self.lattices and self._writer.confidences

    @property
    def shareable(self) -> bool:
        """Whether shards may fill it together."""
        return self.folder and self.lattices

    @property
    def side_files(self) -> list[Path]:
        """The other files that may be written or removed: a Kaldi archive's tables."""
        if self.format != "kaldi" or self.path == "-":
            return []
        from rescore.formats.lattices.kaldi.recipe import OWN_TABLES, own_table, shares_tables

        # The word table of `a.ark` only grows when `a.ark.gz` is written, so nothing is lost.
        names = [n for n in OWN_TABLES if n != "words.txt" or not shares_tables(self.path)]
        return [Path(own_table(self.path, name)) for name in names]

    def write(self, results: Iterable[Result], live: bool = False) -> None:
        """Write the results, or the lattices of those that succeeded.

        Args:
            live: Do not hold standard output back in order to sort it by time.
        """
        if self.lattices:
            from rescore.formats.lattices.writing import open_lattices

            with open_lattices(self) as write:
                for result in results:
                    if result.error is None and result.lattice is not None:
                        write(result.lattice)
            return
        from rescore.formats.results.files import write_file, write_folder

        if self.folder:
            write_folder(self._writer, results, self.path)
        else:
            write_file(self._writer, results, self.path, live)


def _named_format(path: str) -> str | None:
    suffix = suffix_of(path)
    if _KALDI_NAME.search(uncompressed(path)):
        return "kaldi"
    if suffix in _SLF_SUFFIXES:
        return "slf"
    name = SYNONYMS.get(suffix[1:], suffix[1:])
    return name if name in WRITERS or _FOREIGN.fullmatch(suffix) else None


def choose_output(
    path: PathLike,
    to: str | None = None,
    *,
    nbest: int | None = 0,
    kinds: Kinds = "any",
    subtitles: Subtitles | None = None,
) -> Destination:
    """Decide from an output's name and `--to`, which overrules the name. Nothing is written yet.

    A name is a folder's if it is one or ends in a slash, and for SLF also if it has no extension
    that names a format or a compression.

    Raises:
        RescoreError: If the name or the flags ask for what cannot be written.
    """
    name, nbest = os.fspath(path), nbest or 0
    offered = [*WRITERS] * (kinds != "lattices") + [*LATTICE_FORMATS] * (kinds != "results")
    if not name:
        raise RescoreError("the output's name is empty: give a file, a folder or -")
    folder = name != "-" and (name.endswith(("/", os.sep)) or os.path.isdir(name))
    if folder and os.path.isfile(name.rstrip("/" + os.sep)):
        raise RescoreError(f"{name}: this names a folder, but a file of that name exists")
    named = None if folder else _named_format(name)
    format = SYNONYMS.get(to.lower(), to.lower()) if to else named or offered[0]
    if format not in offered:
        if to:
            raise RescoreError(unknown("output format", to, offered))
        choices = f"choose one of {', '.join(offered)} by the extension or with --to"
        raise RescoreError(f"{name}: {suffix_of(name)} files are not written here: {choices}")
    if format == "text" and nbest and not to:
        format = "nbest"
    if nbest > 1 and not (format in WRITERS and WRITERS[format].alternatives):
        able = ", ".join(writer.name for writer in WRITERS.values() if writer.alternatives)
        raise RescoreError(f"{format} has no place for --nbest's alternatives: write one of {able}")
    if format == "kaldi" and folder:
        raise RescoreError(f"{name} is a folder, and a Kaldi archive is one file")
    if format.startswith("slf") and not (named or name == "-" or os.path.exists(name)):
        folder = uncompressed(name) == name
    if format in WRITERS and WRITERS[format].nbest:
        nbest = nbest or DEFAULT_NBEST
    if subtitles and format not in ("srt", "vtt"):
        raise RescoreError(f"{format} has no cues to set limits for: write srt or vtt, with --to")
    return Destination(name, format, folder, nbest, subtitles)
