"""`rescore lattice convert`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import Batch, InputFlags, Output, To
from rescore.config.settings import Config
from rescore.formats.lattices import write_lattices
from rescore.lattice import Lattice
from rescore.pipeline.weights import weigh


@grouped
def command(
    inputs: InputFlags,
    output: Output = "-",
    to: To = None,
    to_words: Annotated[
        Path | None,
        Option(metavar="FILE", help="The table that numbers Kaldi's words. Default: a new one."),
    ] = None,
    lm_scale: Annotated[
        float | None, Option(metavar="S", help="Write this weight for the lattice's LM.")
    ] = None,
    word_penalty: Annotated[
        float | None, Option(metavar="P", help="Write this word penalty.")
    ] = None,
) -> None:
    """Write lattices as HTK SLF or as a Kaldi text archive."""
    batch, config = Batch(inputs), Config().override(lm_scale=lm_scale, word_penalty=word_penalty)

    def weighted(lattice: Lattice) -> Lattice:
        if lm_scale is None and word_penalty is None:
            return lattice
        return replace(lattice, weights=weigh(lattice, config, {}, ()).weights)

    with write_lattices(output, to, words=to_words) as write:
        batch.each(lambda lattice: write(weighted(lattice)), progress=output != "-")
    batch.exit()
