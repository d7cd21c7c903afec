"""The flags that make a config, and those that say where the work runs."""

import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rescore.cli.flags import file_option as file_option
from rescore.cli.flags import grouped as grouped
from rescore.config.files import load_config
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.parallel import Workers
from rescore.pipeline.sharding import ShardSpec

ConfigFile = Annotated[Path | None, file_option("A YAML config.", "-c", "--config")]
LmScale = Annotated[
    float | None, Option(metavar="S", help="The LM's weight. Default: the lattice's, or 10.")
]
WordPenalty = Annotated[
    float | None,
    Option(metavar="P", help="Added for each word, as a natural log. Default: the lattice's."),
]
AudioFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Audio files, named by utterance or recording.")
]
Segments = Annotated[Path | None, file_option("Lines of `utterance recording start end`.")]
Classes = Annotated[
    Path | None, file_option("The words of a class N-gram: SRILM's file, or Julius's dictionary.")
]
HotwordFiles = Annotated[
    list[Path] | None,
    file_option("Phrases to favour, a line each, with any readings and boosts. Can be repeated."),
]


@dataclass(frozen=True)
class ModelFlags:
    """A config, and the flags that override how it scores."""

    config: ConfigFile = None
    lm: Annotated[
        list[Path] | None,
        file_option("An N-gram: ARPA, or a binary of KenLM, Julius or ours. Can be repeated."),
    ] = None
    text: Annotated[
        list[Path] | None,
        file_option("Raw text on the speech's subject, to mix in. A folder too. Can be repeated."),
    ] = None
    classes: Classes = None
    hotwords: HotwordFiles = None
    lm_scale: LmScale = None
    word_penalty: WordPenalty = None
    word_map: Annotated[Path | None, file_option("Respell words, by lines like `mr mister`.")] = (
        None
    )
    non_words: Annotated[
        list[str] | None,
        Option("--non-word", metavar="WORD", help="Also a filler; * is any text. Can be repeated."),
    ] = None
    sound_alikes: Annotated[
        str | None,
        Option(metavar="auto|all|hotwords|none", help="Which words may replace like sounds."),
    ] = None
    beam: Annotated[
        float | None, Option(metavar="B", help="The search's beam; inf is exact. Default: 10.")
    ] = None
    max_arcs: Annotated[
        int | None, Option(metavar="N", help="The most arcs that one lattice may expand to.")
    ] = None
    decode: Annotated[
        str | None,
        Option(metavar="map|mbr", help="The best path, or the fewest expected word errors."),
    ] = None
    posterior_scale: Annotated[
        float | None, Option(metavar="K", help="For MBR and confidences. Default: 1 / LM scale.")
    ] = None
    max_unknown: Annotated[
        float | None,
        Option(metavar="SHARE", help="Stop if an LM lacks more of the words. Default: 0.8."),
    ] = None
    written: Annotated[
        bool, Option("--written", help="Write digits, capitals, sentence ends and commas.")
    ] = False

    def to_config(self, bare: Config | None = None) -> Config:
        """The config with the flags applied. `bare` is for when no config and no LM is given."""
        flags: dict[str, Any] = {key: x for key, x in asdict(self).items() if x is not False}
        path = flags.pop("config")
        default = bare if bare and not self.lm else Config()
        config = load_config(path) if path else default
        flags["non_words"] = (*config.non_words, *(self.non_words or ()))
        return config.override(**flags)


@dataclass(frozen=True)
class ConfigFlags(ModelFlags):
    """Those, and the flags that place utterances in their recordings."""

    audio: AudioFolder = None
    recordings: Annotated[
        str | None, Option(metavar="REGEX", help="Its first group finds the recording in an id.")
    ] = None
    utt2spk: Annotated[Path | None, file_option("Lines of `utterance recording`.")] = None
    segments: Segments = None
    causal: Annotated[
        bool, Option("--causal", help="Take context only from earlier utterances, as live does.")
    ] = False


@dataclass(frozen=True)
class WorkerFlags:
    """Where the work runs."""

    jobs: Annotated[
        int, Option("--jobs", "-j", metavar="N", min=0, help="Processes; 0 is one for each core.")
    ] = 1
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Work on a Dask cluster: HOST:PORT, or a scheduler file."),
    ] = None

    @property
    def workers(self) -> Workers:
        return Workers(self.jobs, self.scheduler)


@dataclass(frozen=True)
class ShardFlags(WorkerFlags):
    """Where the work runs, and which part of it."""

    shard: Annotated[
        str | None,
        Option(metavar="K/N", help="Take only the Kth of N parts of the recordings, from 1."),
    ] = None

    @property
    def part(self) -> ShardSpec | None:
        if self.shard is None:
            return None
        if not (numbers := re.fullmatch(r"(\d{1,9})/(\d{1,9})", self.shard.strip())):
            raise RescoreError(f"--shard takes two numbers, as in 3/10, not {self.shard!r}")
        return int(numbers[1]), int(numbers[2])
