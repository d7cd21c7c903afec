"""`rescore run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.cli.flags.run import ConfigFlags, OutputFlags, ShardFlags, grouped
from rescore.cli.output import Output
from rescore.formats.lattices import FORMATS
from rescore.pipeline.batch import lattice_sources, shard_of
from rescore.pipeline.rescorer import Rescorer


@grouped
def command(
    lattices: Annotated[
        list[str], Argument(metavar="LATTICE...", help="Files, folders, or - for a pipe.")
    ],
    settings: ConfigFlags,
    outputs: OutputFlags,
    where: ShardFlags,
    format: Annotated[
        str | None, Option("--format", metavar="NAME", help=f"Force: {', '.join(FORMATS)}.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Force the lattices' encoding.")
    ] = None,
    words: Annotated[
        Path | None, Option(metavar="FILE", help="Kaldi's word table, or a Julius dictionary.")
    ] = None,
) -> None:
    """Rescore lattices and print the better transcripts."""
    output = Output(outputs)
    sources, config = lattice_sources(lattices, settings.settle(), format, encoding, words)
    output.run(Rescorer(config), shard_of(sources, config, where.share), where)
