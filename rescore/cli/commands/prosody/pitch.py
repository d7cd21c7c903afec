"""`rescore prosody pitch`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from prosody.audio import audio_blocks
from prosody.pitch import CEILING, FLOOR, Method, PitchTracker
from rescore.cli.flags import prosody as shared
from rescore.formats.prosody.tracks import Track


def command(
    audio: shared.Audio,
    tracker: Annotated[Method, Option(help="pyin is librosa's, and far slower.")] = "correlation",
    floor: Annotated[float, Option(metavar="HZ", help="The lowest F0.")] = FLOOR,
    ceiling: Annotated[float, Option(metavar="HZ", help="The highest F0.")] = CEILING,
    to: shared.To = None,
    output: shared.Output = "-",
    as_json: shared.Json = False,
) -> None:
    """Give F0 (Hz, 0 if unvoiced), voicing (0 to 1) and energy (dB) every 10 ms."""

    def analyse(id: str, path: Path) -> Track:
        stream = PitchTracker(method=tracker, floor=floor, ceiling=ceiling)
        return Track(id, stream.run(audio_blocks(path)))

    shared.write_tracks(audio, analyse, to, as_json, output)
