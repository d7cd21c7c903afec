"""The arguments that the commands on audio files share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rescore.decoding.audio_lists import AudioList
from rescore.decoding.audio_sources import CUT_ABOVE
from rescore.decoding.endpointer import PAUSE
from rescore.errors import RescoreError

Pause = Annotated[float, Option(metavar="SECONDS", help="The quiet that ends a segment.")]


@dataclass(frozen=True)
class AudioFlags:
    """The audio, and how it is cut into utterances."""

    files: Annotated[
        list[Path] | None,
        Argument(metavar="AUDIO...", help="Audio or video files, folders, lists, or - for a pipe."),
    ] = None
    script: Annotated[
        list[Path] | None,
        Option("-S", "--script", metavar="FILE", help="A list of audio: HTK's, or a wav.scp."),
    ] = None
    channel: Annotated[
        str | None,
        Option(metavar="A|B|N|each", help="One channel, or each as a speaker. Default: their mix."),
    ] = None
    cut_above: Annotated[
        float, Option(metavar="SECONDS", min=0, help="A longer file is cut at its pauses.")
    ] = CUT_ABOVE
    pause: Pause = PAUSE
    no_cache: Annotated[
        bool, Option("--no-cache", help="Neither keep lattices nor take kept ones.")
    ] = False

    @property
    def inputs(self) -> list[Path | AudioList]:
        if not self.files and not self.script:
            raise RescoreError("give some AUDIO: files, folders, - for a pipe, or -S and a list")
        return [*(self.files or ()), *map(AudioList, self.script or ())]

    @property
    def cutting(self) -> dict[str, Any]:
        """The keywords of `scan_audio`."""
        return {
            "cut_above": self.cut_above,
            "pause": self.pause,
            "channel": self.channel,
            "cache": not self.no_cache,
        }
