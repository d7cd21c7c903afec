"""The arguments that the commands on audio files share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rescore.decoding.audio_sources import CUT_ABOVE
from rescore.decoding.endpointer import PAUSE

Pause = Annotated[float, Option(metavar="SECONDS", help="The quiet that ends a segment.")]


@dataclass(frozen=True)
class AudioFlags:
    """The audio, and how it is cut into utterances."""

    files: Annotated[list[Path], Argument(metavar="AUDIO...", help="Audio files or folders.")]
    cut_above: Annotated[
        float, Option(metavar="SECONDS", min=0, help="A longer file is cut at its pauses.")
    ] = CUT_ABOVE
    pause: Pause = PAUSE
    no_cache: Annotated[
        bool, Option("--no-cache", help="Neither keep lattices nor take kept ones.")
    ] = False

    @property
    def cutting(self) -> dict[str, Any]:
        """The keywords of `scan_audio`."""
        return {"cut_above": self.cut_above, "pause": self.pause, "cache": not self.no_cache}
