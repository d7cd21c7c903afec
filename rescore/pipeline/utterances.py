"""Placing each utterance in its recording, and finding its audio."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from rescore.components.base import Evidence
from rescore.config.settings import Config
from rescore.errors import InputError
from rescore.io.reading import read_lines
from rescore.lattice import Lattice, Segment
from rescore.tokens import nfc

log = logging.getLogger(__name__)


class Source(Protocol):
    """A lattice that has not been read or decoded yet. It may be sent to another process."""

    @property
    def id(self) -> str: ...

    def load(self) -> Lattice: ...


@dataclass(frozen=True)
class Utterance:
    """A source with its place. `offset` is its start in the recording, if that is known."""

    source: Source
    recording: str
    evidence: Evidence
    offset: float | None = None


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


def _lies_beside(source: Source, table: Path) -> bool:
    return Path(getattr(source, "path", "")).parent / "segments" == Path(table)


class UtteranceResolver:
    """Turns sources into utterances, by the config's tables, pattern and audio folder.

    A source may know better: one from a decoder has `recording`, `audio`, `start` and `end`.
    """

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

    def recording(self, source: Source) -> str | None:
        """The recording that a source is part of, if anything says so."""
        id = nfc(source.id)
        if id in self._speakers:
            return self._speakers[id]
        if self._pattern and (match := self._pattern.search(id)):
            return (match[1] if self._pattern.groups else match[0]) or "all"
        if id in self._segments:
            return self._segments[id].recording
        return getattr(source, "recording", None)

    def _warn_if_unlisted(self, source: Source, id: str) -> None:
        """Once for each table: ids that differ from the lattices' would otherwise go unnoticed."""
        if id not in self._speakers and (table := self._unwarned.pop("utt2spk", None)):
            log.warning("%s: has no line for %s, and perhaps for others", table, id)
        table = self._unwarned.get("segments")
        # `rescore decode` lists only the files that it cut, in a table beside their lattices.
        if table and id not in self._segments and not _lies_beside(source, table):
            del self._unwarned["segments"]
            cause = "has no line for %s, and perhaps for others, whose times then start at 0"
            log.warning(f"%s: {cause}", table, id)

    def place(self, source: Source) -> Utterance:
        id, recording = nfc(source.id), self.recording(source) or source.id
        audio = getattr(source, "audio", None)
        if not audio:
            self._warn_if_unlisted(source, id)
        segment = self._segments.get(id)
        if audio:
            own = getattr(source, "recording", id)
            segment = Segment(own, getattr(source, "start", 0.0), getattr(source, "end", None))
        elif id in self._audio:
            audio = self._audio[id]
        elif segment:
            audio = self._audio.get(segment.recording)
        if not segment:
            return Utterance(source, recording, Evidence(audio=audio))
        # A file of the utterance alone holds just its span.
        alone = audio == self._audio.get(id) and id != segment.recording and audio is not None
        start, end = (0.0, None) if alone else (segment.start, segment.end)
        offset = segment.start if recording == segment.recording else None
        return Utterance(source, recording, Evidence(audio=audio, start=start, end=end), offset)
