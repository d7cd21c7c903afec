"""The flags that say what `run` and `transcribe` write."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags.run import file_option
from rescore.cli.flags.scoring import ScoringFlags


@dataclass(frozen=True)
class OutputFlags(ScoringFlags):
    """What to write, where, and how it is scored."""

    output: Annotated[
        str,
        Option(
            "-o", "--output", metavar="OUT", help="A file, a folder (with a file for each), or -."
        ),
    ] = "-"
    to: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            help="text, trn, mlf, ctm, stm, jsonl, csv, tsv, nbest, cn, srt, vtt, slf or kaldi. "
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
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False
