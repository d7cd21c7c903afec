"""The settings of a run, as values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, cast

from rescore.components.base import Component
from rescore.components.registry import component_class
from rescore.errors import RescoreError, unknown
from rescore.io.reading import PathLike
from rescore.lattice import ACOUSTIC
from rescore.search.compose import MAX_ARCS

DEFAULT_BEAM = 10.0
SEVERAL = "several"  # the type of a decoder whose option `decoders` lists those to fuse


class SettingError(RescoreError):
    """A bad setting. `keys` lead to it from the top of a config."""

    def __init__(self, cause: str, *keys: str) -> None:
        super().__init__(cause, *keys)
        self.cause = cause
        self.keys = keys

    def __str__(self) -> str:
        return f"{'.'.join(self.keys)}: {self.cause}" if self.keys else self.cause


@dataclass(frozen=True)
class Part:
    """A component or a decoder, before it is loaded.

    Attributes:
        type: The name under which its class is registered, or `module:Class`.
        options: The keyword arguments of that class.
        weight: One for all its columns, or one for each by name. With None, it takes `lm_scale`,
            which language models share.
    """

    type: str
    options: Mapping[str, Any] = field(default_factory=dict)
    weight: float | Mapping[str, float] | None = None


@dataclass(frozen=True)
class ReadyPart(Part):
    """A component that is already made. Its `options` are those to change, by making it anew."""

    component: Component = field(kw_only=True, repr=False)

    @classmethod
    def of(cls, component: Component) -> ReadyPart:
        if not isinstance(component, Component):
            raise RescoreError(f"{component!r} is neither a rescore.Component nor a rescore.Part")
        kind = type(component)
        return cls(f"{kind.__module__}:{kind.__qualname__}", component=component)


def decoders_of(part: Part) -> list[Part]:
    """The decoders that a config's `decoder` stands for."""
    return list(part.options["decoders"]) if part.type == SEVERAL else [part]


def as_decoder(parts: Sequence[Part]) -> Part:
    """The `decoder` that stands for these."""
    if not parts:
        raise SettingError("names no decoder", "decoder")
    return parts[0] if len(parts) == 1 else Part(SEVERAL, {"decoders": tuple(parts)})


def is_language_model(part: Part) -> bool:
    """Whether a component is a language model, told without loading it."""
    ready = isinstance(part, ReadyPart) and part.component
    return (ready or component_class(part.type)).language_model


def _set_files(parts: dict[str, Part], kind: str, key: str, stem: str, given: Any) -> list[str]:
    """Give files to the parts of a type in turn, and then to new ones. Returns their names."""
    files = [given] if isinstance(given, str | Path) else list(given or ())
    names = [name for name, part in parts.items() if part.type == kind][: len(files)]
    spare = (stem, *(f"{stem}{n}" for n in range(2, len(parts) + len(files) + 2)))
    names += [name for name in spare if name not in parts][: len(files) - len(names)]
    for name, file in zip(names, files, strict=True):
        part = parts.get(name, Part(kind))
        parts[name] = replace(part, options={**part.options, key: Path(file).absolute()})
    return names


def _with_text(parts: Mapping[str, Part], texts: Sequence[PathLike]) -> dict[str, Part]:
    """The components with raw text mixed into the first N-gram, or else beside the first LM."""
    files, parts = [Path(text).absolute() for text in texts], dict(parts)
    models = {name: part for name, part in parts.items() if is_language_model(part)}
    for kind in ("text", "ngram", "pocketsphinx"):
        for name, part in ((name, part) for name, part in models.items() if part.type == kind):
            options = dict(part.options)
            if kind == "text":
                options["files"] = [*options.get("files", ()), *files]
            else:
                model = {"model": options.pop("model")} if "model" in options else {}
                options = {"files": files, **model, **({"general": options} if options else {})}
            return parts | {name: Part("text", options, part.weight)}
    weight = None
    for name, part in list(models.items())[:1]:
        if isinstance(part.weight, int | float):
            parts[name] = replace(part, weight=(weight := part.weight / 2))
    name = "text"
    while name in parts:
        name += "_"
    return parts | {name: Part("text", {"files": files}, weight)}


