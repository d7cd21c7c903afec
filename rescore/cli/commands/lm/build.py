"""`rescore lm build`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.cli.flags import lm as shared
from rescore.cli.flags.run import grouped
from rescore.lm.building import build_model


@grouped
def command(
    texts: Annotated[
        list[Path], Argument(metavar="TEXT...", help="One sentence a line; - is standard input.")
    ],
    flags: shared.RecipeFlags,
    files: shared.JuliusFlags,
    output: shared.Output = None,
    memory: Annotated[
        str, Option(metavar="SIZE", help="The most memory to use; the rest spills to disk.")
    ] = "1G",
    temp_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Where to spill. Default: the system's.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Build an N-gram model from text."""
    built = build_model(
        texts, output, flags.recipe(), **asdict(files), memory=memory, temp_dir=temp_dir
    )
    summary = (
        f"{output or files.julius}: {shared.describe_ngrams(built.ngrams)}, "
        f"from {built.sentences:,} sentences of {built.words:,} words "
        f"({built.unknown_words / built.words:.2%} outside the vocabulary)"
    )
    files.report(
        output, json.dumps(asdict(built)) if as_json else "\n".join([summary, *files.advice()])
    )
