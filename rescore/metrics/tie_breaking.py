"""Making an alignment read well: among equally cheap ones, pair the words that look alike.

`sift it` heard as `shifted` is a substitution and a deletion either way, but a list of
confusions should say `sift → shifted`, not `it → shifted`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations, groupby, pairwise
from math import comb

from rescore.metrics.alignment import Step

_MOST_PAIRINGS = 300


def _likeness(one: str, other: str) -> float:
    """The share of letters and of letter pairs that two words have in common."""
    a, b = ({*word, *pairwise(word)} for word in (f" {one} ", f" {other} "))
    return len(a & b) / len(a | b)


def _paired(run: Sequence[Step]) -> Sequence[Step]:
    said = [step.reference for step in run if step.reference]
    heard = [step.hypothesis for step in run if step.hypothesis]
    few, many = sorted((said, heard), key=len)
    if len(many) != len(run) or not 1 < comb(len(many), len(few)) <= _MOST_PAIRINGS:
        return run
    likeness = [[_likeness(one, other) for other in many] for one in few]
    places = max(
        combinations(range(len(many)), len(few)),
        key=lambda places: sum(row[k] for row, k in zip(likeness, places, strict=True)),
    )
    partners = dict(zip(places, few, strict=True))
    if many is said:
        return [
            Step("substitution" if k in partners else "deletion", word, partners.get(k, ""))
            for k, word in enumerate(said)
        ]
    return [
        Step("substitution" if k in partners else "insertion", partners.get(k, ""), word)
        for k, word in enumerate(heard)
    ]


def pair_alike(steps: Iterable[Step]) -> tuple[Step, ...]:
    """The same counts, with the gaps moved within each run of errors."""
    runs = groupby(steps, lambda step: step.kind == "hit")
    return tuple(step for _, run in runs for step in _paired(list(run)))
