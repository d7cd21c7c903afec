"""An evaluation as one HTML page that needs no lattices, and loads nothing from the network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from rescore.io.page import to_json, write_html
from rescore.io.reading import PathLike
from rescore.metrics.alignment import Step
from rescore.metrics.display import UNIT_NAMES
from rescore.metrics.evaluation import Evaluation

_MOST_UNITS = 3_000_000  # of all the alignments together: about 30 MB of the page
_ASSETS = ("style.css", "tables.js", "summary.js", "utterances.js")


def _runs(steps: Sequence[Step]) -> Iterator[str | tuple[str, str]]:
    """Hits as one text, and each other step as its two sides. The page splits at spaces."""
    for is_hit, run in groupby(steps, lambda step: step.kind == "hit"):
        if is_hit:
            yield " ".join(step.reference or step.hypothesis for step in run)
        else:
            yield from (step[1:] for step in run)


def _utterances(evaluation: Evaluation) -> list[dict[str, Any]]:
    """As many as the page can hold, preferring those with most errors."""
    systems = evaluation.systems
    errors, lengths = np.array([scores.errors for scores in systems]), systems[0].lengths
    worst = np.argsort(-errors.sum(axis=0), kind="stable")
    sizes = len(systems) * lengths[worst] + errors.sum(axis=0)[worst]
    kept = np.sort(worst[sizes.cumsum() - sizes < _MOST_UNITS])
    return [
        {
            "id": systems[0].ids[row],
            "total": int(lengths[row]),
            "errors": errors[:, row].tolist(),
            "groups": [groups[row] for groups in evaluation.groups.values()],
            "runs": [list(_runs(alignments[row])) for alignments in evaluation.alignments],
        }
        for row in kept.tolist()
    ]


def write_page(evaluation: Evaluation, source: str, failures: list[str], path: PathLike) -> None:
    """Write the page, whole or not at all. `source` names the references."""
    metric = evaluation.systems[0].metric
    rate, units = UNIT_NAMES[metric.normaliser.unit]
    data = evaluation.record | {
        "references": source,
        "metric": str(metric),
        "rate": rate,
        "units": units,
        "failures": failures,
        "isBroken": any(evaluation.faults),
        "by": list(evaluation.groups),
        "caveat": next((test.comparison.caveat for test in evaluation.tests), None),
        "utterances": _utterances(evaluation),
    }
    assets = [f"metrics/page/{name}" for name in _ASSETS]
    write_html(path, "rescore wer", assets, [("data", to_json(data))])
