"""Finding the audio and video files in folders."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from pathlib import Path

from prosody.audio.signatures import HEAD_BYTES, format_of
from prosody.errors import AudioError

log = logging.getLogger(__name__)

_SOUND_FILES = (
    ".wav", ".flac", ".ogg", ".opus", ".mp3", ".aiff", ".aif", ".au", ".sph", ".nist", ".caf",
    ".w64", ".rf64", ".oga", ".wave",
)  # fmt: skip
SUFFIXES = (
    *_SOUND_FILES, ".m4a", ".mp4", ".webm", ".mkv", ".mka", ".mov", ".avi", ".aac", ".wma", ".wmv",
    ".asf", ".amr", ".awb", ".3gp", ".3g2", ".m4b", ".m4v", ".mp2", ".mpg", ".mpeg", ".m2ts",
    ".mts", ".vob", ".flv", ".ogv", ".spx", ".weba", ".ac3", ".eac3", ".dts", ".ape", ".wv",
    ".tta", ".shn", ".wv1", ".wv2", ".aifc", ".mxf", ".rm", ".ra", ".dss", ".voc", ".gsm", ".g722",
    ".ul", ".al",
)  # fmt: skip
_NAMED = 5  # files in a warning


def find_audio(
    paths: Iterable[str | os.PathLike[str]],
    *,
    name: Callable[[Path], str] = attrgetter("stem"),
    quiet: bool = False,
) -> dict[str, Path]:
    """Map ids to files. A folder stands for the audio and video below it, sorted.

    Two files with one id are refused, except a sound file beside the video that it came from.

    Args:
        name: Gives a file's id.
        quiet: Do not warn of the files in a folder that are passed over.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        if not os.path.exists(path):
            raise AudioError(f"{path}: No such file or directory")
        for file in _in_folder(path, quiet) if path.is_dir() else [path]:
            other = found.setdefault(name(file), file)
            if other != file and os.path.realpath(other) != os.path.realpath(file):
                raise AudioError(f"{other} and {file} have the same id: rename one")
    return found


def _in_folder(folder: Path, quiet: bool) -> list[Path]:
    everything = sorted(_below(folder, ()))
    audio = list(filter(_is_audio, everything))
    sounds = {path.with_suffix("") for path in audio if path.suffix.lower() in _SOUND_FILES}
    twins = [
        p for p in audio if p.suffix.lower() not in _SOUND_FILES and p.with_suffix("") in sounds
    ]
    others = sorted({*everything}.difference(audio))
    if not audio:
        held = f"; it holds {_listed(others, folder)}" if others else ""
        raise AudioError(
            f"{folder}: no audio files ({', '.join(SUFFIXES[:5])}, ...) are in it{held}"
        )
    causes = (others, "hidden or not known as audio"), (twins, "a sound file has the same name")
    for files, cause in causes:
        if files and not quiet:
            log.warning("%s: passed over (%s): %s", folder, cause, _listed(files, folder))
    return sorted({*audio}.difference(twins))


def _below(folder: Path, above: tuple[str, ...]) -> Iterator[Path]:
    """The files below a folder. Links are followed, but not in a circle."""
    if (real := os.path.realpath(folder)) in above:
        return
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        log.warning("%s: passed over: %s", folder, error.strerror)
        return
    for path in paths:
        yield from _below(path, (*above, real)) if os.path.isdir(path) else [path]


def _is_audio(path: Path) -> bool:
    if path.name.startswith("."):  # such as the `._name.wav` that macOS leaves in archives
        return False
    if path.suffix.lower() in SUFFIXES:
        return os.path.isfile(path) or not os.path.exists(path)  # a broken link fails when read
    try:
        if not path.is_file():
            return False
        with open(path, "rb") as file:
            return bool(format_of(file.read(HEAD_BYTES)))
    except OSError:
        return False


def _listed(files: list[Path], folder: Path) -> str:
    """The first few names, with one for each kind of file before a second of any."""
    kinds = {path.suffix.lower(): path for path in reversed(files)}
    shown = list(dict.fromkeys([*sorted(kinds.values()), *files]))[: max(_NAMED, len(kinds))][:20]
    names = ", ".join(str(path.relative_to(folder)) for path in sorted(shown))
    return names + (f" and {len(files) - len(shown)} more" if len(files) > len(shown) else "")