@dataclass(frozen=True, kw_only=True)
class Config:
    """Everything that decides a transcript. The fields are the keys of a config file.

    Attributes:
        components: The models, by the names that their score columns get. A `Component` that is
            already made may stand for a `Part`.
        decoder: What turns audio into lattices. With a list of them, their outputs are fused.
        lm_scale: The weight of components that have none, and of the lattice's own LM if no
            other is given. By default it is the one that the lattice states.
        word_penalty: Added for each word. By default it is the one that the lattice states.
        columns: Weights for the lattice's own further columns, in place of those that it states.
        word_map: Lines such as `mr mister`, which respell words for all models and in transcripts.
        non_words: Further fillers and tags, which no model sees and no transcript prints. `*`
            stands for any text, and `not X` keeps X a word.
        sound_alikes: Which words may replace those that sound like them: "all" of the model's and
            the hot words, only "hotwords", "none", or by the input and the language with "auto".
        decode: "map" takes the best path, and "mbr" the words with the fewest expected errors.
        posterior_scale: Turns scores into log posteriors. By default, 1 over the LM weights' sum.
        calibration: The factors that turn word posteriors into confidences. `tune` fits them.
        beam: How far a path may fall behind, in natural logs of LM probability. `inf` is exact.
        ctc_beam: The same for the search of CTC posteriors, in natural logs of their probability.
        max_arcs: The most arcs that one lattice may expand to.
        tree_size: How many sentences a component with an unbounded history scores.
        tree_width: If set, it scores a lattice instead, with this many histories for each word.
        causal: Let components draw only on earlier utterances, as they do live.
        written: Give text as people write it, with digits, capitals and punctuation.
        max_unknown: Stop if a model lacks more than this share of the lattices' words.
        recordings: A regular expression whose first group finds the recording in an id.
        utt2spk, segments: Kaldi's tables, which give each utterance's recording.
        audio: The folder of the audio files, each named after its utterance or recording.
    """

    components: Mapping[str, Part] = field(default_factory=dict)
    decoder: Part = field(default_factory=lambda: Part("pocketsphinx"))
    lm_scale: float | None = None
    word_penalty: float | None = None
    columns: Mapping[str, float] = field(default_factory=dict)
    word_map: Path | None = None
    non_words: tuple[str, ...] = ()
    sound_alikes: Literal["auto", "all", "hotwords", "none"] = "auto"
    decode: Literal["map", "mbr"] = "map"
    posterior_scale: float | None = None
    calibration: tuple[float, float, float, float] | None = None
    beam: float = DEFAULT_BEAM
    ctc_beam: float = 9.0
    max_arcs: int = MAX_ARCS
    tree_size: int = 100
    tree_width: int | None = None
    causal: bool = False
    written: bool = False
    max_unknown: float = 0.8
    recordings: str | None = None
    utt2spk: Path | None = None
    segments: Path | None = None
    audio: Path | None = None

    def __post_init__(self) -> None:
        given: Mapping[str, Any] = self.components
        parts = {n: p if isinstance(p, Part) else ReadyPart.of(p) for n, p in given.items()}
        object.__setattr__(self, "components", parts)
        if isinstance(listed := cast(Any, self.decoder), list | tuple):
            object.__setattr__(self, "decoder", as_decoder(listed))
        patterns: Any = self.non_words
        object.__setattr__(
            self, "non_words", (*([patterns] if isinstance(patterns, str) else patterns),)
        )
        for key in ("lm_scale", "word_penalty", "posterior_scale"):
            if not math.isfinite(getattr(self, key) or 0.0):
                raise SettingError("must be a finite number", key)
        sizes = ("max_arcs", "tree_size", "tree_width")
        for key in ("posterior_scale", "beam", "ctc_beam", "max_unknown", *sizes):
            if (value := getattr(self, key)) is not None and not value > 0:
                raise SettingError(f"must be above 0, not {value}", key)
        if not all(map(math.isfinite, self.columns.values())):
            raise SettingError("must be finite numbers", "columns")
        if not all(map(math.isfinite, self.calibration or ())):
            raise SettingError("must be finite numbers", "calibration")
        if self.sound_alikes not in ("auto", "all", "hotwords", "none"):
            cause = f"must be auto, all, hotwords or none, not {self.sound_alikes!r}"
            raise SettingError(cause, "sound_alikes")
        if self.decode not in ("map", "mbr"):
            raise SettingError(f"must be map or mbr, not {self.decode!r}", "decode")
        for name, part in self.components.items():
            if name == ACOUSTIC or not re.fullmatch(r"[\w-]+", name):
                cause = "a name has only letters, digits, _ and -, and is not 'acoustic'"
                raise SettingError(cause, "components", name)
            weights = part.weight.values() if isinstance(part.weight, Mapping) else [part.weight]
            if not all(math.isfinite(weight or 0.0) for weight in weights):
                raise SettingError("must be a finite number", "components", name, "weight")
        try:
            re.compile(self.recordings or "")
        except re.error as error:
            raise SettingError(f"not a regular expression: {error}", "recordings") from None

    def including(self, components: Mapping[str, Component]) -> Config:
        """A copy with a part, of no weight, for each of these components that has none."""
        added = {n: ReadyPart.of(c) for n, c in components.items() if n not in self.components}
        return replace(self, components={**self.components, **added})

    def override(
        self,
        *,
        lm: PathLike | Sequence[PathLike] | None = None,
        lm_scale: float | None = None,
        **settings: Any,
    ) -> Config:
        """A copy with the command line's flags applied. None leaves a setting as it is.

        Args:
            lm: N-gram files. The first replaces the model of the first `ngram` component, the
                second that of the second, and any more are added as `lm`, `lm2` and so on.
            lm_scale: The weight that those share; without `lm`, that of the first language model.
            settings: Any of the keys; `classes` for the first `ngram` component; `hotwords`, files
                that take the places of the `hotwords` components' lists, as `lm` does; or `text`,
                files of raw text to mix with the first language model.
        """
        parts = dict(self.components)
        names = _set_files(parts, "ngram", "model", "lm", lm)
        _set_files(parts, "hotwords", "words", "hotwords", settings.pop("hotwords", None))
        if (classes := settings.pop("classes", None)) is not None:
            if (first := next((n for n, p in parts.items() if p.type == "ngram"), None)) is None:
                raise RescoreError("--classes belongs to an N-gram: give that with --lm")
            options = {**parts[first].options, "classes": Path(classes).absolute()}
            parts[first] = replace(parts[first], options=options)
        if not names and lm_scale is not None:
            names = [n for n, p in parts.items() if is_language_model(p)][:1]
        if lm_scale is not None:
            parts |= {name: replace(parts[name], weight=lm_scale / len(names)) for name in names}
        if text := settings.pop("text", None):
            parts = _with_text(parts, [text] if isinstance(text, str | Path) else text)
        for key in settings.keys() - {each.name for each in fields(self)}:
            raise SettingError(unknown("key", key, (each.name for each in fields(self))))
        given = {"lm_scale": lm_scale, **settings}
        changes = {key: value for key, value in given.items() if value is not None}
        for key in changes.keys() & {"word_map", "utt2spk", "segments", "audio"}:
            changes[key] = Path(changes[key]).absolute()
        if changes.keys() & {"recordings", "utt2spk"}:  # either one replaces the other
            changes = {"recordings": None, "utt2spk": None, **changes}
        return replace(self, **{"components": parts, **changes})
