"""Sharing a recording's hypotheses among its reference segments, by time or by alignment."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from rescore.formats.transcripts.collection import Content, Entry, Place, Span, Transcripts, pack
from rescore.metrics.metric import Metric


class Segment(NamedTuple):
    """An utterance or an STM's segment. Times that are unknown are NaN."""

    entry: Entry
    start: float
    end: float
    is_scored: bool = True

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class Share(NamedTuple):
    """What was heard in one segment, and the same word by word if that is known."""

    content: Content
    words: tuple[Span, ...] = ()


def segments_of(side: Transcripts, id: str) -> Iterator[Segment]:
    """An STM's segments, named `id@start`, or else the utterance itself."""
    track = side.tracks.get(id)
    if not (track and track.is_segmented):
        entry = side.entry(id)
        place = entry.place or Place(id)
        start, end = (math.nan if time is None else time for time in (place.start, place.end))
        yield Segment(entry, start, end)
        return
    seen: Counter[float] = Counter()
    for span in track.spans:
        primes = "'" * seen[span.start]
        seen[span.start] += span.items is not None
        entry = Entry(
            f"{id}@{span.start}{primes}",
            pack(span.items or ()),
            Place(track.file, span.start, span.end, track.channel),
            columns={"speaker": span.speaker} | ({"labels": span.labels} if span.labels else {}),
        )
        yield Segment(entry, span.start, span.end, span.items is not None)


def joined(parts: Sequence[Segment]) -> Share:
    """Several hypotheses as one."""
    entries = [part.entry for part in parts if part.entry.content]
    if len(entries) == 1:
        return Share(entries[0].content, entries[0].words)
    texts = (entry.content for entry in entries)
    content = pack(tuple(item for t in texts for item in ((t,) if isinstance(t, str) else t)))
    complete = all(entry.words for entry in entries)
    return Share(content, tuple(word for e in entries for word in e.words) if complete else ())


def same_spans(said: Sequence[Segment], heard: Sequence[Segment]) -> dict[int, int]:
    """For each hypothesis with the very span of a segment, that segment. A speaker breaks ties."""
    found: dict[int, int] = {}
    for by_speaker in (True, False):
        keys = [
            [
                (round(s.start, 2), round(s.end, 2), by_speaker and s.entry.columns.get("speaker"))
                for s in side
            ]
            for side in (said, heard)
        ]
        free: dict[object, list[int]] = {}
        for k in sorted(set(range(len(said))).difference(found.values()), reverse=True):
            free.setdefault(keys[0][k], []).append(k)
        for k, key in enumerate(keys[1]):
            if k not in found and not math.isnan(heard[k].middle) and free.get(key):
                found[k] = free[key].pop()
    return found


def in_ignored_region(said: Sequence[Segment], heard: Sequence[Segment]) -> list[bool]:
    """For each hypothesis, whether it lies in a region that is not scored, and in no other."""
    ignored = [segment for segment in said if not segment.is_scored]
    return [
        any(region.start <= part.middle <= region.end for region in ignored)
        and not any(s.is_scored and part.start < s.middle < part.end for s in said)
        for part in heard
    ]


def _timed(heard: Sequence[Segment]) -> list[Span] | None:
    """All the words, if all have times."""
    words = [word for part in heard for word in part.entry.words]
    if any(part.entry.content and not part.entry.words for part in heard):
        return None
    return None if any(math.isnan(word.start) for word in words) else words


def _settle_overlaps(
    said: Sequence[Segment], words: Sequence[Span], homes: list[int], metric: Metric
) -> None:
    """Move each word that lies in several segments to one in which it is a hit or substitution.

    Short segments choose first, as they are mostly remarks within another speaker's turn.
    """
    order = sorted(range(len(words)), key=lambda k: words[k].start + words[k].end)
    middles = [(words[k].start + words[k].end) / 2 for k in order]
    inside = [order[bisect_left(middles, s.start) : bisect_left(middles, s.end)] for s in said]
    shared = {k for k, count in Counter(k for ks in inside for k in ks).items() if count > 1}
    contested = [n for n, ks in enumerate(inside) if said[n].is_scored and shared.intersection(ks)]
    for wanted in ("hit", "substitution"):
        for n in sorted(contested, key=lambda n: said[n].end - said[n].start):
            own = [k for k in inside[n] if k in shared or homes[k] == n]
            texts = [pack(words[k].items or ()) for k in own]
            outcomes = metric.outcomes(said[n].entry.content, texts) if own else []
            for k, kinds in zip(own, outcomes, strict=True):
                if k in shared and wanted in kinds:
                    homes[k] = n
                    shared.remove(k)


def _by_time(said: Sequence[Segment], words: Sequence[Span], metric: Metric) -> list[Share]:
    """As in sclite, a word goes to the first segment that ends after its middle, or the last."""
    ends = list(accumulate((segment.end for segment in said[:-1]), max))
    homes = [bisect_right(ends, (word.start + word.end) / 2) for word in words]
    overlap = any(segment.start < end for segment, end in zip(said[1:], ends, strict=True))
    if overlap and metric.weights != "sclite":
        _settle_overlaps(said, words, homes, metric)
    parts: list[list[Span]] = [[] for _ in said]
    for word, home in zip(words, homes, strict=True):
        parts[home].append(word)
    return [
        Share(pack(tuple(item for word in part for item in word.items or ())), tuple(part))
        for part in parts
    ]


def _by_alignment(said: Sequence[Segment], heard: Sequence[Segment], metric: Metric) -> list[Share]:
    ignored = in_ignored_region(said, heard)
    whole = joined([part for part, skip in zip(heard, ignored, strict=True) if not skip])
    scored = [segment.entry.content for segment in said if segment.is_scored]
    parts = iter(metric.cut_hypothesis(scored, [whole.content]) if scored else ())
    return [Share(next(parts) if segment.is_scored else "") for segment in said]


def share_among(said: Sequence[Segment], heard: Sequence[Segment], metric: Metric) -> list[Share]:
    """What was heard in each segment of one recording. Both sides are in order of time."""
    heard = [part for part in heard if part.is_scored]
    exact = same_spans(said, heard)
    rest = [part for k, part in enumerate(heard) if k not in exact]
    words = _timed(rest) if not any(math.isnan(segment.middle) for segment in said) else None
    if words is not None:
        shares = _by_time(said, words, metric)
    else:
        free = sorted(set(range(len(said))).difference(exact.values()))
        if rest and not any(said[n].is_scored for n in free):  # its words would be lost
            return _by_alignment(said, heard, metric)
        found = dict(zip(free, _by_alignment([said[n] for n in free], rest, metric), strict=True))
        shares = [found.get(n, Share("")) for n in range(len(said))]
    for k, n in exact.items():
        extra = Segment(Entry("", shares[n].content, words=shares[n].words), math.nan, math.nan)
        shares[n] = joined([heard[k], extra])
    return shares
