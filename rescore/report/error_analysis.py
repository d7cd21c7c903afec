"""Why each error was made: the decoder lost the word, our search pruned it, or it was outscored.

A lattice holds a word if some path has it in the right place. The oracle path alone does not show
that, as it gives up a word to win its neighbours. So further paths are sought that favour the
words which none so far has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from rescore.lattice import Lattice
from rescore.metrics.alignment import Step, align
from rescore.search.oracle import joint_oracle, oracle

ERROR_TYPES = ("absent", "pruned", "outscored", "inserted")

Units = Callable[[str], Sequence[str]]

_ROUNDS = 2
_FAVOUR = 4  # a word that is sought counts as so many


def _hits(reference: Sequence[str], paths: Iterable[Sequence[str]]) -> list[bool]:
    """Which of the reference's units any of the paths has."""
    # HTK's weights prefer, among near ties, the alignment that has the most hits.
    steps = (align(reference, path, "htk") for path in paths)
    hits = ([step.kind == "hit" for step in each if step.reference] for each in steps)
    return list(map(any, zip(*hits, strict=True)))


def _favouring(sought: set[str], units: Iterable[str]) -> list[str]:
    return [each for unit in units for each in [unit] * (_FAVOUR if unit in sought else 1)]


def _spelt(units: Units, texts: Sequence[str]) -> list[str]:
    return [unit for text in texts for word in text.split() for unit in units(word)]


def further_paths(
    lattices: Sequence[Lattice], said: Sequence[str], units: Units, nearest: Sequence[str]
) -> list[list[str]]:
    """Paths with words of the reference that the oracle's lacks.

    Each has a text for each of a recording's lattices, as `nearest` has.
    """
    words = {token.shown for lattice in lattices for token in lattice.tokens}
    known = {unit for word in words for unit in units(word)}
    found, sought = [list(nearest)], set[str]()
    for _ in range(_ROUNDS):
        hits = _hits(said, map(partial(_spelt, units), found))
        missed = known.intersection(unit for unit, hit in zip(said, hits, strict=True) if not hit)
        if missed in (sought, set()):
            break
        sought = missed
        favoured = _favouring(sought, said), lambda w, s=sought: _favouring(s, units(w))
        alone = len(lattices) == 1
        paths = [oracle(lattices[0], *favoured)] if alone else joint_oracle(lattices, *favoured)
        found.append([each.path.text for each in paths])
    return found[1:]


def error_types(
    steps: Sequence[Step], in_lattice: Iterable[Sequence[str]], in_beam: Iterable[Sequence[str]]
) -> list[str]:
    """A type for each step, or "" for a hit, given paths from before and after pruning."""
    reference = [step.reference for step in steps if step.reference]
    hits = zip(_hits(reference, in_lattice), _hits(reference, in_beam), strict=True)
    found = []
    for step in steps:
        if not step.reference:
            found.append("inserted" if step.kind == "insertion" else "")
            continue
        is_held, is_kept = next(hits)
        kind = "outscored" if is_kept else "pruned" if is_held else "absent"
        found.append("" if step.kind == "hit" else kind)
    return found
