"""A folder that Julius starts on: a dictionary, N-grams, and a jconf that names them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from decoder_bridge.errors import SetupError
from decoder_bridge.jconf import Option, in_force, last, read_jconf
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike, read_chunks
from rescore.io.writing import write_binary

DICTIONARY, FORWARD, BACKWARD, JCONF = "words.dic", "forward.arpa", "backward.arpa", "julius.jconf"

_MODELS = ("-v", "-d", "-nlr", "-nrl")
# The included files' options follow each -C, and all that we write is in UTF-8.
_REPLACED = ("-C", "-charconv", *_MODELS)
_NOT_ONE_NGRAM = ("-LM", "-gram", "-gramlist", "-dfa", "-w", "-wlist")
_PLAIN = re.compile(r"[^\s#\"'\\$]+")


class JuliusFolder:
    """Where the files go, and the user's jconf, whose other settings are kept."""

    def __init__(self, folder: PathLike | None, jconf: PathLike | None) -> None:
        self.folder = None if folder is None else Path(folder)
        if self.folder and (str(folder) == "-" or self.folder.is_file()):
            raise RescoreError(f"{folder}: is a file: --julius takes the name of a folder")
        try:
            self._options = in_force(read_jconf(Path(jconf))) if jconf else []
        except SetupError as error:
            raise RescoreError(str(error)) from None
        for option in self._options:
            if option.name in _NOT_ONE_NGRAM:
                cause = f"has {option.name}: give a jconf with one N-gram, or with no LM"
                raise InputError(option.origin, cause)

        included = [Path(option.values[0]) for option in self._options if option.name == "-C"]
        self.inputs = [*filter(None, [jconf]), *included, *self.named(*_MODELS)]

    def named(self, *options: str) -> list[Path]:
        """The files that the user's jconf gives for these options."""
        found = (last(self._options, option) for option in options)
        return [Path(option.values[0]) for option in found if option]

    def triphones(self) -> frozenset[str] | None:
        """Those of the acoustic model's list, if the jconf names one that is text."""
        for path in self.named("-hlist"):
            data = b"".join(read_chunks(path))
            if b"\0" not in data:
                return frozenset(re.findall(r"(?m)^\S+-\S+\+\S+", data.decode("latin-1"))) or None
        return None

    def write_jconf(self, path: Path, models: list[str]) -> None:
        """Our files are named relative to the jconf, and the user's by their whole paths."""
        own = [Option("-nlr" if name == FORWARD else "-nrl", (name,)) for name in models]
        kept = [option for option in self._options if option.name not in _REPLACED]
        write_options(path, [Option("-v", (DICTIONARY,)), *own, *kept])


def write_options(path: Path, options: Sequence[Option]) -> None:
    with write_binary(path) as file:
        file.writelines(_lines(options))


def _lines(options: Sequence[Option]) -> Iterator[bytes]:
    for option in options:
        values = (value if _PLAIN.fullmatch(value) else _quoted(value) for value in option.values)
        yield os.fsencode(" ".join([option.name, *values]) + "\n")


def _quoted(value: str) -> str:
    return f"'{value}'" if '"' in value else f'"{value}"'
