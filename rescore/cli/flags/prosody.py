"""What the `prosody` commands share: their options, and writing a track for each audio file."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer
from typer import Argument, Option

from prosody.audio import SUFFIXES, find_audio
from prosody.errors import AudioError
from rescore.cli.progress import track
from rescore.errors import RescoreError
from rescore.formats.prosody import tracks
from rescore.formats.prosody.tracks import Track
from rescore.io.names import suffix_of
from rescore.io.writing import check_name, write_text
from rescore.plots import check_plot

log = logging.getLogger(__name__)

Format = Literal["csv", "json", "textgrid", "png", "svg", "pdf"]

Audio = Annotated[list[Path], Argument(metavar="AUDIO...", help="Audio files, or folders of them.")]
Labels = Annotated[
    list[Path],
    Argument(
        metavar="LABELS...",
        help="HTS full-context labels, TextGrids, folders of them, or tables of times.",
    ),
]
AudioFolder = Annotated[
    Path | None, Option("--audio", metavar="DIR", help="Holds each utterance as ID.wav or ID.flac.")
]
Model = Annotated[
    Path | None,
    Option("--detector", metavar="FILE", help="From `prosody train`. Default: the shipped one."),
]
Tier = Annotated[
    str | None, Option(metavar="NAME", help="The TextGrids' tier of phrases or boundaries.")
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Force the text files' encoding.")]
To = Annotated[
    Format | None,
    Option(case_sensitive=False, help="The format. Default: by the output's name, or else csv."),
]
Output = Annotated[
    str,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help="A file, or a folder for one file each. Default: standard output.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def _is_folder(output: str) -> bool:
    return output.endswith(("/", os.sep)) or os.path.isdir(output)


def _format(to: Format | None, as_json: bool, output: str) -> str:
    if as_json and to not in (None, "json"):
        raise RescoreError(f"--json and --to {to} disagree")
    suffix = "" if _is_folder(output) else suffix_of(output)
    if suffix in SUFFIXES:
        raise RescoreError(f"{output}: the output is not audio: choose another name")
    kind = "json" if as_json else to or (suffix[1:] if suffix[1:] in get_args(Format) else "csv")
    if suffix:
        check_name(output, f"{kind} (see --to)", f".{kind}")
    return kind


def _write(path: str | Path, kind: str, found: Iterable[Track]) -> None:
    if kind in ("csv", "json"):
        with write_text(path) as file:
            (tracks.write_csv if kind == "csv" else tracks.write_json)(file, found)
        return
    for one in found:
        if kind == "textgrid":
            with write_text(path) as file:
                tracks.write_textgrid(file, one)
        else:
            tracks.write_plot(path, one)


def write_tracks(
    paths: Sequence[Path],
    analyse: Callable[[str, Path], Track],
    to: Format | None,
    as_json: bool,
    output: str,
) -> None:
    """Analyse each file and write the results. Exits with 1 if some fail, and 2 if all do."""
    kind, files, failed = _format(to, as_json, output), find_audio(paths), []
    suffix, is_table = ".TextGrid" if kind == "textgrid" else f".{kind}", kind in ("csv", "json")
    is_plot = not is_table and kind != "textgrid"
    each = _is_folder(output) or not (is_table or output == "-" or suffix_of(output) == f".{kind}")
    if not (each or is_table) and (len(files) > 1 or (is_plot and output == "-")):
        raise RescoreError(f"each file gets a {suffix} of its own: name a folder for them with -o")
    if is_plot:
        check_plot(f"plot{suffix}" if each else output)

    def analysed() -> Iterator[Track]:
        for id, path in files.items() if output == "-" else track(files.items(), "", files.__len__):
            try:
                yield analyse(os.fsencode(id).decode(errors="backslashreplace"), path)
            except AudioError as error:
                log.error("%s", error)
                failed.append(id)
        if len(failed) == len(files):
            raise typer.Exit(2)

    found = analysed()
    if each:
        for one in found:
            _write(Path(output, one.id + suffix), kind, [one])
    else:
        _write(output, kind, chain([next(found)], found))  # the old file stays if all fail
    if failed:
        raise typer.Exit(1)
