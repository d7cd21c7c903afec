"""Finding each reference's hypothesis: by id or, if they are cut differently, by recording."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, Entry, Span, Transcripts
from rescore.io.names import name_key
from rescore.metrics.metric import Metric
from rescore.metrics.segments import Segment, joined, segments_of, share_among

# What follows the recording in a segment's id: `talk-0001`, `talk_001250-001780`, `talk_part2`.
_PART = re.compile(r"[-_](?:part|seg)?(\d+(?:\.\d+)?)$")
_CHANNELS = {"a": "1", "b": "2"}
_MOST_NUMBERS = 3


class Group(NamedTuple):
    """The references and the hypotheses of one stretch of speech, by their ids."""

    references: list[str]
    hypotheses: list[str]


@dataclass
class Pairs:
    """What is to be aligned, and the ids on either side that have no partner.

    Attributes:
        details: By id, the references of which more than the text is known.
        words: By id, the hypothesis word by word, where it has times or confidences.
        notes: What the user should know of how the pairs were found.
    """

    ids: list[str] = field(default_factory=list)
    references: list[Content] = field(default_factory=list)
    hypotheses: list[Content] = field(default_factory=list)
    missing: tuple[str, ...] = ()
    unmatched: tuple[str, ...] = ()
    details: Mapping[str, Entry] = field(default_factory=dict)
    words: dict[str, tuple[Span, ...]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _channel(name: str | None) -> str | None:
    return name and _CHANNELS.get(name.casefold(), name.casefold())


def _stems(id: str) -> Iterator[tuple[str, tuple[float, ...]]]:
    """The recordings that an id may be a part of, each with the part's numbers."""
    numbers: tuple[float, ...] = ()
    while len(numbers) < _MOST_NUMBERS and (match := _PART.search(id, 1)):
        id, numbers = id[: match.start()], (float(match[1]), *numbers)
        yield id, numbers


class Recordings:
    """Finds the transcript of a whole recording, or of one of its channels."""

    def __init__(self, side: Transcripts) -> None:
        self._side = side
        self._channels = {
            (name_key(track.file), _channel(track.channel)): id for id, track in side.tracks.items()
        }

    def find(self, recording: str, channel: str | None = None) -> str | None:
        if channel is not None:
            own = self._channels.get((name_key(recording), _channel(channel)))
            if own := own or self._side.find(f"{recording}-{channel}"):
                return own
        return self._side.find(recording)

    def holding(self, entry: Entry) -> str | None:
        """That of the recording which an utterance is part of, by its place or else by its id."""
        if entry.place and (own := self.find(entry.place.recording, entry.place.channel)):
            return own
        if entry.alias and (own := self.find(entry.alias)):
            return own
        channel = entry.place.channel if entry.place else None
        return next(filter(None, (self.find(stem, channel) for stem, _ in _stems(entry.id))), None)


def in_order(side: Transcripts, ids: Iterable[str]) -> list[Segment]:
    """The segments of one recording, by their times, or else by the numbers in their ids."""
    parts = [segment for id in ids for segment in segments_of(side, id)]
    if not any(math.isnan(part.start) for part in parts):
        return sorted(parts, key=lambda part: part.start)
    stems = [list(_stems(part.entry.id)) for part in parts]
    if len({stem[-1][0] if stem else p.entry.id for p, stem in zip(parts, stems, strict=True)}) > 1:
        return parts
    numbers = [stem[-1][1] if stem else () for stem in stems]
    return [parts[k] for k in sorted(range(len(parts)), key=numbers.__getitem__)]


def _is_first_part(side: Transcripts, partner: str, others: list[str]) -> bool:
    """Whether a hypothesis with its recording's id is only a part of it, as Julius names them."""
    return all(side.entry(id).place or id.startswith(f"{partner}_part") for id in others)


def _is_one_recording(side: Transcripts) -> bool:
    entries = map(side.entry, side)
    return len({e.place.recording if e.place else _PART.sub("", e.id) for e in entries}) == 1


def _timed_by_recording(side: Transcripts, ids: Iterable[str]) -> dict[object, list[str]]:
    found: dict[object, list[str]] = {}
    for id in ids:
        if (place := side.entry(id).place) and place.start is not None:
            found.setdefault(name_key(place.recording), []).append(id)
    return found


def find_groups(
    references: Transcripts, hypotheses: Transcripts
) -> tuple[dict[str, str], list[Group]]:
    """The references' partners by id, and the groups in which either side is cut into parts."""
    partners = references.partners(hypotheses)
    if len(partners) == len(hypotheses):
        return partners, []
    if not partners and hypotheses.unnamed and _is_one_recording(references):
        return partners, [Group(list(references), list(hypotheses))]
    if not partners and references.unnamed and _is_one_recording(hypotheses):
        return partners, [Group(list(references), list(hypotheses))]
    taken = set(partners.values())
    parts: dict[str, list[str]] = {}
    whole = Recordings(references)
    for id in hypotheses:
        if id not in taken and (own := whole.holding(hypotheses.entry(id))):
            parts.setdefault(own, []).append(id)
    groups = []
    for own, ids in parts.items():
        if own not in partners:
            groups.append(Group([own], ids))
        elif _is_first_part(hypotheses, partners[own], ids):
            groups.append(Group([own], [partners.pop(own), *ids]))
    taken.update(id for group in groups for id in group.hypotheses)
    done = partners.keys() | {group.references[0] for group in groups}
    whole, parts = Recordings(hypotheses), {}
    for id in references:
        if id not in done and (own := whole.holding(references.entry(id))) and own not in taken:
            parts.setdefault(own, []).append(id)
    groups += [Group(ids, [own]) for own, ids in parts.items()]
    # Both sides may be cut, each in its own way. A partner by id shows that they are not.
    done.update(id for ids in parts.values() for id in ids)
    taken.update(parts)
    heard = _timed_by_recording(hypotheses, hypotheses)
    for name, ids in _timed_by_recording(references, references.details).items():
        if name in heard and done.isdisjoint(ids) and taken.isdisjoint(heard[name]):
            groups += _by_channel(references, ids, hypotheses, heard[name])
    return partners, groups


