"""The flags that say what `run` and `transcribe` write."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags.run import file_option


@dataclass(frozen=True)
class OutputFlags:
    """What to write, and where."""

    output: Annotated[
        str, Option("-o", "--output", metavar="OUT", help="A file, or a folder for SLF.")
    ] = "-"
    to: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            help="text, trn, mlf, ctm, jsonl, nbest, cn, srt, vtt, slf or kaldi. "
            "Default: by OUT's extension, or text.",
        ),
    ] = None
    nbest: Annotated[
        int, Option(metavar="N", min=0, help="List the N best sentences.", show_default=False)
    ] = 0
    ref: Annotated[Path | None, file_option("References, to print the error rate.")] = None
    first_pass: Annotated[
        Path | None,
        file_option("The decoder's own transcripts, to compare with, if lattices lack them."),
    ] = None
    report: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Write a page that shows what changed, and why."),
    ] = None
    unit: Annotated[str, Option(metavar="word|char", help="What --ref counts.")] = "word"
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False
