"""The runs of words in which the result differs from the first pass, a source or the oracle."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from rescore.metrics.alignment import align
from rescore.result import Hypothesis

Sentence = tuple[str, ...]

_NEIGHBOURS = 6  # the most words between two changes that are explained together
_MERGES = 4  # rounds


class Change(NamedTuple):
    """A run of words that differ. The new ones start at index `at` of the final sentence."""

    old: Sentence
    new: Sentence
    at: int

    @property
    def stop(self) -> int:
        return self.at + len(self.new)

    def undone(self, after: Sentence, start: int = 0, stop: int | None = None) -> Sentence:
        """The final sentence, or a stretch of it, with the old words put back."""
        return (*after[start : self.at], *self.old, *after[self.stop : stop])

    def joined(self, later: Change, after: Sentence) -> Change:
        """This change and a later one as one, with the words between them."""
        old = (*self.old, *after[self.stop : later.at], *later.old)
        return Change(old, after[self.at : later.stop], self.at)

    def touches(self, other: Change) -> bool:
        """Whether they concern the same words, or one adds words at the other's edge."""
        if self.new and other.new:
            return self.at < other.stop and other.at < self.stop
        return self.at <= other.stop and other.at <= self.stop


Paths = Mapping[Change | None, Hypothesis]


def changes(before: Sentence, after: Sentence) -> Iterator[Change]:
    done = 0
    for is_same, run in groupby(align(before, after), lambda step: step.kind == "hit"):
        steps = list(run)
        old = tuple(step.reference for step in steps if step.reference)
        new = tuple(step.hypothesis for step in steps if step.hypothesis)
        if not is_same:
            yield Change(old, new, done)
        done += len(new)


def of_whole_words(
    found: Iterator[Change], after: Sentence, edges: Collection[int]
) -> list[Change]:
    """Changes of characters, widened to the `edges` of the result's words."""
    joined: list[Change] = []
    for change in found:
        if joined and not any(k in edges for k in range(joined[-1].stop, change.at + 1)):
            change = joined.pop().joined(change, after)
        joined.append(change)
    widened = []
    for change in joined:
        start = next(k for k in range(change.at, -1, -1) if k in edges)
        stop = next(k for k in range(change.stop, len(after) + 1) if k in edges)
        widened.append(Change(change.undone(after, start, stop), after[start:stop], start))
    return widened


def _merged_once(
    groups: list[list[Change]], whole: list[Change], paths: Paths
) -> list[list[Change]]:
    """Each change that has no path joins a neighbour: one that has none either, or the nearer."""
    pairs = sorted(
        ((one in paths) + (other in paths), other.at - one.stop, k)
        for k, (one, other) in enumerate(pairwise(whole))
    )
    joins: set[int] = set()
    for explained, gap, k in pairs:
        if explained < 2 and gap <= _NEIGHBOURS and not joins & {k - 1, k + 1}:
            joins.add(k)
    return [
        group + groups[k + 1] if k in joins else group
        for k, group in enumerate(groups)
        if k - 1 not in joins
    ]


def explained(
    lists: Sequence[Sequence[Change]], after: Sentence, search: Callable[[list[Change]], Paths]
) -> tuple[list[list[Change]], Paths]:
    """Each list's changes, and the paths that `search` finds with each undone.

    A lattice may have two neighbouring changes only together. They are then one change.
    """

    def whole(group: list[Change]) -> Change:
        return group[0] if len(group) == 1 else whole(group[:-1]).joined(group[-1], after)

    grouped = [[[change] for change in each] for each in lists]
    paths: dict[Change | None, Hypothesis] = {}
    tried: set[Change] = set()
    for number in range(_MERGES + 1):
        if number:
            grouped = [_merged_once(each, list(map(whole, each)), paths) for each in grouped]
        fresh = [c for c in dict.fromkeys(whole(g) for e in grouped for g in e) if c not in tried]
        if not fresh:
            break
        paths |= search(fresh)
        tried.update(fresh)
    return [
        [change for g in each for change in ([whole(g)] if whole(g) in paths else g)]
        for each in grouped
    ], paths
