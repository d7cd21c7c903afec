"""The report's figures for the whole set, from its utterances' rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from rescore.metrics.bootstrap import paired_bootstrap
from rescore.metrics.counts import ErrorCounts
from rescore.report.error_analysis import CAUSES

Row = Mapping[str, Any]

_CONFUSIONS = 8


def errors(row: Row, system: str) -> int:
    """An utterance's errors `before` or `after`, or 0 if it has no reference."""
    return ErrorCounts(*row.get(system, ())).errors


def _compared(rows: Sequence[Row], baseline: Sequence[int]) -> dict[str, Any] | None:
    lengths = [ErrorCounts(*row["after"]).total for row in rows]
    if not any(lengths):
        return None
    comparison = paired_bootstrap(baseline, [errors(row, "after") for row in rows], lengths)
    return asdict(comparison) | {"significant": comparison.significant}


def _component(name: str, rows: Sequence[Row], scored: Sequence[Row]) -> dict[str, Any]:
    ran = [row for row in rows if "without" in row]
    baseline = [
        row["without"][name]["errors"] if "without" in row else errors(row, "after")
        for row in scored
    ]
    return {
        "name": name,
        "weights": [
            w for column, w in ran[0]["weights"].items() if column.partition(".")[0] == name
        ],
        "differs": sum(row["without"][name]["differs"] for row in ran),
        "comparison": _compared(scored, baseline),
    }


def _confusions(rows: Sequence[Row]) -> dict[str, list[tuple[str, str, int]]]:
    counts = Counter((said, heard) for row in rows for said, heard in row["confusions"])
    kinds: dict[str, list[tuple[str, str, int]]] = {"sub": [], "del": [], "ins": []}
    for (said, heard), count in counts.most_common():
        kinds["sub" if said and heard else "del" if said else "ins"].append((said, heard, count))
    return {kind: found[:_CONFUSIONS] for kind, found in kinds.items()}


def overview(rows: Sequence[Row]) -> dict[str, Any]:
    """Errors are counted on the utterances that have a reference."""
    scored = [row for row in rows if "after" in row]
    names = next((row["without"] for row in rows if "without" in row), ())
    by_cause = Counter(cause for row in scored for cause in row["causes"])
    totals = {
        system: sum((ErrorCounts(*row[system]) for row in scored), ErrorCounts()).to_dict()
        for system in ("before", "after", "oracle")
    }
    return {
        **totals,
        "scored": len(scored),
        "sources": Counter(row["source"] for row in rows if row["source"] != "none"),
        "comparison": _compared(scored, [errors(row, "before") for row in scored]),
        "components": [_component(name, rows, scored) for name in names],
        "causes": {cause: by_cause[cause] for cause in CAUSES},
        "confusions": _confusions(scored),
    }
