"""Several systems on the same references: the ranking, its tests, and the tables asked for."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from rescore.io.names import id_of
from rescore.metrics import breakdown
from rescore.metrics.alignment import Step
from rescore.metrics.bootstrap import (
    LEAST_BLOCKS,
    LEVEL,
    SAMPLES,
    Blocks,
    Comparison,
    blocks_of,
    holm,
)
from rescore.metrics.diagnostics import advice, fault, some
from rescore.metrics.display import percent
from rescore.metrics.scoring import Scores

# The least p-value is 2 / samples, which Holm's adjustment multiplies by the number of pairs.
_SAMPLES_A_PAIR = 200


class Test(NamedTuple):
    """The comparison of two systems, by their numbers, with Holm's adjustment for all the pairs."""

    before: int
    after: int
    comparison: Comparison
    adjusted_p_value: float

    @property
    def significant(self) -> bool:
        return self.comparison.significant and self.adjusted_p_value <= LEVEL

    @property
    def loser(self) -> int | None:
        """The system that is significantly worse, if one is."""
        if not self.significant:
            return None
        return self.after if self.comparison.change > 0 else self.before


def short_names(paths: Sequence[str]) -> list[str]:
    """The shortest form of the paths that tells them apart: names, folders, or the whole."""
    for shorten in (id_of, os.path.basename, lambda p: os.path.basename(os.path.dirname(p)), str):
        names = [shorten(path.rstrip("/")) for path in paths]
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{path} ({number})" for number, path in enumerate(paths, 1)]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """All that `rescore wer` tells. Each part is worked out when it is first asked for.

    Attributes:
        paths: Where each system came from. The first is the baseline.
        systems: Their scores, on the same utterances.
        by: The groupings to make tables for, as `breakdown.groups_by` takes them. The bootstrap
            resamples the groups of the first that has enough.
        keywords: Words and phrases whose recall and precision are wanted.
        confusions: How many of the commonest errors of each kind to list.
        intervals: Whether to give each system's rate an interval.
    """

    paths: Sequence[str]
    systems: Sequence[Scores]
    by: Sequence[str] = ()
    keywords: Sequence[str] = ()
    confusions: int = 0
    intervals: bool = False

    @cached_property
    def names(self) -> list[str]:
        return short_names(self.paths)

    @cached_property
    def alignments(self) -> list[list[tuple[Step, ...]]]:
        shared: dict[Step, Step] = {}  # most steps come many times
        return [
            [tuple(map(shared.setdefault, steps, steps)) for steps in scores.alignments()]
            for scores in self.systems
        ]

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        return {by: breakdown.groups_by(self.systems[0], by) for by in self.by}

    @cached_property
    def _resampled_by(self) -> str | None:
        enough = (by for by, groups in self.groups.items() if len(set(groups)) >= LEAST_BLOCKS)
        return next(enough, None)

    @cached_property
    def _blocks(self) -> Blocks:
        return blocks_of(self.systems, self.groups.get(self._resampled_by or ""))

    @property
    def _has_rates(self) -> bool:
        return all(scores.total.total for scores in self.systems)

    @property
    def resampled(self) -> str:
        """What the bootstrap draws, such as `12 groups by speaker`."""
        blocks = self._blocks
        if blocks.groups:
            return f"{len(set(blocks.groups))} groups by {self._resampled_by}"
        count = len(blocks.lengths[0])
        kind = "stretches of the text" if blocks.are_stretches else "utterance" + "s" * (count != 1)
        return f"{count} {kind}"

    @cached_property
    def tests(self) -> list[Test]:
        """Every pair of systems, the earlier one as `before`."""
        pairs = list(combinations(range(len(self.systems)), 2)) if self._has_rates else []
        samples = max(SAMPLES, _SAMPLES_A_PAIR * len(pairs))
        found = [self._blocks.compare(*pair, samples) for pair in pairs]
        adjusted = holm([comparison.p_value for comparison in found])
        return [Test(*pair, c, p) for pair, c, p in zip(pairs, found, adjusted, strict=True)]

    @cached_property
    def faults(self) -> list[str | None]:
        """For each system, why its comparison with the references is plainly broken, if it is."""
        return list(map(fault, self.systems))

    @cached_property
    def _keywords(self) -> breakdown.Keywords:
        return breakdown.Keywords(self.keywords, self.systems[0].normaliser)

    @cached_property
    def _keyword_counts(self) -> list[dict[str, breakdown.KeywordCounts]]:
        return list(map(self._keywords.count, self.alignments))

    @cached_property
    def warnings(self) -> list[str]:
        """Each once, with the systems that it is about."""
        about: dict[str, list[str]] = {}
        for path, scores in zip(self.paths, self.systems, strict=True):
            for warning in advice(scores):
                about.setdefault(warning, []).append(path)
        many = len(self.paths) > 1
        found = [
            warning if many and len(paths) == len(self.paths) else f"{some(paths)}: {warning}"
            for warning, paths in about.items()
        ]
        return [*found, *self._own_warnings()]

    def _own_warnings(self) -> Iterator[str]:
        if self.systems[0].skip_missing and len({scores.missing for scores in self.systems}) > 1:
            yield f"only the {len(self.systems[0].ids)} utterances that every system has are scored"
        for by, groups in self.groups.items():
            if lacking := groups.count(breakdown.NO_GROUP):
                yield f"--by {by}: {lacking} utterances have no group, and are put together"
        if self.keywords and self._keywords.empty:
            yield f"keywords of which the normaliser leaves nothing: {some(self._keywords.empty)}"
        if self.keywords and not breakdown.keyword_total(self._keyword_counts[0]).said:
            yield "no keyword is in the references"

    def _system(self, number: int) -> dict[str, Any]:
        scores = self.systems[number]
        rates = [each.total.rate or 0.0 for each in self.systems]
        losers = [test.loser for test in self.tests if number in test[:2] and test.significant]
        record: dict[str, Any] = scores.total.to_dict() | {
            "utterances": len(scores.ids),
            "utterances_with_errors": int((scores.errors > 0).sum()),
            "missing": scores.missing,
            "unmatched": scores.unmatched,
            "unit": scores.normaliser.unit,
            "normaliser": str(scores.normaliser),
            "weights": scores.metric.weights,
            "name": self.names[number],
            "path": self.paths[number],
            "rank": 1 + sum(rate < rates[number] for rate in rates),
            "rank_range": [
                1 + losers.count(number),
                len(rates) - len(losers) + losers.count(number),
            ],
            "nce": breakdown.nce(scores),
        }
        if self.intervals:
            interval = self._blocks.interval(number) if self._has_rates else None
            record["low"], record["high"] = interval or (None, None)
        if self.confusions:
            record["confusions"] = breakdown.confusions(self.alignments[number], self.confusions)
        if self.keywords:
            counts = self._keyword_counts[number]
            words = {name: each.to_dict() for name, each in counts.items()}
            record["keywords"] = breakdown.keyword_total(counts).to_dict() | {"words": words}
        return record

    def _table(self, groups: Sequence[str]) -> list[dict[str, Any]]:
        counts = [breakdown.counts_by(scores, groups) for scores in self.systems]
        return [
            {"group": name, "utterances": size, "systems": [c[name].to_dict() for c in counts]}
            for name, size in Counter(groups).items()
        ]

    @cached_property
    def record(self) -> dict[str, Any]:
        """Everything as JSON values, which the text, the CSV and the page are made from."""
        comparisons = [
            test.comparison.to_dict()
            | {
                "systems": [self.names[test.before], self.names[test.after]],
                "adjusted_p_value": test.adjusted_p_value,
                "significant": test.significant,
            }
            for test in self.tests
        ]
        return {
            "systems": list(map(self._system, range(len(self.systems)))),
            "comparisons": comparisons,
            "resampled": self.resampled if self.tests or self.intervals else None,
            "groups": {by: self._table(groups) for by, groups in self.groups.items()},
            "warnings": self.warnings,
        }

    def failures(self, max_rate: float | None, if_worse: bool, if_missing: bool) -> Iterator[str]:
        """Why the systems do not pass these checks. One that cannot be made does not pass."""
        for path, scores in zip(self.paths, self.systems, strict=True):
            rate = scores.total.rate
            if max_rate is not None and (rate is None or rate > max_rate + 1e-12):
                yield f"{path}: the error rate is {percent(rate)}; the bound is {percent(max_rate)}"
            if if_missing and scores.missing:
                yield f"{path}: references with no hypothesis: {some(scores.missing)}"
        if not if_worse:
            return
        if cause := self.faults[0] if self.tests else "the references are empty":
            yield f"{self.paths[0]} cannot be compared with: {cause}"
        for test in (test for test in self.tests if test.before == 0):
            found = test.comparison
            change = f"{100 * found.change:.2f} points worse than {self.paths[0]}"
            if test.loser == test.after:
                yield f"{self.paths[test.after]}: {change}, p = {test.adjusted_p_value:.2g}"
            elif found.caveat and found.change > 0:
                yield f"{self.paths[test.after]}: {change}, and {found.caveat}"
