"""The tables that go with lattice files: where each utterance lies, and who speaks."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from rescore.io.names import as_field
from rescore.lattice import Segment
from rescore.source import Source

log = logging.getLogger(__name__)

Row = TypeVar("Row")


class Tables(NamedTuple):
    """The paths of those that exist. `complete` if they should list every utterance."""

    segments: str | None = None
    speakers: str | None = None
    channels: str | None = None
    complete: bool = False


def _existing(folder: str, name: str) -> str | None:
    return path if os.path.isfile(path := os.path.join(folder, name)) else None


def data_tables(folder: str, complete: bool = True) -> Tables:
    """Those of a Kaldi data folder."""
    segments, speakers = _existing(folder, "segments"), _existing(folder, "utt2spk")
    return Tables(segments, speakers, _existing(folder, "reco2file_and_channel"), complete)


def tables_above(folder: str, top: str) -> Tables:
    """The nearest `segments` from a folder up to the one that was named, as `decode` writes it."""
    while not _existing(folder, "segments") and len(folder) > len(top.rstrip("/" + os.sep)) > 0:
        if folder == (folder := os.path.dirname(folder)):
            break
    return data_tables(folder, complete=False)._replace(speakers=None)


def archive_tables(archive: str, top: str) -> Tables:
    """A Kaldi archive's own tables, or those beside it, or those of its recipe's data folder."""
    from rescore.formats.lattices.kaldi import recipe, tables

    if os.path.isfile(own := recipe.own_table(archive, "segments")):
        return Tables(own, channels=tables.channels_beside(own))
    beside = data_tables(os.path.dirname(archive), complete=False)
    if not beside.segments and (data := recipe.data_folder(archive)):
        return data_tables(data)
    return beside if any(beside) else tables_above(os.path.dirname(archive), top)


class Places:
    """What a set of tables says of utterances."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._segments: dict[str, Segment] = {}
        self._speakers: dict[str, str] = {}
        self._channels: dict[str, Segment] = {}
        self._unwarned = {tables.segments, tables.speakers} if tables.complete else set()
        if any(tables[:3]):
            from rescore.formats.lattices.kaldi import tables as kaldi

            self._segments = kaldi.read_segments(tables.segments) if tables.segments else {}
            self._speakers = kaldi.read_speakers(tables.speakers) if tables.speakers else {}
            self._channels = kaldi.read_channels(tables.channels) if tables.channels else {}

    def _find(self, id: str, rows: Mapping[str, Row], path: str | None, warn: bool) -> Row | None:
        if path is None:
            return None
        key = as_field(id)
        # Its folder may have been added to an id, to keep it apart from another.
        row = rows.get(key) or rows.get(key.rpartition("/")[2])
        if row is None and warn and path in self._unwarned:
            self._unwarned.remove(path)
            effect = ", whose times then start at 0" if path == self.tables.segments else ""
            log.warning("%s: has no line for %s, and perhaps for others%s", path, id, effect)
        return row

    def segment(self, id: str, warn: bool = False) -> Segment | None:
        """An utterance's span in the recording that `wav.scp` names."""
        if not self.tables.segments and as_field(id) in self._channels:
            return Segment(as_field(id))  # each utterance is then a recording
        return self._find(id, self._segments, self.tables.segments, warn)

    def speaker(self, id: str, warn: bool = False) -> str | None:
        """With `warn`, the first id that a complete table lacks is reported."""
        return self._find(id, self._speakers, self.tables.speakers, warn)

    def in_file(self, segment: Segment) -> Segment:
        """A segment under the file and channel that CTM and STM call its recording by."""
        whole = self._channels.get(segment.recording)
        return (
            segment._replace(recording=whole.recording, channel=whole.channel) if whole else segment
        )

    def of(self, source: Source) -> Source:
        """The source with its segment and speaker. A segment that its own file states stays."""
        if not any(self.tables[:3]):
            return source
        if not source.segment and (segment := self.segment(source.id, warn=True)):
            source = replace(source, recording=segment.recording, segment=self.in_file(segment))
        return replace(source, speaker=source.speaker or self.speaker(source.id, warn=True))
