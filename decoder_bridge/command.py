"""Any decoder, run once for each utterance from a command template. No shell is involved."""

from __future__ import annotations

import io
import logging
import lzma
import math
import os
import re
import shlex
import shutil
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from decoder_bridge.base import Decoded, Decoder, Samples, TimedWord, files_at, find_program
from decoder_bridge.errors import DecodeError, SetupError

log = logging.getLogger(__name__)

_FIELD = re.compile(r"\{\{|\}\}|\{(\w+)\}")
_FILES = ("audio", "list", "lattice", "best", "output")
_COMPRESSED = (".gz", ".bz2", ".xz")


def with_compression(path: Path) -> Path:
    """`path`, or if only that exists, the same with a suffix such as `.gz`."""
    names = (Path(f"{path}{suffix}") for suffix in ("", *_COMPRESSED))
    return next(filter(Path.exists, names), path)


class Command(Decoder):
    """A program that turns one WAV file into one lattice.

    Args:
        command: Its arguments, or one string that is split as a shell would split it. These are
            filled in: `{audio}`, a WAV file; `{list}`, a file that holds its name; `{lattice}`,
            the file to write (without it, standard output is the lattice); `{best}`, a file for
            the 1-best's words; `{output}`, the empty folder of those two; `{lm_scale}`,
            `{acoustic_scale}` (its inverse), `{word_penalty}` and `{word_penalty_log10}`.
        format: The lattice's format, if it is not to be detected.
        models: Files and folders that it reads, besides the files that `command` names.
        folder: Where it runs.
    """

    model_key = "command"

    def __init__(
        self,
        *,
        command: str | Sequence[str | int | float],
        format: str | None = None,
        encoding: str | None = None,
        models: Sequence[Path] = (),
        rate: int = 16000,
        lm_scale: float = 10.0,
        word_penalty: float = 0.0,
        timeout: float | None = None,
        folder: Path = Path(),
    ) -> None:
        try:
            parts = shlex.split(command) if isinstance(command, str) else list(map(str, command))
        except ValueError as error:
            raise SetupError(f"the decoder's command cannot be split: {error}") from None
        if not parts:
            raise SetupError("the decoder's command is empty")
        self.name = os.path.basename(parts[0])
        super().__init__(rate, lm_scale, word_penalty, timeout)
        self.encoding = encoding
        self._format = format
        self._folder = folder.absolute()
        self._models = [path.absolute() for path in models]
        self._template = [find_program(parts[0], self._folder), *parts[1:]]
        self._fields = {name for part in parts for name in _FIELD.findall(part) if name}
        known = [*_FILES, *self._weights()]
        for name in self._fields.difference(known):
            raise SetupError(f"the decoder's command has {{{name}}}; it may use {', '.join(known)}")
        if not self._fields & {"audio", "list"}:
            raise SetupError("the decoder's command needs {audio} or {list}, to be given the audio")

    def command_line(self) -> list[str]:
        return self._filled({name: f"{{{name}}}" for name in _FILES})

    def _model_files(self) -> Iterator[Path]:
        for part in self._template:
            for name in dict.fromkeys((part, part.partition("=")[2])):
                if os.path.isfile(self._folder / name):
                    yield self._folder / name
        for path in self._models:
            yield from files_at(path)

    def decode(self, samples: Samples) -> Decoded:
        with self._scope.watch(self._allowance(len(samples))):
            audio = self._write_wav(samples)
            output = audio.with_name("output")
            shutil.rmtree(output, ignore_errors=True)
            output.mkdir()
            listed, lattice, best = (
                output.with_name("list"),
                output / f"{audio.stem}.lat",
                output / "best",
            )
            listed.write_bytes(os.fsencode(audio) + b"\n")
            files = dict(zip(_FILES, map(str, (audio, listed, lattice, best, output)), strict=True))
            text = self._scope.run(self._filled(files), self._folder)
            if self._fields & {"lattice", "output"}:
                text = self._written(lattice) or b""
            if not text.strip():
                raise DecodeError(f"{self.name} wrote no lattice{self._scope.last_output()}")
            return Decoded(text, self._format, self._best(best))

    def _written(self, path: Path) -> bytes | None:
        """What the program wrote under this name, compressed or not."""
        from xopen import xopen

        if not (path := with_compression(path)).exists():
            return None
        data = self._scope.read(path)
        try:
            with xopen(io.BytesIO(data), "rb", threads=0) as file:
                return file.read() if data else b""
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise DecodeError(f"{self.name} wrote a damaged {path.name}: {error}") from None

    def _best(self, path: Path) -> tuple[TimedWord, ...] | None:
        try:
            return None if (data := self._written(path)) is None else self._read_best(data)
        except (UnicodeDecodeError, LookupError):
            cause = "its own transcript is in another encoding, so there is no first pass"
            log.warning("%s: %s: set the decoder's encoding", self.name, cause)
            return None

    def _read_best(self, data: bytes) -> tuple[TimedWord, ...]:
        return tuple(map(TimedWord, data.decode(self.encoding or "utf-8-sig").split()))

    def _weights(self) -> dict[str, str]:
        return {
            "lm_scale": f"{self.lm_scale:.8g}",
            "acoustic_scale": f"{1 / self.lm_scale:.8g}",
            "word_penalty": f"{self.word_penalty:.8g}",
            "word_penalty_log10": f"{self.word_penalty / math.log(10):.8g}",
        }

    def _filled(self, files: dict[str, str]) -> list[str]:
        values = files | self._weights()
        return [_FIELD.sub(lambda m: values.get(m[1], m[0][0]), part) for part in self._template]
