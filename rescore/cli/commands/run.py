"""`rescore run`."""

from typing import Annotated

from typer import Argument

from rescore.cli.flags.output import OutputFlags
from rescore.cli.flags.reading import ReadingFlags
from rescore.cli.flags.run import ConfigFlags, ShardFlags, grouped
from rescore.cli.output import Output
from rescore.pipeline.batch import lattice_batch


@grouped
def command(
    lattices: Annotated[
        list[str], Argument(metavar="LATTICE...", help="Files, folders, or - for a pipe.")
    ],
    settings: ConfigFlags,
    outputs: OutputFlags,
    where: ShardFlags,
    reading: ReadingFlags,
) -> None:
    """Rescore lattices and print the better transcripts."""
    output = Output(outputs)
    config = settings.to_config()
    output.write(lattice_batch(lattices, config, where.workers, where.part, **reading.keywords))
