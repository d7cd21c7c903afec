"""The flags of the commands that read an N-gram file."""

from pathlib import Path
from typing import Annotated

from typer import Option

Backward = Annotated[bool, Option("--backward", help="MODEL was trained on reversed sentences.")]
AddMarkers = Annotated[
    bool, Option("--add-markers", help="Supply <s> and </s> if MODEL lacks them.")
]
Classes = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="For a class N-gram: SRILM's classes file, or Julius's dictionary."
    ),
]
