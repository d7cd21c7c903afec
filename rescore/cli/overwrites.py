"""The one check, before any command's work, that its outputs can be written and are not inputs.

An argument is an output if its flag is in `outputs_of`. Every other one that names an existing file
counts as an input, so a new flag is protected without being declared. Files are compared by
identity, which sees through links. Folders, lists and configs are looked into only if an output
already exists, since otherwise there is nothing to lose.
"""

from __future__ import annotations

import logging
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from prosody.errors import ProsodyError
from rescore.errors import RescoreError
from rescore.io.names import suffix_of

_OUTPUTS = "--output --report --plot --csv --dictionary --dropped-words --write-text --save"

# What commands write into a folder besides `segments`, unless `--to` names it.
_IN_FOLDERS = {
    "decode": (".slf", ".log"),
    "live": (".slf", ".log"),
    "lattice draw": (".dot",),
    "prosody detect": (".textgrid", ".png", ".svg", ".pdf"),
    "prosody pitch": (".textgrid", ".png", ".svg", ".pdf"),
}
_WRITE_RESULTS = ("run", "transcribe", "lattice convert", "lattice prune")

_Identity = tuple[int, int]


def outputs_of(command: str) -> list[str]:
    """The flags that name what a command writes. A decoder's `--julius` is read."""
    return [*_OUTPUTS.split(), *["--julius"] * command.startswith("lm ")]


@cache
def checked() -> Any:
    """The class of all our commands."""
    from typer.core import TyperCommand

    class Checked(TyperCommand):
        def invoke(self, ctx: Any) -> Any:
            given = {max(p.opts, key=len): ctx.params.get(p.name or "") for p in self.params}
            check_outputs(ctx.command_path.partition(" ")[2], given)
            return super().invoke(ctx)

    return Checked


def _names(value: object) -> Iterator[str]:
    """The names of files that a value may hold, at any depth."""
    if isinstance(value, str | os.PathLike):
        if (name := os.fspath(value)) and "\0" not in name:
            yield name
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _names(item)


