"""Finding each reference's hypothesis: by id and, between an STM and a CTM, by time."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, Item, Span, Track, Transcripts, pack


class Pairs(NamedTuple):
    """What is to be aligned, and the ids on either side that have no partner."""

    ids: list[str]
    references: list[Content]
    hypotheses: list[Content]
    missing: tuple[str, ...]
    unmatched: tuple[str, ...]


def _by_time(
    id: str, track: Track, words: tuple[Span, ...]
) -> Iterator[tuple[str, Content, Content]]:
    """As in sclite, a word goes to the first segment that ends after its middle, or the last."""
    ends = list(accumulate((segment.end for segment in track.spans[:-1]), max))
    heard: list[list[Item]] = [[] for _ in track.spans]
    for word in words:
        heard[bisect_right(ends, (word.start + word.end) / 2)] += word.items or ()
    seen: Counter[float] = Counter()
    for segment, items in zip(track.spans, heard, strict=True):
        if segment.items is not None:
            primes = "'" * seen[segment.start]
            seen[segment.start] += 1
            yield f"{id}@{segment.start}{primes}", pack(segment.items), pack(tuple(items))


def pair(references: Transcripts, hypotheses: Transcripts, skip_missing: bool) -> Pairs:
    """Pair two sets. A reference with no hypothesis gets an empty one, unless it is skipped."""
    partners = references.partners(hypotheses)
    if not partners:
        ours, theirs = (next(iter(side), None) for side in (references, hypotheses))
        raise RescoreError(
            f"no hypothesis has the id of a reference: the first reference is {ours!r}, "
            f"and the first hypothesis is {theirs!r}"
        )
    taken = set(partners.values())
    missing = tuple(id for id in references if id not in partners)
    pairs = Pairs([], [], [], missing, tuple(id for id in hypotheses if id not in taken))
    for id, reference in references.contents.items():
        partner = partners.get(id)
        if partner is None and skip_missing:
            continue
        if hypotheses.tracks and id in references.tracks and references.tracks[id].is_segmented:
            words = () if partner is None else hypotheses.tracks[partner].spans
            found = list(_by_time(id, references.tracks[id], words))
        else:
            found = [(id, reference, "" if partner is None else hypotheses.contents[partner])]
        for name, said, heard in found:
            pairs.ids.append(name)
            pairs.references.append(said)
            pairs.hypotheses.append(heard)
    return pairs
