"""`rescore lattice info`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rescore.cli.flags.run import grouped
from rescore.cli.lattice_input import AsJson, Batch, InputFlags, Unit, reference_of
from rescore.formats.transcripts import read_transcripts
from rescore.io.width import format_table
from rescore.lattice import Lattice
from rescore.metrics.normalisers import Normaliser
from rescore.search.stats import size

_SUMMED = ("nodes", "arcs", "word_arcs", "seconds", "reference_length")
_CELLS = {"nodes": "d", "arcs": "d", "word_arcs": "d", "words": "d", "seconds": ".2f",
          "log10_paths": ".1f", "density": ".1f"}  # fmt: skip


def _with_density(row: dict[str, Any]) -> dict[str, Any]:
    if "reference_length" not in row:
        return row
    length = row["reference_length"]
    return row | {"density": row["word_arcs"] / length if length else None}


def _scores(row: dict[str, Any]) -> str:
    """The score columns, each with the weight that the file states."""
    if not (weights := row.get("weights")):
        return " ".join(row.get("columns", ()))
    return " ".join(f"{name}={weight:g}" for name, weight in weights.items())


def _print_table(rows: list[dict[str, Any]]) -> None:
    names = [name for name in _CELLS if name in rows[0]]
    table = [["id", *names, "scores"]]
    for row in rows:
        cells = ["-" if row.get(n) is None else format(row[n], _CELLS[n]) for n in names]
        table.append([row["id"], *cells, _scores(row)])
    print(format_table(table, "<" + ">" * len(names) + "<"))


@grouped
def command(
    inputs: InputFlags,
    ref: Annotated[
        Path | None, Option(metavar="FILE", help="References, for the word arcs per spoken word.")
    ] = None,
    unit: Unit = "word",
    as_json: AsJson = False,
) -> None:
    """Print each lattice's size, scores and weights."""
    batch, normaliser = Batch(inputs), Normaliser(unit=unit)
    references = read_transcripts(ref) if ref else None
    rows: list[dict[str, Any]] = []

    def measure(lattice: Lattice) -> None:
        weights = lattice.weights and {
            **{name: lattice.weights.of(name) for name in lattice.columns},
            "word_penalty": lattice.weights.word_penalty,
        }
        row = {"id": lattice.id, **asdict(size(lattice))}
        row |= {"columns": list(lattice.columns), "weights": weights}
        if references is not None:
            row["reference_length"] = len(normaliser.units(reference_of(lattice, references)))
        rows.append(_with_density(row))

    batch.each(measure)
    summed = [name for name in _SUMMED if ref or name != "reference_length"]
    total = _with_density({name: round(sum(row[name] or 0 for row in rows), 6) for name in summed})
    if as_json:
        print(json.dumps({**total, "lattices": rows, "failed": batch.failed}, ensure_ascii=False))
    elif rows:
        _print_table(rows + [{"id": f"total of {len(rows)}", **total}] * (len(rows) > 1))
    batch.exit()
