"""The flags that rank a lattice's paths, for `lattice prune` and `lattice draw`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags.run import (
    AudioFolder,
    Classes,
    ConfigFile,
    HotwordFiles,
    LmScale,
    Segments,
    WordPenalty,
)
from rescore.config.files import as_config
from rescore.config.settings import Config


@dataclass(frozen=True)
class RankingFlags:
    """By default, the lattice's own scores and weights rank them."""

    config: ConfigFile = None
    lm: Annotated[
        list[Path] | None, Option(metavar="FILE", help="An N-gram to rank the paths with.")
    ] = None
    classes: Classes = None
    hotwords: HotwordFiles = None
    lm_scale: LmScale = None
    word_penalty: WordPenalty = None
    audio: AudioFolder = None
    segments: Segments = None

    def to_config(self) -> Config:
        flags = dict(vars(self))
        return as_config(flags.pop("config")).override(**flags)