def _by_channel(
    references: Transcripts, said: list[str], hypotheses: Transcripts, heard: list[str]
) -> list[Group]:
    """A group for each channel if both sides name the same ones, or else one for all."""
    sides: tuple[dict[str | None, list[str]], ...] = ({}, {})
    for found, side, ids in zip(sides, (references, hypotheses), (said, heard), strict=True):
        for id in ids:
            place = side.entry(id).place
            found.setdefault(_channel(place.channel if place else None), []).append(id)
    if sides[0].keys() != sides[1].keys():
        return [Group(said, heard)]
    return [Group(ids, sides[1][channel]) for channel, ids in sides[0].items()]


def pair(
    references: Transcripts,
    hypotheses: Transcripts,
    metric: Metric,
    skip_missing: bool = False,
    by_segment: bool = False,
) -> Pairs:
    """Pair two sets. A reference with no hypothesis gets an empty one, unless it is skipped.

    An STM is scored segment by segment if the hypotheses have times or are cut into parts, or
    with `by_segment`. Otherwise each of its channels is one utterance.
    """
    said, heard = references.contents, hypotheses.contents
    doubt = (
        f"the first word of each line, such as {next(iter(references), '')!r}, is taken for its "
        "id: if the lines have no ids, give --format lines"
    )
    pairs = Pairs(details=references.details)
    if references.doubtful_ids and hypotheses.doubtful_ids:
        pairs.notes.append(doubt)
    is_timed = bool(hypotheses.tracks) or any(e.words for e in hypotheses.details.values())
    is_plain = not (is_timed or references.tracks)
    ids = list(said)
    if is_plain and ids and ((same_order := ids == list(heard)) or said.keys() == heard.keys()):
        pairs.ids, pairs.references = ids, list(said.values())
        pairs.hypotheses = list(heard.values() if same_order else map(heard.__getitem__, ids))
        return pairs
    partners, groups = find_groups(references, hypotheses)
    if not (partners or groups):
        ours, theirs = (next(iter(side), None) for side in (references, hypotheses))
        raise RescoreError(
            f"no hypothesis has the id of a reference: the first reference is {ours!r}, "
            f"and the first hypothesis is {theirs!r}" + f"; {doubt}" * references.doubtful_ids
        )
    grouped = {id: group for group in groups for id in group.references}
    if len(partners) < len(references):
        pairs.missing = tuple(id for id in said if id not in partners and id not in grouped)
    if len(partners) < len(hypotheses):
        taken = {*partners.values(), *(id for group in groups for id in group.hypotheses)}
        pairs.unmatched = tuple(id for id in heard if id not in taken)
    ids = [id for id in said if id in partners or id in grouped] if skip_missing else list(said)
    cuts = references.is_segmented and (by_segment or is_timed or bool(groups))
    if is_plain and not groups:
        pairs.ids, pairs.references = ids, list(map(said.__getitem__, ids))
        pairs.hypotheses = [heard[partners[id]] if id in partners else "" for id in ids]
        return pairs
    pairs.details = details = {}
    done: set[str] = set()
    for id in ids:
        if id in done:
            continue
        group = grouped.get(id) or Group([id], [partners[id]] if id in partners else [])
        done.update(group.references)
        parts = in_order(hypotheses, group.hypotheses)
        if cuts or len(group.references) > 1:
            segments = in_order(references, group.references)
            shares = share_among(segments, parts, metric)
        else:
            segments, shares = [Segment(references.entry(id), 0, 0)], [joined(parts)]
        for segment, share in zip(segments, shares, strict=True):
            if segment.is_scored:
                own = segment.entry.id
                details[own], pairs.words[own] = segment.entry, share.words
                pairs.ids.append(own)
                pairs.references.append(segment.entry.content)
                pairs.hypotheses.append(share.content)
    pairs.notes += _guessed(references, hypotheses, groups)
    return pairs


def _guessed(references: Transcripts, hypotheses: Transcripts, groups: list[Group]) -> list[str]:
    """A note if nothing but their ids said that utterances are parts of a recording."""
    for said, heard in groups:
        for side, parts, whole in ((hypotheses, heard, said), (references, said, heard)):
            part = parts[-1]
            if len(whole) == 1 and len(part) > len(whole[0]) and not side.entry(part).place:
                return [f"ids such as {part!r} are taken for parts of the recording {whole[0]!r}"]
    return []
