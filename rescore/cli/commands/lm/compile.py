"""`rescore lm compile`."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from rescore.cli.flags.model_file import AddMarkers, Backward
from rescore.lm.ngram.model import NgramModel, is_arpa_name

log = logging.getLogger(__name__)


def command(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="ARPA, or a binary of KenLM, Julius or ours.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="BINARY",
            help="The file to write. A name that ends in .arpa, .gz, .bz2 or .xz gets clean ARPA.",
        ),
    ],
    backward: Backward = False,
    add_markers: AddMarkers = False,
    encoding: Annotated[str | None, typer.Option(help="Force the encoding of MODEL.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Turn an N-gram model into a binary that opens at once."""
    if as_json and output == "-":
        raise typer.BadParameter("--json and -o - would both write to standard output")
    loaded = NgramModel.load(model, encoding=encoding, backward=backward, add_markers=add_markers)
    # Toolkits use .lm for binaries too, and a binary is what this command was asked for.
    binary = not is_arpa_name(output) or Path(output).suffix == ".lm"
    saved = loaded.forward() if binary else loaded
    saved.save(output, binary=binary)
    kind = "binary" if binary else "arpa"
    if as_json:
        print(json.dumps({"output": output, "format": kind, "counts": saved.counts}))
    else:
        counts = ", ".join(f"{count:,} {k}-grams" for k, count in enumerate(saved.counts, 1))
        log.info("wrote %s (%s): %s", output, kind, counts)
