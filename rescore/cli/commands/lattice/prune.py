"""`rescore lattice prune`."""

import logging
from typing import Annotated

from typer import Option

from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import Batch, InputFlags, Output, ScoreFlags, To
from rescore.components.base import Evidence
from rescore.errors import RescoreError
from rescore.formats.lattices import write_lattices
from rescore.lattice import Lattice
from rescore.search.transforms import surviving

log = logging.getLogger(__name__)


@grouped
def command(
    inputs: InputFlags,
    scores: ScoreFlags,
    beam: Annotated[
        float,
        Option(metavar="B", help="Keep the paths within B times the LM scale of the best."),
    ] = 8.0,
    output: Output = "-",
    to: To = None,
) -> None:
    """Drop the arcs that lie on no good path. The arcs that stay keep their own scores."""
    if not beam >= 0:
        raise RescoreError(f"--beam must be 0 or more, not {beam}")
    batch, rescorer = Batch(inputs), scores.rescorer(least_beam=beam)
    before = after = 0

    def pruned(lattice: Lattice) -> Lattice:
        nonlocal before, after
        scored = rescorer.score(lattice, Evidence(), {}, beam, unbounded=False)
        batch.warn(lattice, scored.warnings)
        kept = surviving(lattice, scored.lattice)
        before, after = before + lattice.n_arcs, after + kept.n_arcs
        return kept

    with write_lattices(output, to) as write:
        batch.each(lambda lattice: write(pruned(lattice)), progress=output != "-")
    log.info("kept %d of %d arcs", after, before)
    batch.exit()
