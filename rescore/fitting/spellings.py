"""A word map from the references: the words that the recogniser always spells otherwise."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from rescore.metrics.metric import Metric
from rescore.tuning.outcome import Judged

_LEAST = 2  # times, whichever fold is held out


def learn_spellings(judged: Sequence[Judged], metric: Metric) -> dict[str, str]:
    """Pairs such as `mr` and `mister`. The first is in no reference, and mostly means the second.

    A pair must show without any one fold, so the held-out errors that it saves are fairly saved.
    """
    normaliser = metric.normaliser
    if normaliser.unit != "word":
        return {}
    said: set[str] = set()
    heard: Counter[str] = Counter()
    spelt: defaultdict[str, set[str]] = defaultdict(set)
    folds: defaultdict[tuple[str, str], Counter[int]] = defaultdict(Counter)
    for row in judged:
        for word in row.heard.split():
            if len(units := normaliser.units(word)) == 1:
                spelt[units[0]].add(word)
        for step in metric.align(row.said, row.heard):
            said.add(step.reference)
            heard[step.hypothesis] += 1
            if step.kind != "hit" and step.reference and step.hypothesis:
                folds[step.hypothesis, step.reference][row.fold] += 1
    pairs: dict[str, str] = {}
    for (old, new), counts in folds.items():
        often = counts.total() - max(counts.values()) >= _LEAST
        if often and old not in said and 3 * counts.total() >= 2 * heard[old]:
            pairs |= {word: new.upper() if word.isupper() else new for word in spelt[old]}
    return dict(sorted(pairs.items()))
