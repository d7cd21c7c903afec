"""Transcripts by utterance, and the matching of ids that two tools spelt differently."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from rescore.errors import RescoreError
from rescore.io.names import name_key, path_key, without_extensions

if TYPE_CHECKING:
    from rescore.result import Result

# A word, or a choice between sequences of items: NIST's `{ um / uh huh / @ }`.
Item: TypeAlias = "str | tuple[tuple[Item, ...], ...]"
# Plain text stays one string: a tuple of words takes five times the memory.
Content: TypeAlias = "str | tuple[Item, ...]"


class Span(NamedTuple):
    """A word or an STM segment, in seconds of its recording, or NaN if its times are unknown.

    `items` is None where nothing is to be scored.
    """

    start: float
    end: float
    items: tuple[Item, ...] | None
    confidence: float | None = None
    speaker: str = ""
    labels: str = ""


class Place(NamedTuple):
    """Where an utterance lies in its recording, as far as that is known."""

    recording: str
    start: float | None = None
    end: float | None = None
    channel: str | None = None


class Entry(NamedTuple):
    """One utterance: its text, and whatever else its file says of it.

    Attributes:
        words: Its words one by one, if they have times or confidences.
        columns: Values by which utterances can be grouped, such as `speaker`.
        alias: Another id that it goes by, as a lhotse supervision goes by its cut's.
    """

    id: str
    content: Content
    place: Place | None = None
    words: tuple[Span, ...] = ()
    columns: Mapping[str, str] = {}
    alias: str | None = None

    @classmethod
    def of(cls, result: Result, with_words: bool = True) -> Entry:
        """What is scored of a result."""
        shift = result.offset or 0.0
        words = tuple(
            timed_word(word.token.shown, word.start, word.end, word.confidence, shift)
            for word in result.words
            if with_words and word.token.shown
        )
        place = Place(result.recording or result.id, result.offset, result.end, result.channel)
        if result.offset is None and place.recording != result.id:  # the times are not its own
            words = tuple(word._replace(start=math.nan, end=math.nan) for word in words)
        speaker = {"speaker": result.speaker} if result.speaker else {}
        return cls(result.id, result.text, place, words, speaker)


def timed_word(
    word: str, start: float | None, end: float | None, confidence: float | None, shift: float
) -> Span:
    """A word whose times count from `shift`."""
    if start is None or end is None:
        start = end = math.nan
    return Span(shift + start, shift + end, (word,), confidence)


class Track(NamedTuple):
    """One channel of a recording: an STM's segments or a CTM's words, in order of time."""

    file: str
    channel: str
    spans: tuple[Span, ...]
    is_segmented: bool


def pack(items: tuple[Item, ...]) -> Content:
    """The items as one text, unless they have alternatives."""
    words = [item for item in items if isinstance(item, str)]
    return " ".join(words) if len(words) == len(items) else items


def first_choice(content: Content) -> tuple[str, ...]:
    """The words, taking the first of any alternatives."""
    if isinstance(content, str):
        return tuple(content.split())
    return tuple(
        word
        for item in content
        for word in first_choice(item if isinstance(item, str) else item[0])
    )


def _folders_agree(one: str, other: str) -> bool:
    """Whether two paths with the same file name may be the same utterance.

    `wav/u1.wav` and `lab/u1.lab` may: tools keep each kind of file in its own folder. `a/u1` and
    `b/u1` may not, as nothing but the folder tells them apart.
    """
    short, long = sorted((path_key(one), path_key(other)), key=len)
    if f"/{long}".endswith(f"/{short.removeprefix('./').removeprefix('*/').lstrip('/')}"):
        return True
    return any(without_extensions(id) != id for id in (one, other))


def _unique(ids: Iterable[str], key: Callable[[str], str]) -> dict[str, str]:
    """The ids by their keys, without those that share one."""
    groups: dict[str, list[str]] = {}
    for id in ids:
        groups.setdefault(key(id), []).append(id)
    return {name: group[0] for name, group in groups.items() if len(group) == 1}


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Mapping[str, tuple[str, ...]]):
    """Each utterance's words, in the file's order.

    A look-up also finds an id that differs only in folder, extension, case or Unicode form,
    unless two would fit: `transcripts["UTT1.wav"]` finds `*/utt1.lab`.

    Attributes:
        contents: Each utterance's text, or its items if it has alternatives.
        tracks: For CTM and STM, each id's times.
        details: The entries of those utterances of which more than the text is known.
        unnamed: The file gave no id, so its one transcript pairs with any other that is alone.
        doubtful_ids: The ids look like words, so the lines may have had none.
    """

    contents: Mapping[str, Content]
    tracks: Mapping[str, Track] = field(default_factory=dict)
    details: Mapping[str, Entry] = field(default_factory=dict)
    unnamed: bool = False
    doubtful_ids: bool = False

    @classmethod
    def of(cls, texts: Mapping[str, str | Iterable[str]]) -> Transcripts:
        """From texts or lists of words, by id."""
        if isinstance(texts, Transcripts):
            return texts
        return cls({id: t if isinstance(t, str) else " ".join(t) for id, t in texts.items()})

    @classmethod
    def of_entries(cls, entries: Iterable[Entry]) -> Transcripts:
        """From entries whose ids all differ."""
        details: dict[str, Entry] = {}
        for entry in entries:
            if details.setdefault(entry.id, entry) is not entry:
                raise RescoreError(
                    f"two utterances have the id {entry.id!r}, and would share a reference: "
                    "give their files different names, or score them apart"
                )
        return cls({id: entry.content for id, entry in details.items()}, details=details)

    @cached_property
    def is_segmented(self) -> bool:
        """Whether this is an STM."""
        return any(track.is_segmented for track in self.tracks.values())

    def entry(self, id: str) -> Entry:
        """All that is known of the utterance with exactly this id."""
        if track := self.tracks.get(id):
            words = () if track.is_segmented else track.spans
            return Entry(id, self.contents[id], Place(track.file, channel=track.channel), words)
        return self.details.get(id) or Entry(id, self.contents[id])

    def __repr__(self) -> str:
        return f"<Transcripts of {len(self)} utterances>"

    def __len__(self) -> int:
        return len(self.contents)

    def __iter__(self) -> Iterator[str]:
        return iter(self.contents)

    def __getitem__(self, id: str) -> tuple[str, ...]:
        own = self.find(id)
        if own is None:
            raise KeyError(id)
        return first_choice(self.contents[own])

    @cached_property
    def _indexes(self) -> tuple[dict[str, str], dict[str, str]]:
        return _unique(self, path_key), _unique(self, name_key)

    def find(self, id: str) -> str | None:
        """This collection's spelling of an id, or None if it has no such utterance."""
        if id in self.contents:
            return id
        by_path, by_name = self._indexes
        named = by_name.get(name_key(id))
        return by_path.get(path_key(id)) or (named if named and _folders_agree(id, named) else None)

    def partners(self, other: Transcripts) -> dict[str, str]:
        """For each id that has one, its partner in `other`. None is used twice."""
        if len(self) == len(other) == 1 and (self.unnamed or other.unnamed):
            return dict(zip(self, other, strict=True))
        found = {id: id for id in self.contents if id in other.contents}
        for key in (path_key, name_key):
            for with_channel in (True, False) if self.tracks and other.tracks else (False,):
                if len(found) == min(len(self), len(other)):
                    return found
                ours = self._keyed(found.keys(), key, with_channel)
                theirs = other._keyed(found.values(), key, with_channel)
                pairs = ((id, theirs[name]) for name, id in ours.items() if name in theirs)
                is_sure = key is path_key or with_channel
                found |= (pair for pair in pairs if is_sure or _folders_agree(*pair))
        aliases = Counter(entry.alias for entry in self.details.values() if entry.alias)
        free = other.contents.keys() - found.values()
        for id, entry in self.details.items():
            if id not in found and entry.alias in free and aliases[entry.alias or ""] == 1:
                found[id] = entry.alias or ""
        return found

    def _keyed(
        self, taken: Iterable[str], key: Callable[[str], str], with_channel: bool
    ) -> dict[str, str]:
        def track_key(id: str) -> str:
            return f"{key(self.tracks[id].file)} {self.tracks[id].channel.casefold()}"

        return _unique(self.contents.keys() - set(taken), track_key if with_channel else key)