def _identity(path: str | int | Path) -> _Identity | None:
    """That of a regular file. A device or a pipe loses nothing by being written."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def _check_writable(flag: str, name: str) -> None:
    if os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name)):
        return
    if os.path.isdir(name) and flag not in ("--output", "--save", "--julius"):
        raise RescoreError(f"{name}: is a folder: {flag} needs the name of a file")
    path = Path(os.path.realpath(name))
    folder = next(p for p in (path, *path.parents)[not path.is_dir() :] if os.path.lexists(p))
    if not folder.is_dir():
        raise RescoreError(f"{name}: cannot be written: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise RescoreError(f"{name}: cannot be written: the folder {folder} is not writable")
    if path.is_file() and not os.access(path, os.W_OK):
        raise RescoreError(f"{name}: cannot be written: it is read-only")


def _replaceable(command: str, flag: str, name: str, given: Mapping[str, Any]) -> Iterator[str]:
    """The files that writing an output may replace."""
    yield name
    to = given.get("--to")
    suffixes = {suffix_of(f"x.{to}")} if to else {*_IN_FOLDERS.get(command, ())}
    if command in _WRITE_RESULTS and flag == "--output":
        from rescore.formats.outputs import choose_output

        with suppress(RescoreError):  # the command itself refuses it
            kinds: Any = "lattices" if command.startswith("lattice") else "any"
            chosen = choose_output(name, to, nbest=given.get("--nbest"), kinds=kinds)
            suffixes |= {suffix_of(f"x.{chosen.format}"), *[".txt"] * (not chosen.lattices)}
            yield from () if given.get("--to-words") else map(os.fspath, chosen.side_files)
    if flag == "--julius":
        suffixes = {".dic", ".arpa", ".jconf"}
    if os.path.isdir(name):
        with_table = ".slf" in suffixes
        for entry in os.scandir(name):
            if suffix_of(entry.name) in suffixes or (with_table and entry.name == "segments"):
                yield entry.path


def _under(name: str) -> Iterator[str]:
    yield name
    for folder, _, files in os.walk(name):
        yield from (os.path.join(folder, file) for file in files)


def _audio(names: Iterable[str], listed: bool = False) -> Iterator[object]:
    from rescore.decoding.audio_lists import AudioList, find_recordings

    for name in names:
        if os.path.isfile(name) or os.path.isdir(name):  # a pipe can be read only once
            with suppress(RescoreError, ProsodyError):
                yield [
                    each.audio for each in find_recordings([AudioList(name) if listed else name])
                ]


def _of_decoder(given: Mapping[str, Any]) -> Iterator[object]:
    """The files of the decoder that the config and the flags describe together."""
    if given.keys() & {"--decoder", "--regenerate"}:
        from decoder_bridge.errors import BridgeError
        from rescore.cli.flags.decoder import DecoderFlags
        from rescore.config.files import as_config
        from rescore.config.settings import decoders_of
        from rescore.decoding.decoders import make_decoder

        with suppress(RescoreError, BridgeError):
            config = DecoderFlags.of(given).apply(as_config(given.get("--config")))
            yield [part.type.rpartition(":")[0] for part in decoders_of(config.decoder)]
            yield make_decoder(config.decoder).input_files()


def _of_config(name: str) -> Iterator[object]:
    from rescore.config.files import load_config
    from rescore.config.settings import decoders_of

    config = load_config(name)
    yield config.word_map, config.utt2spk, config.segments
    yield from _audio(_names(config.audio))
    for part in (*config.components.values(), *decoders_of(config.decoder)):
        yield part.type.rpartition(":")[0]  # a plugin's own file
        options = {key: value for key, value in part.options.items() if key != "folder"}
        yield [file for each in _names(options) for file in _under(each)]


def _read_through(flag: str, name: str, given: Mapping[str, Any]) -> Iterator[object]:
    """The files that an argument leads to. One that is faulty is left for the command to tell."""
    from rescore.formats.lattices import files_read

    yield name
    of_lattices = flag in ("lattices", "--script", "--with")
    of_lattices |= flag == "inputs" and "--regenerate" in given
    if of_lattices:
        yield list(files_read([name], data=given.get("--data")))
    if flag in ("files", "audio", "source", "inputs", "--audio", "--script"):
        yield from _audio([name], flag == "--script")
    if os.path.isdir(name) and not of_lattices and flag not in ("files", "audio", "--audio"):
        yield [] if flag == "--temp-dir" else list(_under(name))
    if flag == "--jconf":
        from decoder_bridge.errors import BridgeError
        from decoder_bridge.jconf import model_files, read_jconf

        with suppress(BridgeError):
            yield list(model_files(read_jconf(Path(name))))
    if os.path.isfile(name) and (flag == "--config" or suffix_of(name) in (".yaml", ".yml")):
        with suppress(RescoreError):
            yield from _of_config(name)


def _inputs(command: str, given: Mapping[str, Any]) -> Iterator[tuple[str, _Identity | None]]:
    for flag, value in given.items():
        for name in _names(None if flag in outputs_of(command) else value):
            if name == "-":
                with suppress(OSError, ValueError, AttributeError):
                    yield "standard input", _identity(sys.stdin.fileno())
            elif os.path.exists(name):
                for file in _names(list(_read_through(flag, name, given))):
                    yield file, _identity(file)
    for file in _names(list(_of_decoder(given))):
        yield file, _identity(file)


def check_outputs(command: str, given: Mapping[str, Any]) -> None:
    """Refuse outputs that cannot be written, that are one file, or that would replace an input.

    Args:
        given: The command's arguments, each under its longest flag or its name.
    """
    flags = outputs_of(command)
    outputs = [(flag, name) for flag in flags for name in _names(given.get(flag)) if name != "-"]
    at_risk: dict[_Identity, tuple[str, str]] = {}
    claimed: dict[str, str] = {}
    for flag, name in outputs:
        _check_writable(flag, name)
        is_device = os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))
        if (other := claimed.setdefault(os.path.realpath(name), flag)) != flag and not is_device:
            raise RescoreError(f"{name}: {other} and {flag} each need a file of their own")
        for file in _replaceable(command, flag, name, given):
            if identity := _identity(file):
                at_risk[identity] = flag, file
    logging.disable(logging.WARNING)  # the command warns of its inputs when it reads them
    try:
        inputs = list(_inputs(command, given)) if at_risk else []
    finally:
        logging.disable(logging.NOTSET)
    for read, identity in inputs:
        if identity in at_risk:
            flag, file = at_risk[identity]
            same = "" if os.path.abspath(read) == os.path.abspath(file) else f" (as {read})"
            raise RescoreError(
                f"{file}: is also an input{same}, and {flag} would replace it: choose another name"
            )
