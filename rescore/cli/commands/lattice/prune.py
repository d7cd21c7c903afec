"""`rescore lattice prune`."""

import logging
from typing import Annotated

from typer import Option

from rescore.cli.flags.ranking import RankingFlags
from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import Batch, InputFlags, Output, To
from rescore.formats.lattices import write_lattices
from rescore.lattice import Lattice
from rescore.pipeline.lattice_tools import check_beam, prune, ranking

log = logging.getLogger(__name__)


@grouped
def command(
    inputs: InputFlags,
    scores: RankingFlags,
    beam: Annotated[
        float,
        Option(metavar="B", help="Keep the paths within B times the LM scale of the best."),
    ] = 8.0,
    output: Output = "-",
    to: To = None,
) -> None:
    """Drop the arcs that lie on no good path. The arcs that stay keep their own scores."""
    check_beam(beam)
    config = scores.to_config()
    batch, rescorer = Batch(inputs, config), ranking(config, beam)
    before = after = 0

    def pruned(lattice: Lattice) -> Lattice:
        nonlocal before, after
        kept = prune(lattice, beam, rescorer, batch.warn)
        before, after = before + lattice.n_arcs, after + kept.n_arcs
        return kept

    with write_lattices(output, to) as write:
        batch.each(lambda lattice: write(pruned(lattice)), progress=output != "-")
    log.info("kept %d of %d arcs", after, before)
    batch.exit()
