"""`rescore prosody detect`."""

from __future__ import annotations

from pathlib import Path

from prosody.audio import audio_blocks
from prosody.detector import Detector
from rescore.cli.flags import prosody as shared
from rescore.formats.prosody.tracks import Track


def command(
    audio: shared.Audio,
    detector: shared.Model = None,
    to: shared.To = None,
    output: shared.Output = "-",
    as_json: shared.Json = False,
) -> None:
    """Find accent-phrase boundaries. A peak with a posterior of 0.5 or more counts as detected."""
    model = Detector.load(detector)

    def analyse(id: str, path: Path) -> Track:
        return Track(id, *model.stream().run(audio_blocks(path)))

    shared.write_tracks(audio, analyse, to, as_json, output)
