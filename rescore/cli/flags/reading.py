"""The flags that say how lattice files are read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rescore.errors import RescoreError
from rescore.formats.lattices import FORMATS

Lattices = Annotated[
    list[str] | None,
    Argument(
        metavar="LATTICE...",
        help="Lattices, CTC posteriors, N-best lists or transcripts: files, folders, lists, or -.",
    ),
]


@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    """What is otherwise detected."""

    format: Annotated[
        str | None, Option("--format", metavar="NAME", help=f"Force: {', '.join(FORMATS)}.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Force the lattices' encoding.")
    ] = None
    words: Annotated[
        Path | None, Option(metavar="FILE", help="Kaldi's word table, or a Julius dictionary.")
    ] = None
    frame_shift: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Of Kaldi lattices or CTC posteriors. Default: the recipe's, or the model's.",
        ),
    ] = None
    labels: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The columns of CTC posteriors: a vocab.json, a tokens.txt, or a model's folder "
            "or name. Default: the file beside them.",
        ),
    ] = None
    data: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Kaldi's data folder (default: the recipe's), or the manifest of NeMo's N-best.",
        ),
    ] = None
    script: Annotated[
        list[str] | None,
        Option("-S", "--script", metavar="LIST", help="A list of further inputs, one to a line."),
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `scan`, `run` and `tune`."""
        names = ("format", "encoding", "words", "frame_shift", "data", "labels")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def paths(self, arguments: list[str] | None) -> list[str]:
        """The inputs: the arguments, and the lists, which are known by their content."""
        if not (paths := [*(arguments or ()), *(self.script or ())]):
            raise RescoreError("no input: name files, folders or -, or a list of files with -S")
        return paths


@dataclass(frozen=True, kw_only=True)
class FusingFlags(ReadingFlags):
    """The same for a command that fuses recognisers."""

    others: Annotated[
        list[str] | None,
        Option(
            "--with",
            metavar="INPUT",
            help="Another recogniser's output for the same speech, to fuse. Repeatable.",
        ),
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return super().keywords | ({"others": self.others} if self.others else {})
