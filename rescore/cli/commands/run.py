"""`rescore run`."""

from rescore.cli.flags.output import OutputFlags
from rescore.cli.flags.reading import FusingFlags, Lattices
from rescore.cli.flags.run import ConfigFlags, ShardFlags, grouped
from rescore.cli.output import Output
from rescore.pipeline.batch import lattice_batch


@grouped
def command(
    settings: ConfigFlags,
    outputs: OutputFlags,
    where: ShardFlags,
    reading: FusingFlags,
    lattices: Lattices = None,
) -> None:
    """Rescore lattices and print the better transcripts."""
    paths, output = reading.paths(lattices), Output(outputs)
    config = settings.to_config()
    output.write(lattice_batch(paths, config, where.workers, where.part, **reading.keywords))
