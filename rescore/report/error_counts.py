"""One utterance's row of the report, and the counting of its errors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from rescore.formats.transcripts.collection import Content
from rescore.metrics.alignment import align
from rescore.metrics.metric import Metric
from rescore.metrics.tie_breaking import pair_alike
from rescore.report.changes import Change
from rescore.report.error_analysis import error_types
from rescore.report.packing import pack
from rescore.report.timing import add_times
from rescore.result import Hypothesis
from rescore.search.oracle import Oracle

_BLOCK = 50  # words


@lru_cache(4)
def word_units(metric: Metric) -> Callable[[str], Sequence[str]]:
    """The units of one word, remembered from lattice to lattice."""
    return lru_cache(1 << 16)(metric.normaliser.units)


def _mark_right_words(
    graph: dict[str, Any], said: Sequence[str], units: Callable[[str], Sequence[str]]
) -> None:
    """List the drawn words of the marked paths that are the reference's, in their place."""
    right = set()
    for path in graph["paths"].values():
        spelt = [(node, unit) for node in path for unit in units(graph["nodes"][node][0])]
        reference = said[: len(spelt) + _BLOCK] if graph["words"] else said
        steps = [s for s in align(reference, [unit for _, unit in spelt], "htk") if s.hypothesis]
        wrong = {node for (node, _), s in zip(spelt, steps, strict=True) if s.kind != "hit"}
        right |= {node for node, _ in spelt} - wrong
    graph["right"] = sorted(right)


@dataclass
class Utterance:
    """What the page holds of one utterance, as it is filled in.

    Attributes:
        row: Its row of the table. Counts are [hits, substitutions, deletions, insertions]. A count
            that is not known is absent.
        detail: What the page unpacks when the row is opened.
        texts: The transcripts to count: `before`, `after`, `without NAME` for each component,
            `source NAME` for each that was fused and, if its lattices were searched, the `oracle`.
            Those that start with `as read` or `as rescored` are paths that show what each holds.
    """

    row: dict[str, Any]
    detail: dict[str, Any]
    texts: dict[str, str]

    def packed(self) -> dict[str, Any]:
        if "audio" in self.row:
            add_times(self.detail)
        return self.row | {"texts": self.texts, "detail": pack(self.detail)}

    def doubt(self, *warnings: str) -> None:
        """Say, on the page and in the terminal, that some of its figures may not be exact."""
        if fresh := [text for text in warnings if text not in self.detail["warnings"]]:
            self.row["inexact"] = [*self.row.get("inexact", ()), *fresh]
            self.detail["warnings"] += fresh

    def add_oracles(self, read: Oracle, rescored: Oracle, is_rescored_best: bool) -> Hypothesis:
        """Take the oracles of its lattice as read and as rescored, and return the better."""
        nearest = (rescored if is_rescored_best else read).path
        self.texts |= {"as read": read.path.text, "as rescored": rescored.path.text}
        self.texts["oracle"] = nearest.text
        self.doubt(*read.warnings or rescored.warnings)
        return nearest

    def add_paths(self, lattice: str, texts: Iterable[str]) -> None:
        """Take further paths of its lattice, which is `as read` or `as rescored`."""
        for text in texts:
            self.texts[f"{lattice} {len(self.texts)}"] = text

    def count(self, metric: Metric, references: Mapping[str, Content]) -> None:
        """Count each text's errors against its reference, which is given under the same name."""
        row, detail, texts, reference = self.row, self.detail, self.texts, references["after"]
        names = [name for name in texts if not name.startswith("as ")]
        found = metric.count([references[name] for name in names], [texts[name] for name in names])
        counts = dict(zip(names, found.tolist(), strict=True))
        row |= {name: counts[name] for name in ("before", "after", "oracle") if name in counts}
        if "without" in row:
            row["without"] = {
                name: ablation | {"errors": sum(counts[f"without {name}"][1:])}
                for name, ablation in row["without"].items()
            }
        if "sources" in detail:
            named = (source["name"] for source in detail["sources"])
            row["sources"] = {name: counts[f"source {name}"] for name in named}
        for name in ("before", "after"):
            detail[name] = pair_alike(metric.align(reference, texts[name]))
        steps = detail["after"]
        said = [step.reference for step in steps if step.reference]
        row["reference"] = ("" if metric.normaliser.unit == "char" else " ").join(said)
        row["confusions"] = [step[1:] for step in steps if step.kind != "hit"]
        if "oracle" in texts:
            paths = (
                [metric.normaliser.units(texts[name]) for name in texts if name.startswith(lattice)]
                for lattice in ("as read", "as rescored")
            )
            detail["causes"] = error_types(steps, *paths)
            row["causes"] = list(filter(None, detail["causes"]))
        if "changes" in detail:
            self._count_changes(metric, reference)
        if "lattice" in detail:
            _mark_right_words(detail["lattice"], said, word_units(metric))

    def _count_changes(self, metric: Metric, reference: Content) -> None:
        """Each change's gain: the errors with it undone, less those of the result.

        Only the blocks of words around it are aligned again, with their part of the reference.
        """
        detail = self.detail
        after = tuple(detail["explained"].split())
        blocks = [" ".join(after[at : at + _BLOCK]) for at in range(0, len(after), _BLOCK)]
        parts = metric.cut_reference([reference], blocks) if len(blocks) > 3 else None
        for row in (*detail["changes"], *detail["missed"]):
            change = Change(tuple(row["old"].split()), tuple(row["new"].split()), row["at"])
            said, start, stop = reference, 0, len(after)
            if parts:
                first = max(change.at // _BLOCK - 1, 0)
                last = change.stop // _BLOCK + 2
                said, start, stop = sum(parts[first:last], ()), first * _BLOCK, last * _BLOCK
            texts = [" ".join(after[start:stop]), " ".join(change.undone(after, start, stop))]
            made, undone = metric.count([said] * 2, texts)[:, 1:].sum(axis=1).tolist()
            row["gain"] = undone - made
        detail["missed"] = [change for change in detail["missed"] if change["gain"] < 0]
