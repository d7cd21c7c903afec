"""The decoder contract: samples in; the decoder's lattice, its format's name and its 1-best out.

Weights are in rescore's convention: a path scores `acoustic + lm_scale × ln P(words) +
word_penalty × words` in natural logs. Each bridge converts them for its decoder.
"""

from __future__ import annotations

import hashlib
import inspect
import math
import os
import shutil
import wave
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from decoder_bridge.errors import SetupError
from decoder_bridge.process import ProcessScope

Samples = NDArray[np.int16]


class TimedWord(NamedTuple):
    """A word or a silence: as the LM knows it, as it is printed, and its span in seconds."""

    form: str
    shown: str | None = None
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True)
class Decoded:
    """What a decoder made of one utterance.

    Attributes:
        lattice: The decoder's own output. Empty if its search found nothing.
        format: The name of that output's format, or None if it has to be detected.
        best: The 1-best with its silences, or None if the decoder gives only a lattice.
        acoustic: The 1-best's acoustic score as the lattice counts it, a natural log, if known.
        failure: Why there is no lattice, if the cause is not simply that the search failed.
    """

    lattice: bytes = b""
    format: str | None = None
    best: tuple[TimedWord, ...] | None = None
    acoustic: float | None = None
    failure: str | None = None


@dataclass(frozen=True)
class Alignment:
    """Given words laid over the audio.

    Attributes:
        slots: For each word or silence, the dictionary's entries that fit it equally well, such
            as one spelling with several parts of speech. Only an LM can choose among them.
        acoustic: The total, a natural log that compares with those of the lattice's paths.
        in_class: For each entry of each slot in turn, the natural log of its probability within
            its class, if the dictionary has those.
    """

    slots: tuple[tuple[TimedWord, ...], ...]
    acoustic: float
    in_class: tuple[float, ...] = ()


class LanguageModel(NamedTuple):
    """A decoder's own LM, as a component of a config.

    Attributes:
        name: What its score column is called.
        type, options: The component that loads it.
        weights: The LM scale and word penalty to rescore with, or None for the lattice's.
    """

    name: str
    type: str
    options: Mapping[str, Any]
    weights: tuple[float, float] | None = None


