"""Transcripts by utterance, and the matching of ids that two tools spelt differently."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

# A word, or a choice between sequences of items: NIST's `{ um / uh huh / @ }`.
Item: TypeAlias = "str | tuple[tuple[Item, ...], ...]"
# Plain text stays one string: a tuple of words takes five times the memory.
Content: TypeAlias = "str | tuple[Item, ...]"

_EXTENSIONS = re.compile(
    r"(?:\.(?:gz|bz2|xz|lab|rec|lat|slf|htk|txt|trn|out|log|wav|wave|flac|mp3|ogg|opus|m4a|aif|aiff"
    r"|sph|wv1|wv2|raw|pcm|ad|mfc|mfcc|plp|fb|fbank))+$",
    re.IGNORECASE,
)


class Span(NamedTuple):
    """A CTM word or an STM segment, in seconds. `items` is None where nothing is to be scored."""

    start: float
    end: float
    items: tuple[Item, ...] | None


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


def without_extensions(name: str) -> str:
    """Drop the usual extensions of audio, lattices and labels. `talk.2` keeps its dot."""
    return _EXTENSIONS.sub("", name)


def _path_key(id: str) -> str:
    path = unicodedata.normalize("NFKC", id).casefold().replace("\\", "/")
    # An id in `id words` cannot hold a space, so a file's name is written with `_` there.
    return without_extensions("_".join(path.split()))


def _name_key(id: str) -> str:
    return _path_key(id).rpartition("/")[2]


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
    """

    contents: Mapping[str, Content]
    tracks: Mapping[str, Track] = field(default_factory=dict)

    @classmethod
    def of(cls, texts: Mapping[str, str | Iterable[str]]) -> Transcripts:
        """From texts or lists of words, by id."""
        if isinstance(texts, Transcripts):
            return texts
        return cls({id: t if isinstance(t, str) else " ".join(t) for id, t in texts.items()})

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
        return _unique(self, _path_key), _unique(self, _name_key)

    def find(self, id: str) -> str | None:
        """This collection's spelling of an id, or None if it has no such utterance."""
        if id in self.contents:
            return id
        by_path, by_name = self._indexes
        return by_path.get(_path_key(id)) or by_name.get(_name_key(id))

    def partners(self, other: Transcripts) -> dict[str, str]:
        """For each id that has one, its partner in `other`. None is used twice."""
        found = {id: id for id in self.contents if id in other.contents}
        for key in (_path_key, _name_key):
            for with_channel in (True, False) if self.tracks and other.tracks else (False,):
                if len(found) == min(len(self), len(other)):
                    return found
                ours = self._keyed(found.keys(), key, with_channel)
                theirs = other._keyed(found.values(), key, with_channel)
                found |= {id: theirs[name] for name, id in ours.items() if name in theirs}
        return found

    def _keyed(
        self, taken: Iterable[str], key: Callable[[str], str], with_channel: bool
    ) -> dict[str, str]:
        def track_key(id: str) -> str:
            return f"{key(self.tracks[id].file)} {self.tracks[id].channel.casefold()}"

        return _unique(self.contents.keys() - set(taken), track_key if with_channel else key)
