"""`rescore lattice draw`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags.ranking import RankingFlags
from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import Batch, InputFlags
from rescore.errors import RescoreError
from rescore.formats.safeguards import file_name
from rescore.io.writing import write_text
from rescore.lattice import Lattice
from rescore.pipeline.lattice_tools import draw, picture_format, ranking


@grouped
def command(
    inputs: InputFlags,
    scores: RankingFlags,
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
    is_folder = (
        Path(output).is_dir() or output.endswith("/") or not (output == "-" or Path(output).suffix)
    )
    format = picture_format(None if is_folder else output, to, "dot")
    batch, rescorer = Batch(inputs), ranking(scores.to_config())

    def picture(lattice: Lattice) -> str:
        return draw(lattice, rescorer, format, network, most, batch.warn)

    def to_folder(lattice: Lattice) -> None:
        with write_text(Path(output, file_name(lattice.id, format))) as file:
            file.write(picture(lattice))

    if is_folder:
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
