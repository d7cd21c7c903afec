"""The report's figures for the whole set, from its utterances' rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from statistics import mode
from typing import Any

from rescore.metrics.bootstrap import LEVEL, Comparison
from rescore.metrics.counts import ErrorCounts
from rescore.report.error_analysis import ERROR_TYPES

Row = Mapping[str, Any]
Compare = Callable[[str], Comparison | None]  # the result, against the rows' texts of this name

_CONFUSIONS = 8


def errors(row: Row, system: str) -> int:
    """An utterance's errors `before` or `after`, or 0 if it has no reference."""
    return ErrorCounts(*row.get(system, ())).errors


def _compared(comparison: Comparison | None) -> dict[str, Any] | None:
    if not comparison:
        return None
    doubt = None
    if not (comparison.caveat or comparison.significant) and comparison.low * comparison.high > 0:
        doubt = f"the interval only just leaves out 0, and the test's p is over {LEVEL}"
    return comparison.to_dict() | {"caveat": comparison.caveat, "doubt": doubt}


def _component(name: str, rows: Sequence[Row], compare: Compare) -> dict[str, Any]:
    ran = [row for row in rows if "without" in row]
    return {
        "name": name,
        "weights": [
            w for column, w in ran[0]["weights"].items() if column.partition(".")[0] == name
        ],
        "differs": sum(row["without"][name]["differs"] for row in ran),
        "comparison": _compared(compare(f"without {name}")),
    }


def _sources(rows: Sequence[Row], compare: Compare) -> list[dict[str, Any]]:
    """Each fused source's errors, in the utterances that were fused."""
    totals: dict[str, ErrorCounts] = {}
    for name, counts in (item for row in rows for item in row.get("sources", {}).items()):
        totals[name] = totals.get(name, ErrorCounts()) + ErrorCounts(*counts)
    return [
        {"name": name, **total.to_dict(), "comparison": _compared(compare(f"source {name}"))}
        for name, total in totals.items()
    ]


def _confusions(rows: Sequence[Row]) -> dict[str, list[tuple[str, str, int]]]:
    counts = Counter((said, heard) for row in rows for said, heard in row["confusions"])
    kinds: dict[str, list[tuple[str, str, int]]] = {"sub": [], "del": [], "ins": []}
    for (said, heard), count in counts.most_common():
        kinds["sub" if said and heard else "del" if said else "ins"].append((said, heard, count))
    return {kind: found[:_CONFUSIONS] for kind, found in kinds.items()}


def overview(rows: Sequence[Row], compare: Compare) -> dict[str, Any]:
    """Errors are counted where there is a reference. The oracle needs a lattice too."""
    scored = [row for row in rows if "after" in row]
    names = next((row["without"] for row in rows if "without" in row), ())
    by_type = Counter(kind for row in scored for kind in row.get("causes", ()))
    totals = {
        system: sum((ErrorCounts(*row.get(system, ())) for row in scored), ErrorCounts()).to_dict()
        for system in ("before", "after", "oracle")
    }
    return {
        **totals,
        "noOracle": sum("oracle" not in row for row in scored),
        "inexact": sum(bool(row.get("inexact")) for row in rows),
        "scored": len(scored),
        "sources": Counter(row["source"] for row in rows if row["source"] != "none"),
        "kind": mode([row["kind"] for row in rows if "kind" in row] or ["lattice"]),
        "fused": _sources(scored, compare),
        "comparison": _compared(compare("before")),
        "components": [_component(name, rows, compare) for name in names],
        "causes": {kind: by_type[kind] for kind in ERROR_TYPES},
        "confusions": _confusions(scored),
    }
