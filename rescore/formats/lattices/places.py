"""The tables that go with lattice files: where each utterance lies, and who speaks."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from rescore.io.names import as_field
from rescore.lattice import Segment
from rescore.source import Source

log = logging.getLogger(__name__)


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
        return Tables(own, channels=_existing("", tables.channels_beside(own)))
    beside = data_tables(os.path.dirname(archive), complete=False)
    if not beside.segments and (data := recipe.data_folder(archive)):
        return data_tables(data)
    return beside if any(beside) else tables_above(os.path.dirname(archive), top)


class Places:
    """Gives sources what a set of tables says of them. The tables are read when first needed."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._unwarned = tables.complete

    @cached_property
    def _contents(self) -> tuple[dict[str, Segment], dict[str, str]]:
        from rescore.formats.lattices.kaldi import tables

        segments, speakers, channels, _ = self.tables
        # With no segments, each utterance is a recording.
        whole = tables.read_channels(channels) if channels and not segments else {}
        return (
            tables.read_segments(segments) if segments else whole,
            tables.read_speakers(speakers) if speakers else {},
        )

    def of(self, source: Source) -> Source:
        """The source with its segment and speaker. Those that its own file gave it stay."""
        if not any(self.tables):
            return source
        segments, speakers = self._contents
        id = as_field(source.id)
        if id not in segments and id not in speakers:
            id = id.rpartition("/")[2]  # its folder may have been added, to keep it apart
        if self._unwarned and id not in (segments or speakers):
            self._unwarned = False
            table = self.tables.segments or self.tables.channels or self.tables.speakers
            log.warning("%s: has no line for %s, and perhaps for others", table, source.id)
        segment, speaker = source.segment or segments.get(id), source.speaker or speakers.get(id)
        return replace(source, segment=segment, speaker=speaker)
