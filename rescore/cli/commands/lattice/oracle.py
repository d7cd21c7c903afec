"""`rescore lattice oracle`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import AsJson, Batch, InputFlags, Unit, reference_of
from rescore.formats.transcripts import read_transcripts
from rescore.lattice import Lattice
from rescore.metrics.alignment import count_errors
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.display import format_rate
from rescore.metrics.normalisers import NORMALISERS, Normaliser
from rescore.search.oracle import oracle


@grouped
def command(
    inputs: InputFlags,
    ref: Annotated[Path, Option(metavar="FILE", help="The references.")],
    unit: Unit = "word",
    normalise: Annotated[
        str,
        Option("--normalise", "--normalize", metavar="|".join(NORMALISERS), help="As for `wer`."),
    ] = "nfkc",
    ignore_case: Annotated[bool, Option("--ignore-case", help="Fold case.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print each lattice's path with the fewest errors, and the error rate of those paths."""
    batch, normaliser = Batch(inputs), Normaliser(normalise, unit, ignore_case)
    references = read_transcripts(ref)
    rows: list[dict[str, Any]] = []
    total, word_arcs = ErrorCounts(0, 0, 0, 0), 0

    def search(lattice: Lattice) -> None:
        nonlocal total, word_arcs
        said = normaliser.units(reference_of(lattice, references))
        path = oracle(lattice, said, normaliser.units).path
        heard = [each for word in path.words for each in normaliser.units(word.token.shown)]
        counts = count_errors(said, heard)
        total, word_arcs = total + counts, word_arcs + int(lattice.is_word.sum())
        if as_json:
            rows.append({"id": lattice.id, "text": path.text, **counts.to_dict()})
        else:
            print(f"{lattice.id} {path.text}".rstrip())

    batch.each(search, progress=as_json)
    density = word_arcs / total.total if total.total else None
    if as_json:
        record = total.to_dict() | {"density": density, "lattices": rows, "failed": batch.failed}
        print(json.dumps(record, ensure_ascii=False))
    elif density is not None:
        print(f"oracle {format_rate(total, unit)}; density {density:.1f}", file=sys.stderr)
    batch.exit()
