"""`rescore lattice draw`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import Batch, InputFlags, ScoreFlags
from rescore.components.base import Evidence
from rescore.errors import RescoreError, unknown
from rescore.formats.lattices.drawing import lattice_dot, lattice_svg
from rescore.formats.lattices.writing import file_name
from rescore.io.writing import write_text
from rescore.lattice import Lattice, Weights
from rescore.search.transforms import confusion_network

_DRAWERS = {"dot": lattice_dot, "svg": lattice_svg}
_EXTENSIONS = {".dot": "dot", ".gv": "dot", ".svg": "svg"}


@grouped
def command(
    inputs: InputFlags,
    scores: ScoreFlags,
    output: Annotated[
        str, Option("-o", "--output", metavar="OUT", help="A .svg or .dot file, or a folder.")
    ] = "-",
    to: Annotated[
        str | None, Option(metavar="dot|svg", help="Default: by OUT's extension, or dot.")
    ] = None,
    network: Annotated[bool, Option("--network", help="Draw the confusion network.")] = False,
    most: Annotated[
        int, Option(metavar="N", min=1, help="The most words (svg) or arcs (dot) to draw.")
    ] = 120,
) -> None:
    """Draw a lattice's likeliest part, as Graphviz DOT or as an SVG picture."""
    suffix = "" if Path(output).is_dir() else Path(output).suffix.lower()
    if suffix and suffix not in _EXTENSIONS and not to:
        raise RescoreError(f"{output}: draw writes .svg or .dot, which Graphviz's dot can convert")
    format = to or _EXTENSIONS.get(suffix, "dot")
    if format not in _DRAWERS:
        raise RescoreError(unknown("picture format", format, _DRAWERS))
    # A lattice's own scores need no search, so then none of it has to be pruned.
    least_beam = 0.0 if scores.lm or scores.config else math.inf
    batch, rescorer = Batch(inputs), scores.rescorer(least_beam)

    def picture(lattice: Lattice) -> str:
        scored = rescorer.score(lattice, Evidence(), {})
        batch.warn(lattice, scored.warnings)
        drawn = scored.lattice, scored.weights, scored.posterior_scale
        if network:
            drawn = confusion_network(*drawn), Weights(), 1.0
        return _DRAWERS[format](*drawn, most)

    def to_folder(lattice: Lattice) -> None:
        with write_text(Path(output, file_name(lattice.id, format))) as file:
            file.write(picture(lattice))

    if output != "-" and not suffix:
        batch.each(to_folder)
    else:
        pictures: list[str] = []
        batch.each(lambda lattice: pictures.append(picture(lattice)), progress=False)
        if len(pictures) > 1 and format == "svg":
            raise RescoreError("an SVG holds one lattice: choose it with --id, or give -o a folder")
        if pictures:
            with write_text(output) as file:
                file.writelines(pictures)
    batch.exit()
