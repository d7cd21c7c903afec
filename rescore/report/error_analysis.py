"""Why each error was made: the decoder lost the word, our search pruned it, or it was outscored."""

from __future__ import annotations

from collections.abc import Sequence

from rescore.metrics.alignment import Step, align

ERROR_TYPES = ("absent", "pruned", "outscored", "inserted")


def _hits(reference: Sequence[str], path: Sequence[str]) -> list[bool]:
    # HTK's weights prefer, among near ties, the alignment that has the most hits.
    return [step.kind == "hit" for step in align(reference, path, "htk") if step.reference]


def error_types(
    steps: Sequence[Step], in_lattice: Sequence[str], in_beam: Sequence[str]
) -> list[str]:
    """A type for each step, or "" for a hit, given the oracle paths before and after pruning."""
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
