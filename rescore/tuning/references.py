"""Giving each utterance its reference, when that may be written for a whole recording."""

from __future__ import annotations

from collections.abc import Sequence

from rescore.metrics.alignment import align

Units = tuple[str, ...]


def share_out(reference: Units, heard: Sequence[Units]) -> list[Units]:
    """Cut a recording's reference where its alignment passes from one utterance to the next."""
    speakers = [i for i, units in enumerate(heard) for _ in units]
    shares: list[list[str]] = [[] for _ in heard]
    used = 0
    for step in align(reference, [unit for units in heard for unit in units]):
        used += step.kind != "deletion"
        if step.kind != "insertion":
            shares[speakers[max(used - 1, 0)] if speakers else 0].append(step.reference)
    return list(map(tuple, shares))
