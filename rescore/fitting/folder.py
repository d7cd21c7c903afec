"""The folder that a fit writes: a config, the files that it names, and a report."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rescore.config.files import load_config, save_config
from rescore.config.settings import Config, Part
from rescore.errors import RescoreError
from rescore.fitting import store
from rescore.fitting.outcome import FORMAT, Fitted
from rescore.io.writing import write_text

CONFIG, MODELS, REPORT, RECORD = "config.yaml", "models", "report.txt", "report.json"
OWN = (RECORD, REPORT, MODELS, CONFIG)  # in the order that they are put in place

_UNFINISHED = ".unfinished"


def _is_ours(folder: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return bool(json.loads((folder / RECORD).read_bytes()).get("format") == FORMAT)
    return False


def paths_in(value: Any) -> Iterable[Path]:
    """The files that a config or any value in it names."""
    if isinstance(value, Config | Part):
        value = {key: item for key, item in vars(value).items() if key != "folder"}
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from paths_in(item)


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which anything but an earlier fit's own files would be replaced."""
    if str(folder) == "-" or (folder.exists() and not folder.is_dir()):
        raise RescoreError(f"{folder}: is not a folder: fit writes a config and its models in one")
    taken = [folder / name for name in OWN if os.path.lexists(folder / name)]
    if taken and not _is_ours(folder):
        raise RescoreError(
            f"{taken[0]}: is not from a fit, and would be replaced: name a new folder"
        )
    places = [path.resolve() for path in taken]
    for path in inputs if taken else ():
        if any(map(path.resolve().is_relative_to, places)):
            raise RescoreError(
                f"{path}: is also an input, and would be replaced: name a new folder"
            )


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # another disk
        shutil.copyfile(source, target)


def _copy(source: str | Path, target: str | Path) -> None:
    """With its time of change, by which cached models know it."""
    shutil.copyfile(source, target)
    found = os.stat(source)
    os.utime(target, ns=(found.st_atime_ns, found.st_mtime_ns))


class _Gatherer:
    """Brings files into a folder. Our own are linked, and the user's, which may change, copied."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._placed = folder, dict[Path, Path]()

    def place(self, path: Path) -> Path:
        if path.parent in self._placed:
            return self._placed[path.parent] / path.name
        if path not in self._placed:
            self._folder.mkdir(exist_ok=True)
            target = self._folder / path.name
            while target in self._placed.values():
                target = target.with_name(f"_{target.name}")
            bring = _link if path.is_relative_to(store.home()) else _copy
            if path.is_dir():
                shutil.copytree(path, target, copy_function=bring, ignore=self._ignored)
            else:
                bring(path, target)
            self._placed[path] = target
        return self._placed[path]

    def _ignored(self, parent: str, names: list[str]) -> list[str]:
        """The output may lie within a folder that is copied."""
        return [name for name in names if Path(parent, name) in self._folder.parents]

    def within(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self.within(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(self.within, value))
        return self.place(value) if isinstance(value, Path) else value

    def of_decoder(self, value: Any) -> Any:
        """A decoder's files stay where it is installed, but for the folder that was made for it."""
        ours = isinstance(value, Path) and value.is_relative_to(store.home())
        return self.place(value.parent) / value.name if ours else value

    def config(self, config: Config) -> Config:
        options = {key: self.of_decoder(value) for key, value in config.decoder.options.items()}
        parts = {
            n: replace(p, options=self.within(p.options)) for n, p in config.components.items()
        }
        decoder, word_map = replace(config.decoder, options=options), self.within(config.word_map)
        return replace(config, components=parts, decoder=decoder, word_map=word_map)


def write_folder(fitted: Fitted) -> Fitted:
    """Write everything aside, then put it in place. Gives the fit with its config as written."""
    folder = fitted.folder.absolute()
    aside = folder / _UNFINISHED
    shutil.rmtree(aside, ignore_errors=True)
    aside.mkdir(parents=True)
    config = _Gatherer(aside / MODELS).config(fitted.config)
    save_config(config, aside / CONFIG, f"Written by rescore fit: see {REPORT}.")
    with write_text(aside / REPORT) as file:
        file.write(fitted.report())
    with write_text(aside / RECORD) as file:
        print(json.dumps(fitted.to_dict(), ensure_ascii=False, indent=2), file=file)
    (folder / CONFIG).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        (folder / MODELS).rename(aside / "old")
    for name in OWN:
        with suppress(FileNotFoundError):
            (aside / name).replace(folder / name)
    shutil.rmtree(aside)
    return replace(fitted, config=load_config(folder / CONFIG))
