"""Placing each utterance in its recording, and finding its audio."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rescore.config.settings import Config
from rescore.evidence import Evidence
from rescore.formats.lattices.places import Places, Tables
from rescore.io.names import as_field, name_key, recording_id, suffix_of
from rescore.lattice import Lattice, Segment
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

    def warnings(self, lattice: Lattice) -> tuple[str, ...]:
        """If a lattice whose times were counted in frames is far from its segment's length."""
        shift, segment, seconds = self.source.frame_shift, self.segment, lattice.times[-1]
        if not (shift and segment and segment.end and seconds > 0):
            return ()
        span = segment.end - segment.start
        if abs(seconds - span) <= 0.1 + 0.15 * span:
            return ()
        fitting = round(shift * span / seconds, 2)
        cure = (
            f"try --frame-shift {fitting:g}"
            if fitting not in (0, shift)
            else "is it the right one?"
        )
        return (f"at {shift:g} s a frame the lattice does not fit its segment: {cure}",)


def in_time_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    """A group's utterances, recording by recording, and by their start times within each."""
    ranks = {name: i for i, name in enumerate(dict.fromkeys(u.recording for u in utterances))}
    return sorted(utterances, key=lambda each: (ranks[each.recording], each.offset or 0.0))


def _tables(config: Config) -> Tables:
    segments, speakers = (path and str(path) for path in (config.segments, config.utt2spk))
    if not segments:
        return Tables(None, speakers or None, complete=True)
    from rescore.formats.lattices.kaldi.tables import channels_beside

    return Tables(segments, speakers or None, channels_beside(segments), complete=True)


class _AudioFolder:
    """The files of `--audio`, a folder or a list, by id. Case counts only if it tells two apart."""

    def __init__(self, folder: Path) -> None:
        from prosody.audio import find_audio
        from rescore.decoding.audio_lists import LIST_SUFFIXES, read_audio_list

        if suffix_of(folder) in LIST_SUFFIXES and folder.is_file():
            self._files = {r.id: r.audio for r in read_audio_list(folder) if not r.fault}
        else:
            self._files = find_audio([folder], name=recording_id, quiet=True)
        self._alike: dict[str, Path | None] = {}
        for id, path in self._files.items():
            key = name_key(id)
            self._alike[key] = None if key in self._alike else path

    def get(self, id: str) -> Path | None:
        return self._files.get(as_field(id)) or self._alike.get(name_key(id))


class UtteranceResolver:
    """Turns sources into utterances, by the config's tables, pattern and audio folder."""

    def __init__(self, config: Config) -> None:
        self._pattern = None if config.recordings is None else re.compile(config.recordings)
        self._places = Places(_tables(config))
        self._audio = _AudioFolder(config.audio) if config.audio else None
        self._unwarned_folder = config.audio

    def segment(self, source: Source) -> Segment | None:
        """A decoder's span is what was decoded. Otherwise the user's table comes first."""
        return (not source.audio and self._places.segment(source.id)) or source.segment

    def group(self, source: Source) -> str:
        """The name that a source shares with those that give it context."""
        if speaker := self._places.speaker(source.id):
            return speaker
        if self._pattern and (match := self._pattern.search(nfc(source.id))):
            return (match[1] if self._pattern.groups else match[0]) or "all"
        segment = self.segment(source)
        if segment and segment.channel and not source.speaker:  # a channel has its own speaker
            return f"{segment.recording}-{segment.channel}"
        return source.speaker or (segment.recording if segment else source.recording) or source.id

    def _evidence(self, source: Source, segment: Segment | None) -> Evidence:
        audio = source.audio
        if self._audio and not audio:
            own = self._audio.get(source.id)
            if segment is None or (own and as_field(source.id) != segment.recording):
                return Evidence(audio=own)  # a file of the utterance alone
            # Kaldi's recording may be one channel of a file, and may have a file of its own.
            alone = segment._replace(recording=source.recording or "", channel=None)
            spans = segment, self._places.in_file(segment), alone
            segment = next((s for s in spans if self._audio.get(s.recording)), segment)
            audio = self._audio.get(segment.recording)
        if segment is None:
            return Evidence(audio=audio)
        return Evidence(audio=audio, start=segment.start, end=segment.end, channel=segment.channel)

    def _warn_if_unmatched(self, source: Source, evidence: Evidence) -> None:
        """Once for each table or folder: ids unlike the lattices' would otherwise go unnoticed."""
        self._places.speaker(source.id, warn=True)
        # `rescore decode` lists only the files that it cut, in a table beside their lattices.
        beside = Path(source.path).absolute().parent / "segments"
        if not source.segment and str(beside) != self._places.tables.segments:
            self._places.segment(source.id, warn=True)
        if self._unwarned_folder and not evidence.has_audio:
            cause = (
                "has no file for %s, and perhaps for others: name each after its id or recording"
            )
            log.warning(f"%s: {cause}", self._unwarned_folder, source.id)
            self._unwarned_folder = None

    def place(self, source: Source) -> Utterance:
        group, segment = self.group(source), self.segment(source)
        evidence = self._evidence(source, segment)
        if not source.audio and (self._audio or any(self._places.tables[:3])):
            self._warn_if_unmatched(source, evidence)
        segment = segment and self._places.in_file(segment)
        if segment == Segment(source.id) and group != source.id:
            segment = None  # a whole file, which the user says is part of a larger recording
        speaker = self._places.speaker(source.id) or source.speaker
        return Utterance(source, group, evidence, segment, speaker)
