"""Fits the rows of `rescore/candidates/fusion/shipped.py` on the development sets, and prints them.

One row serves many sets and any number of sources, so its weights are those of each kind of source,
which `rescore tune` does not know. They are fitted on N-best lists, which depend on the weights,
and so in rounds. Name rows, such as `ja-lm-mixed`, to fit only those.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks import fusion_sets as sets
from benchmarks.fusion_sets import Set, models
from rescore import Lattice, Rescorer, Wanted
from rescore.candidates.fusion.shipped import SHARED, SHIPPED, Shipped, Trust
from rescore.lattice import Floats
from rescore.tuning.confidences import fit_calibration, marked_words

SIZE = 60  # sentences in a list
ROUNDS = 2
COST = 1.0  # of an error, in natural logs, for the sentences that the fit aims at


class Lists(NamedTuple):
    """Sentences with their features and errors. `starts` has the first of each utterance."""

    names: Sequence[str]
    features: Floats
    errors: Floats
    starts: Any
    lengths: Floats

    def chosen(self, weights: Floats) -> Floats:
        """The errors of each utterance's best sentence."""
        scores = np.split(self.features @ weights, self.starts[1:])
        return self.errors[self.starts + [each.argmax() for each in scores]]


def _features(columns: dict[str, float], words: int, lattice: Any) -> dict[str, float]:
    found = {name: value for name, value in columns.items() if not name.startswith("source")}
    for said in lattice.sources:
        for name, value in columns.items():
            if name.startswith(f"{said.column}.") and said.kind:
                key = said.kind + name.removeprefix(said.column)
                found[key] = found.get(key, 0.0) + said.reliability * value
    return found | {"word_penalty": words}


def listed(rescorer: Rescorer, cases: Iterable[tuple[Set, Lattice]], size: int = SIZE) -> Lists:
    rows, errors, starts, lengths = [], [], [], []
    for data, given in cases:
        lattice = rescorer.candidates(given)
        starts.append(len(rows))
        lengths.append(len(data.said[given.id]))
        for each in rescorer.rescore(lattice, wanted=Wanted(nbest=size)).nbest:
            rows.append(_features(dict(each.columns), len(each.words), lattice))
            errors.append(data.errors(given.id, each.text))
    names = list(dict.fromkeys(name for row in rows for name in row))
    features = np.array([[row.get(name, 0.0) for name in names] for row in rows])
    return Lists(names, features, np.array(errors, float), np.array(starts), np.array(lengths))


def vector(row: Shipped, names: Sequence[str]) -> Floats:
    named = dict(zip(SHARED, row.shared, strict=True))
    named |= {f"{k}.{n}": w for k, trust in row.trust.items() for n, w in trust._asdict().items()}
    named |= {"lm": row.lm, "word_penalty": row.word_penalty}
    return np.array([named.get(name, 0.0) for name in names])


def fitted(
    lists: Lists, start: Floats, counted: Floats, cost: float = COST, prior: float = 1.0
) -> Floats:
    """Raises the posterior of the sentences with few errors. `counted` weighs each utterance."""
    owner = np.repeat(np.arange(len(lists.starts)), np.diff([*lists.starts, len(lists.errors)]))
    features = lists.features - lists.features[lists.starts][owner]

    def total(scores: Floats) -> tuple[float, Floats]:
        most = np.maximum.reduceat(scores, lists.starts)
        shares = np.exp(scores - most[owner])
        sums = np.add.reduceat(shares, lists.starts)
        return counted @ (most + np.log(sums)), shares * (counted / sums)[owner]

    def loss(weights: Floats) -> tuple[float, Floats]:
        scores = features @ weights
        (every, all_shares), (good, shares) = total(scores), total(scores - cost * lists.errors)
        value = (every - good) / cost + prior * weights @ weights / 2
        return value, (all_shares - shares) @ features / cost + prior * weights

    return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-6).x)


