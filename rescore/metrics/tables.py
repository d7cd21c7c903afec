"""An evaluation as tables: for a terminal, and as CSV."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from rescore.io.names import suffix_of
from rescore.io.reading import PathLike
from rescore.io.width import format_table
from rescore.io.writing import write_text
from rescore.metrics.display import UNIT_NAMES, format_chance, percent, printable
from rescore.metrics.evaluation import Evaluation

_MOST_KEYWORDS = 10
_KINDS = ("substitutions", "deletions", "insertions")
_FORMULA = re.compile(r"^(?='*[=+\-@\t\r])")
_CSV_COLUMNS = (
    "system by group utterances total hits substitutions deletions insertions errors rate low high "
    "rank nce keyword_recall keyword_precision"
)


def format_interval(record: dict[str, Any], sign: str = "") -> str:
    if record["low"] is None:
        return "none"
    return f"{100 * record['low']:{sign}.2f} to {100 * record['high']:{sign}.2f}"


def ranking(evaluation: Evaluation) -> str:
    """The systems, best first. `rank` spans the places that the tests leave open."""
    systems = sorted(evaluation.record["systems"], key=lambda system: system["rank"])
    name, units = UNIT_NAMES[systems[0]["unit"]]
    has_nce = any(system["nce"] is not None for system in systems)
    rows = [["rank", "system", name, "95% interval", "errors", units, "sub", "del", "ins", "NCE"]]
    for system in systems:
        rows.append(
            [
                "-".join(map(str, dict.fromkeys(system["rank_range"]))),
                printable(system["name"]),
                percent(system["rate"]),
                format_interval(system),
                *(system[key] for key in ("errors", "total", *_KINDS)),
                "" if system["nce"] is None else f"{system['nce']:.3f}",
            ]
        )
    return format_table((row[: 9 + has_nce] for row in rows), "<<" + ">" * (7 + has_nce))


def pairwise(evaluation: Evaluation) -> str:
    """Each pair, with the better system first."""
    systems = evaluation.record["systems"]
    rows = []
    for test in evaluation.tests:
        found, pair = test.comparison, [test.after, test.before]
        low, high = found.low, found.high
        if found.change > 0:
            pair, low, high = pair[::-1], -high, -low
        if found.caveat:
            return f"no pair is tested: {found.caveat}"
        row = [
            *(printable(systems[k]["name"]) for k in pair),
            f"{-100 * abs(found.change):+.2f}",
            format_interval({"low": low, "high": high}, "+"),
            *(format_chance(p).removeprefix("= ") for p in (found.p_value, test.adjusted_p_value)),
            "better" if test.significant else "not clearly different",
        ]
        rows.append(([systems[k]["rank"] for k in pair], row))
    heading = ["system", "against", "change", "95% interval", "p", "Holm's p", ""]
    return format_table([heading, *(row for _, row in sorted(rows))], "<<>>>><")


def by_group(evaluation: Evaluation) -> Iterator[str]:
    """A table for each grouping: one system's counts, or each system's rate."""
    name, units = UNIT_NAMES[evaluation.systems[0].normaliser.unit]
    alone = len(evaluation.systems) == 1
    for by, table in evaluation.record["groups"].items():
        names = [name, "sub", "del", "ins"] if alone else list(map(printable, evaluation.names))
        rows = [[printable(by), "utterances", units, *names]]
        for row in table:
            first = row["systems"][0]
            rates = [percent(counts["rate"]) for counts in row["systems"]]
            kinds = [first[kind] for kind in _KINDS] if alone else []
            rows.append(
                [printable(row["group"]), row["utterances"], first["total"], *rates, *kinds]
            )
        yield format_table(rows, "<" + ">" * (2 + len(names)))


def confusions(system: dict[str, Any]) -> str:
    """The three lists side by side."""
    rows = [[cell for kind in _KINDS for cell in ("", kind)]]
    for found in zip_longest(*(system["confusions"][kind] for kind in _KINDS)):
        rows.append([])
        for error in found:
            sides = filter(None, (error["reference"], error["hypothesis"])) if error else ()
            rows[-1] += [error["count"] if error else "", printable(" → ".join(sides))]
    return f"commonest errors of {printable(system['name'])}\n" + format_table(rows, "><" * 3)


def keywords(evaluation: Evaluation) -> str:
    """Each system's recall and precision, and the keywords that it missed most."""
    rows = [["keywords", "said", "heard", "correct", "recall", "precision", "F1", "missed most"]]
    for system in evaluation.record["systems"]:
        found = system["keywords"]
        missed = {name: each["said"] - each["correct"] for name, each in found["words"].items()}
        worst = sorted(filter(missed.get, missed), key=lambda name: -missed[name])
        shown = worst[: _MOST_KEYWORDS // min(len(evaluation.systems), 3)]
        rows.append(
            [
                printable(system["name"]),
                *(found[key] for key in ("said", "heard", "correct")),
                *(percent(found[key]) for key in ("recall", "precision", "f1")),
                ", ".join(f"{printable(name)} ({missed[name]})" for name in shown),
            ]
        )
    return format_table(rows, "<>>>>>><")


def write_csv(evaluation: Evaluation, path: PathLike) -> None:
    """A row for each system, and then for each system in each group. Rates are fractions."""
    record = evaluation.record
    rows = [
        system
        | {"system": system["name"]}
        | {f"keyword_{key}": value for key, value in system.get("keywords", {}).items()}
        for system in record["systems"]
    ]
    rows += [
        counts | row | {"system": name, "by": by}
        for by, table in record["groups"].items()
        for row in table
        for name, counts in zip(evaluation.names, row["systems"], strict=True)
    ]
    columns, suffix = _CSV_COLUMNS.split(), suffix_of(path)
    with write_text(path) as file:
        file.write("\ufeff" * (suffix == ".csv"))  # or Excel takes UTF-8 for the local encoding
        writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
        writer.writerow(columns)
        for row in rows:
            cells = map(row.get, columns)
            writer.writerow(_FORMULA.sub("'", c) if isinstance(c, str) else c for c in cells)
