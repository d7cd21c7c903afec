"""The flags that say how lattice files are read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rescore.formats.lattices import FORMATS


@dataclass(frozen=True)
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

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `scan`, `run` and `tune`."""
        return dict(vars(self))
