"""Placing each utterance in its recording, and finding its audio."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rescore.config.settings import Config
from rescore.errors import InputError
from rescore.evidence import Evidence
from rescore.io.reading import read_lines
from rescore.lattice import Segment
from rescore.source import Source
from rescore.tokens import nfc

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Utterance:
    """A source with its place and its audio.

    Attributes:
        group: The utterances that share context have the same: a speaker or a recording.
        segment: Its span in its recording, if that is known.
    """

    source: Source
    group: str
    evidence: Evidence
    segment: Segment | None = None
    speaker: str | None = None

    @property
    def recording(self) -> str:
        return self.segment.recording if self.segment else self.group

    @property
    def offset(self) -> float | None:
        return self.segment.start if self.segment else None


def in_time_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    """A group's utterances, recording by recording, and by their start times within each."""
    ranks = {name: i for i, name in enumerate(dict.fromkeys(u.recording for u in utterances))}
    return sorted(utterances, key=lambda each: (ranks[each.recording], each.offset or 0.0))


def _rows(path: Path, layout: str) -> Iterator[tuple[int, list[str]]]:
    seen: dict[str, int] = {}
    for line, text in read_lines(path):
        if not (row := nfc(text).split()):
            continue
        if len(row) != len(layout.split()):
            raise InputError(path, f"expected `{layout}`, found {len(row)} fields", line)
        if (first := seen.setdefault(row[0], line)) != line:
            raise InputError(path, f"{row[0]} is also on line {first}", line)
        yield line, row


def read_segments(path: Path) -> dict[str, Segment]:
    """Kaldi's table of `utterance recording start end`."""
    segments = {}
    for line, (id, recording, *times) in _rows(path, "utterance recording start end"):
        try:
            start, end = map(float, times)
        except ValueError:
            start = end = math.nan
        if not (0 <= start <= end < math.inf or (0 <= start < math.inf and end == -1)):
            raise InputError(path, f"{' to '.join(times)} is not a span in seconds", line)
        segments[id] = Segment(recording, start, None if end == -1 else end)
    return segments


class UtteranceResolver:
    """Turns sources into utterances, by the config's tables, pattern and audio folder."""

    def __init__(self, config: Config) -> None:
        self._pattern = None if config.recordings is None else re.compile(config.recordings)
        rows = _rows(config.utt2spk, "utterance recording") if config.utt2spk else ()
        self._speakers = {id: recording for _, (id, recording) in rows}
        self._segments = read_segments(config.segments) if config.segments else {}
        self._unwarned = {"utt2spk": config.utt2spk, "segments": config.segments}
        self._audio: dict[str, Path] = {}
        if config.audio:
            from prosody.audio import find_audio

            self._audio = {nfc(id): path for id, path in find_audio([config.audio]).items()}

    def _segment(self, source: Source) -> Segment | None:
        """A decoder's span is what was decoded. Otherwise the user's table comes first."""
        return (
            source.segment if source.audio else self._segments.get(nfc(source.id), source.segment)
        )

    def group(self, source: Source) -> str:
        """The name that a source shares with those that give it context."""
        id = nfc(source.id)
        if id in self._speakers:
            return self._speakers[id]
        if self._pattern and (match := self._pattern.search(id)):
            return (match[1] if self._pattern.groups else match[0]) or "all"
        segment = self._segment(source)
        return source.speaker or (segment.recording if segment else source.recording) or source.id

    def _warn_if_unlisted(self, source: Source, id: str) -> None:
        """Once for each table: ids that differ from the lattices' would otherwise go unnoticed."""
        if id not in self._speakers and (table := self._unwarned.pop("utt2spk", None)):
            log.warning("%s: has no line for %s, and perhaps for others", table, id)
        table = self._unwarned.get("segments")
        # `rescore decode` lists only the files that it cut, in a table beside their lattices.
        if table and not self._segment(source) and Path(source.path).parent / "segments" != table:
            del self._unwarned["segments"]
            cause = "has no line for %s, and perhaps for others, whose times then start at 0"
            log.warning(f"%s: {cause}", table, id)

    def _evidence(self, source: Source, id: str, segment: Segment | None) -> Evidence:
        own = None if source.audio else self._audio.get(id)
        if segment is None or (own and id != segment.recording):
            return Evidence(audio=source.audio or own)  # a file of the utterance alone
        audio = source.audio or self._audio.get(segment.recording)
        return Evidence(audio=audio, start=segment.start, end=segment.end, channel=segment.channel)

    def place(self, source: Source) -> Utterance:
        id, group, segment = nfc(source.id), self.group(source), self._segment(source)
        if not source.audio:
            self._warn_if_unlisted(source, id)
        evidence = self._evidence(source, id, segment)
        if segment == Segment(source.id) and group != source.id:
            segment = None  # a whole file, which the user says is part of a larger recording
        return Utterance(source, group, evidence, segment, self._speakers.get(id, source.speaker))