def row_of(weights: Floats, lists: Lists, old: Shipped) -> Shipped:
    """A weight that the lists say nothing of stays as it was."""
    named = zip(lists.names, weights.round(2).tolist(), lists.features.any(axis=0), strict=True)
    new = {name: weight for name, weight, is_seen in named if is_seen}
    trust = {
        kind: Trust(*(new.get(f"{kind}.{name}", weight) for name, weight in was._asdict().items()))
        for kind, was in old.trust.items()
    }
    shared = tuple(map(new.get, SHARED, old.shared))
    return Shipped(trust, shared, new.get("lm", old.lm), new["word_penalty"])


Cases = list[tuple[Set, Lattice]]


def _whole(*some: Set) -> Cases:
    return [(data, each) for data in some for each in data.lattices()]


def _calls() -> Cases:
    """Weights that were fitted to four sources alone let one of three put in a word."""
    chosen = ((0, 1, 2, 3), 5), ((0, 1, 2), 11), ((3, 1, 0), 13), ((0, 3), 17), ((1, 2), 19)
    cut = (sets.earnings("dev").only(*some).in_pieces(25, every) for some, every in chosen)
    return [(data, each) for data, pieces in cut for each in pieces]


def _julius_and_whisper() -> tuple[Set, Set]:
    return sets.common_voice_ja("dev"), sets.synthetic()


def _hosted() -> Cases:
    chosen = (0, 1, 2), (0, 1, 2, 3, 4), (0, 2, 4), (1, 2, 3), (2, 4)
    return _whole(*(sets.fleurs("dev").only(*sources) for sources in chosen))


# The development sets, and the name of the LM, by the language and the sources.
SETS: dict[tuple[str, str], tuple[Callable[[], Cases], str]] = {
    ("ja", "mixed"): (lambda: _whole(*_julius_and_whisper()), "ja"),
    ("ja", "one"): (lambda: _whole(*(each.only(1) for each in _julius_and_whisper())), "ja"),
    ("ja", "alike"): (_hosted, "ja"),
    ("en", "mixed"): (lambda: _whole(sets.common_voice_en("dev")), "en"),
    ("en", "one"): (lambda: _whole(sets.common_voice_en("dev").only(0)), "en"),
    ("en", "alike"): (_calls, "calls"),
}


def _joined(one: Lists, other: Lists) -> Lists:
    """The sentences of both, for the same utterances."""
    pairs = zip(
        *(np.split(np.c_[x.features, x.errors], x.starts[1:]) for x in (one, other)), strict=True
    )
    rows = [np.unique(np.vstack(pair).round(6), axis=0) for pair in pairs]
    table, starts = np.vstack(rows), np.cumsum([0, *map(len, rows[:-1])])
    return one._replace(features=table[:, :-1], errors=table[:, -1], starts=starts)


def refit(language: str, has_lm: bool, mix: str) -> Shipped:
    """Lattices are read anew in each round, since they remember their fusion."""
    cases, model = SETS[language, mix]
    key, rescorer, lists = (language == "ja", has_lm, mix), models(model * has_lm), None
    for _ in range(ROUNDS):
        found = listed(rescorer, cases())
        lists = _joined(lists, found) if lists else found
        start = vector(SHIPPED[key], lists.names)
        print(f"{key}: {found.chosen(start).sum() / found.lengths.sum():.2%}", file=sys.stderr)
        weights = fitted(lists, start, np.ones(len(lists.starts)))
        SHIPPED[key] = row_of(weights, lists, SHIPPED[key])
    wanted = Wanted(confidences=True)
    results = [(data, rescorer.rescore(each, wanted=wanted)) for data, each in cases()]
    errors = sum(data.errors(result.id, result.text) for data, result in results)
    print(f"{key}: {errors / found.lengths.sum():.2%}", file=sys.stderr)
    marked = [marked_words(r.words, data.said[r.id], data.units) for data, r in results]
    factors = fit_calibration(np.vstack(marked)).round(2)
    return SHIPPED[key]._replace(calibration=tuple(factors.tolist()))


def main() -> None:
    """With one source and no LM there is nothing to fit: the recogniser's words stand."""
    for language, mix in SETS:
        for has_lm in (True, False)[: 1 + (mix != "one")]:
            name = f"{language}-{'lm' if has_lm else 'none'}-{mix}"
            if name in sys.argv[1:] or not sys.argv[1:]:
                print(name, refit(language, has_lm, mix), flush=True)


if __name__ == "__main__":
    main()
