"""Finding each reference's hypothesis: by id and, between an STM and a CTM, by time."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import accumulate, filterfalse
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


def _left_over(side: Transcripts, taken: Collection[str]) -> tuple[str, ...]:
    return () if len(taken) == len(side) else tuple(filterfalse(set(taken).__contains__, side))


def pair(references: Transcripts, hypotheses: Transcripts, skip_missing: bool) -> Pairs:
    """Pair two sets. A reference with no hypothesis gets an empty one, unless it is skipped."""
    partners = references.partners(hypotheses)
    if not partners:
        ours, theirs = (next(iter(side), None) for side in (references, hypotheses))
        raise RescoreError(
            f"no hypothesis has the id of a reference: the first reference is {ours!r}, "
            f"and the first hypothesis is {theirs!r}"
        )
    missing = _left_over(references, partners.keys())
    unmatched = _left_over(hypotheses, partners.values())
    said, heard = references.contents, hypotheses.contents
    ids = [id for id in said if id in partners] if skip_missing else list(said)
    if hypotheses.tracks and any(track.is_segmented for track in references.tracks.values()):
        words = {id: hypotheses.tracks[partner].spans for id, partner in partners.items()}
        rows = [row for id in ids for row in _by_time(id, references.tracks[id], words.get(id, ()))]
        return Pairs(
            [r[0] for r in rows], [r[1] for r in rows], [r[2] for r in rows], missing, unmatched
        )
    found = [heard[partners[id]] if id in partners else "" for id in ids]
    return Pairs(ids, list(map(said.__getitem__, ids)), found, missing, unmatched)