class Decoder(ABC):
    """A decoder's settings, and its process or model once one is needed.

    A subclass needs only `decode`. The keyword arguments of its `__init__` are its keys in a
    config. It loads its models in `start`, not in `__init__`: each thread and process gets a copy
    of the settings, and starts that copy.

    Attributes:
        rate: The sampling rate that it takes, in Hz. Samples are 16-bit and mono.
        suffix: How a file of its lattices is named. None if the text may hold a name of its own
            for the utterance, and so should not be saved as it is.
        nothing: What such a file holds for an utterance without speech. With b"", SLF is saved.
        encoding: That of its lattices, or None if it has to be detected.
        window: The seconds that it reads at once, however short the speech. A long file's
            segments are joined to fill that.
        repeatable: Whether equal samples and fingerprints give equal lattices.
        has_lm_scores: False if its lattices lack them, so that `language_model` has to be added.
        default_weights: The LM scale and word penalty that suit a second pass on its lattices,
            where the config gives none. None leaves them to the lattices.
        model_key: The key that `--decoder TYPE:MODEL` sets.
        exclusive: True if there can be only one, as it stands for a program that already runs.
        has_own_input: True if it listens by itself, and is read with `follow`.
        in_utterance: While it is followed, whether it has begun an utterance and not ended it.
        lm_scale, word_penalty: The weights that it searches with.
        timeout: The seconds after which an utterance counts as hung. None allows a minute and
            ten times the utterance's length.
    """

    name = "decoder"
    rate = 16000
    suffix: str | None = None
    nothing = b""
    encoding: str | None = "utf-8"
    window = 0.0
    repeatable = True
    has_lm_scores = True
    default_weights: tuple[float, float] | None = None
    model_key = "model"
    exclusive = False
    has_own_input = False
    in_utterance = False
    lm_scale, word_penalty = 10.0, 0.0
    timeout: float | None = None

    _arguments: Mapping[str, Any]
    _scope: ProcessScope
    _fed: list[Samples]

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        """Set up here, so that a subclass need not call `__init__`."""
        self = super().__new__(cls)
        self._arguments = {**{str(i): value for i, value in enumerate(arguments)}, **options}
        self._scope, self._fed = ProcessScope(cls.name), []
        return self

    def __init__(
        self,
        rate: int | None = None,
        lm_scale: float = 10.0,
        word_penalty: float = 0.0,
        timeout: float | None = None,
    ) -> None:
        rate = self.rate if rate is None else rate
        if not 1000 <= rate <= 384000:
            raise SetupError(f"the decoder's rate must be 1000 to 384000 Hz, not {rate}")
        if not (0 < lm_scale < math.inf and math.isfinite(word_penalty)):
            raise SetupError("the decoder needs an lm_scale above 0 and a finite word_penalty")
        if timeout is not None and not 0 < timeout <= 1e6:
            raise SetupError("the decoder's timeout must be above 0 and at most 1000000 seconds")
        self.rate = rate
        self.lm_scale = float(lm_scale)
        self.word_penalty = float(word_penalty)
        self.timeout = timeout

    @abstractmethod
    def decode(self, samples: Samples) -> Decoded:
        """Decode one utterance. The result does not depend on what was decoded before.

        Raises:
            SetupError: If the decoder cannot start.
            DecodeError: If it crashes or hangs.
        """

    def align(self, samples: Samples, words: Sequence[str], decoded: Decoded) -> Alignment | None:
        """Force `words` onto the audio that gave `decoded`.

        Returns None if the decoder cannot align, lacks one of the words, or finds no path.
        """
        return None

    def feed(self, samples: Samples) -> str | None:
        """Add to an utterance that is still being spoken. May return the text so far."""
        self._fed.append(samples)
        return None

    def finish(self) -> Decoded:
        """End the utterance that was fed. How it was divided makes no difference."""
        fed, self._fed = self._fed, []
        return self.decode(np.concatenate([np.zeros(0, np.int16), *fed]))

    def follow(self, seconds: float) -> Iterator[Decoded | str]:
        """With `has_own_input`: the partial texts and the utterances that come within so long."""
        raise SetupError(f"{self.name} has no input of its own")

    def language_model(self) -> LanguageModel | None:
        """The LM that it searches with, if a component can load that."""
        return None

    def heading(self, id: str) -> bytes:
        """What a saved lattice must begin with, to be read back under this name."""
        return b""

    def start(self) -> None:  # noqa: B027 (a decoder that runs once an utterance has none)
        """Load the models now, and not with the first utterance."""

    def close(self) -> None:
        """End the decoder's processes and remove its scratch files. It can be used again."""
        self._fed = []
        self._scope.close()

    def command_line(self) -> list[str]:
        """What is run, with the weights in the decoder's own convention."""
        given = (f"{key}={value}" for key, value in sorted(self._arguments.items()))
        return [f"{type(self).__module__}:{type(self).__qualname__}", *given]

    def input_files(self) -> list[Path]:
        """All the files that it reads, which no output may replace."""
        return list(dict.fromkeys([*self._model_files(), *self._files_given()]))

    def _files_given(self) -> Iterator[Path]:
        for key, value in self._arguments.items():
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, Path) and key != "folder" and item.exists():
                    yield from files_at(item)

    def _model_files(self) -> Iterable[Path]:
        """The files whose contents decide the output: by default its code and those it is given."""
        return [*_source_files(type(self)), *self._files_given()]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the settings and the contents of the models."""
        total = hashlib.sha256(repr((self.rate, self.command_line())).encode())
        if not _source_files(type(self)):  # it may be defined again under the same name
            total.update(f"{os.getpid()} {id(type(self))}".encode())
        for path in self._model_files():
            try:
                with open(path, "rb") as file:
                    total.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise SetupError(f"{path}: {error.strerror}") from None
        return total.hexdigest()

    def _allowance(self, n_samples: int) -> float:
        return self.timeout or 60 + 10 * n_samples / self.rate

    def _write_wav(self, samples: Samples) -> Path:
        path = self._scope.folder / "utterance.wav"
        with open(path, "wb") as raw, wave.open(raw, "wb") as file:
            file.setparams((1, 2, self.rate, len(samples), "NONE", ""))
            file.writeframes(samples.tobytes())
        return path

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scope": ProcessScope(self.name), "_fed": []}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def find_program(name: str, folder: Path) -> str:
    """The full path of a program on the PATH or, if its name has a slash, from `folder`."""
    found = shutil.which(folder / os.path.expanduser(name) if os.path.dirname(name) else name)
    if found is None:
        raise SetupError(f"no program {name!r} was found: install it, or give its full path")
    return os.path.abspath(found)


def _source_files(cls: type) -> list[Path]:
    try:
        return [path for path in [Path(inspect.getfile(cls))] if path.is_file()]
    except (TypeError, OSError):  # as in a notebook
        return []


def files_at(path: Path) -> list[Path]:
    """A file, or all the files under a folder."""
    return sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
