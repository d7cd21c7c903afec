"""The recordings that a user names: files, folders, pipes, HTK's lists and Kaldi's `wav.scp`."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from decoder_bridge.errors import BridgeError
from decoder_bridge.process import ProcessScope
from prosody.audio import find_audio
from prosody.errors import AudioError
from rescore.errors import InputError, RescoreError
from rescore.io.names import as_field, recording_id, suffix_of
from rescore.io.reading import PathLike, read_lines

LIST_SUFFIXES = (".scp", ".list", ".lst", ".txt")

_FEATURES = (".mfc", ".mfcc", ".plp", ".fbank", ".fb")
_scratch: list[ProcessScope] = []  # they hold what came from pipes, and go however we end


class AudioList(NamedTuple):
    """A file that lists audio, whatever its name."""

    path: PathLike


class Recording(NamedTuple):
    """An audio file and its id.

    Attributes:
        shown: What messages call it.
        fault: Why it cannot be read, if that is already known.
        segments: The table that lies beside the `wav.scp` that lists it.
    """

    id: str
    audio: Path
    shown: str
    fault: str | None = None
    segments: Path | None = None


Inputs = PathLike | Iterable[PathLike | AudioList]


def is_pipe(path: PathLike | AudioList) -> bool:
    return not isinstance(path, AudioList) and (os.fspath(path) == "-" or Path(path).is_fifo())


def find_recordings(inputs: Inputs) -> list[Recording]:
    """The recordings, in order. What a pipe gives is copied to a scratch file."""
    found: dict[str, Recording] = {}
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        for new in _recordings(given):
            old = found.setdefault(new.id, new)
            if old is not new and os.path.realpath(old.audio) != os.path.realpath(new.audio):
                raise RescoreError(f"{old.shown} and {new.shown} have the same id: rename one")
    return list(found.values())


def _recordings(given: PathLike | AudioList) -> Iterable[Recording]:
    if isinstance(given, AudioList):
        return read_audio_list(Path(given.path))
    if is_pipe(path := Path(given)):
        return [_copied(path)]
    if path.is_file() and suffix_of(path) in LIST_SUFFIXES:
        return read_audio_list(path)
    try:
        files = find_audio([path], name=recording_id)
    except AudioError as error:
        if (path / "wav.scp").is_file():  # Kaldi's data folder
            return read_audio_list(path / "wav.scp")
        raise RescoreError(str(error)) from None
    return [Recording(id, file, str(file)) for id, file in files.items()]


def _copied(pipe: Path) -> Recording:
    piped = str(pipe) == "-"
    shown = "standard input" if piped else str(pipe)
    if piped and (sys.stdin is None or sys.stdin.isatty()):
        raise RescoreError("- stands for audio on standard input, but nothing is piped in")
    _scratch.append(scope := ProcessScope(shown))
    try:
        copy = scope.folder / ("stdin" if piped else pipe.name)
        with (
            nullcontext(sys.stdin.buffer) if piped else open(pipe, "rb") as source,
            open(copy, "wb") as target,
        ):
            shutil.copyfileobj(source, target)
    except (OSError, BridgeError) as error:
        scope.close()
        cause = getattr(error, "strerror", None) or error
        raise RescoreError(
            f"{shown}: cannot be copied to a scratch file in TMPDIR: {cause}"
        ) from None
    return Recording(recording_id(pipe), copy, shown)


def read_audio_list(path: Path) -> list[Recording]:
    """Lines of `FILE` or `ID=FILE`, as HTK has them, or of `ID FILE`, as Kaldi has them.

    A file is looked for from the current folder, as both do, and then from the list's.
    """
    beside = path.with_name("segments")
    segments = beside if path.name == "wav.scp" and beside.is_file() else None
    found: dict[str, tuple[int, Recording]] = {}
    for line, row in read_lines(path):
        if not (text := row.strip()) or (text.startswith("#") and not _located(text, path)):
            continue
        readings = list(_readings(text))
        id, name = next((r for r in readings if _located(r[1], path)), readings[-1])
        audio = _located(name, path) or Path(name)
        id = as_field(id) if id else recording_id(name)
        fault = _fault(text, name, audio)
        shown = f"{path}:{line}" if fault else str(audio)
        first, old = found.setdefault(id, (line, Recording(id, audio, shown, fault, segments)))
        if old.audio != audio:
            raise InputError(path, f"the id {id} is also on line {first}", line)
    if not found:
        raise InputError(path, "it lists no audio")
    if all(recording.fault for _, recording in found.values()):
        line, recording = next(iter(found.values()))
        raise InputError(path, f"{recording.fault}; no line of this list can be read", line)
    return [recording for _, recording in found.values()]


def _readings(text: str) -> Iterator[tuple[str | None, str]]:
    """The ids and file names that a line may stand for. The last is taken if no file exists."""

    def plain(name: str) -> str:
        return os.path.expanduser(re.sub(r"""^(["'])(.*)\1$""", r"\2", name))

    yield None, plain(text)
    first, *rest = text.split(None, 1)
    logical, equals, physical = text.partition("=")
    if rest and (text[0] not in "\"'") and not text.endswith("|"):
        yield None, plain(first)  # HCopy's `SOURCE TARGET`
    if rest and text[0] not in "\"'":
        yield first, plain(rest[0])
    if equals and len(logical.split()) == 1:
        yield recording_id(plain(logical)), plain(physical)


def _located(name: str, listing: Path) -> Path | None:
    names = dict.fromkeys((name, name.replace("\\", "/")))
    places = (folder / each for folder in (Path(), listing.parent) for each in names)
    return next(filter(os.path.isfile, places), None)


def _fault(text: str, name: str, audio: Path) -> str | None:
    if text.endswith("|"):
        return "this is a command, and those are never run: list the file that it reads"
    if suffix_of(re.sub(r"\[\d+,\d+\]$", "", name)) in _FEATURES or re.search(r"\.ark:\d+$", name):
        return f"{name} is features or a place in an archive: list the audio files"
    if re.search(r"\[\d+,\d+\]$", name):
        return f"{name} names a span: list the file, and give its spans with --segments"
    return None if os.path.isfile(audio) else f"there is no file {name}"
