"""Reading and writing a config as YAML."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from rescore.components.registry import component_class
from rescore.config.options import check_options, convert
from rescore.config.settings import Config, Part, SettingError
from rescore.errors import InputError, RescoreError, unknown
from rescore.io.reading import PathLike, read_text
from rescore.io.writing import write_text

VERSION = 1
_MAX_VALUES = 100_000  # aliases can make a small file stand for a vast or endless one
_MAX_DEPTH = 20

_Lines = dict[tuple[str, ...], int]


def _find_lines(root: Any, path: PathLike) -> _Lines:
    """The line of each key. Refuses a key given twice, which YAML would let pass."""
    lines: _Lines = {}
    pending: list[tuple[tuple[str, ...], Any]] = [((), root)]
    for keys, node in pending:
        if len(pending) > _MAX_VALUES or len(keys) > _MAX_DEPTH:
            raise InputError(path, "too large or too deeply nested for a config")
        if node.id == "sequence":
            pending.extend(((*keys, str(i)), item) for i, item in enumerate(node.value))
        for key, value in node.value if node.id == "mapping" else ():
            inner, line = (*keys, str(key.value)), key.start_mark.line + 1
            if inner in lines:
                raise InputError(path, f"{key.value!r} is also given on line {lines[inner]}", line)
            lines[inner] = line
            pending.append((inner, value))
    return lines


def _parse(path: PathLike) -> tuple[Any, _Lines]:
    import yaml

    text = read_text(path)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        if root is None:
            raise InputError(path, "the config is empty")
        lines = _find_lines(root, path)
        return yaml.safe_load(text), lines
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise InputError(path, f"not valid YAML: {error.problem}", line) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(path, f"not valid YAML: {str(error).splitlines()[0]}") from None


def _mapping(value: Any, *where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SettingError("expected keys with values, such as `key: value`", *where)
    return {str(key): item for key, item in value.items()}


def _part(section: Any, find: Callable[[str], type], folder: Path, *where: str) -> Part:
    options = _mapping(section, *where)
    if "type" not in options:
        raise SettingError("needs the key 'type'", *where)
    kind = str(options.pop("type"))
    try:
        cls = find(kind)
    except RescoreError as error:
        raise SettingError(str(error), *where, "type") from None
    return Part(kind, check_options(cls, options, folder, *where))


def _component(section: Any, folder: Path, *where: str) -> Part:
    options = _mapping(section, *where)
    hint = float | dict[str, float] | None
    weight = convert(options.pop("weight", None), hint, folder, *where, "weight")
    return replace(_part(options, component_class, folder, *where), weight=weight)


def _decoder_class(kind: str) -> type:
    from decoder_bridge.registry import DECODER_TYPES, decoder_class

    if kind not in DECODER_TYPES:
        raise RescoreError(unknown("decoder type", kind, DECODER_TYPES))
    return decoder_class(kind)


def _decoder(section: Any, folder: Path) -> Part:
    section = {"type": section} if isinstance(section, str) else section
    part = _part(section, _decoder_class, folder, "decoder")
    if "folder" in inspect.signature(_decoder_class(part.type)).parameters:
        return replace(part, options={"folder": folder, **part.options})  # where its command runs
    return part


def _config(document: Any, folder: Path) -> Config:
    keys = _mapping(document)
    if (version := keys.pop("version", VERSION)) not in (VERSION, str(VERSION)):
        cure = ": upgrade it" if isinstance(version, int) and version > VERSION else ""
        cause = f"this rescore reads version {VERSION}, not {version!r}{cure}"
        raise SettingError(cause, "version")
    sections = _mapping(keys.pop("components", None) or {}, "components")
    decoder = keys.pop("decoder", None)
    settings = check_options(Config, keys, folder)
    if decoder is not None:
        settings["decoder"] = _decoder(decoder, folder)
    parts = {name: _component(part, folder, "components", name) for name, part in sections.items()}
    return Config(components=parts, **settings)


def load_config(path: PathLike) -> Config:
    """Read and check a config. Its paths are taken from its own folder; no model is loaded yet."""
    document, lines = _parse(path)
    try:
        return _config(document, Path(path).absolute().parent)
    except SettingError as error:
        raise InputError(path, str(error), lines.get(error.keys)) from None


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, Part):
        weight = {} if value.weight is None else {"weight": value.weight}
        return _plain({"type": value.type, **value.options, **weight}, folder)
    if isinstance(value, Mapping):
        return {key: _plain(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, folder) for item in value]
    if isinstance(value, Path):
        whole = Path(os.path.abspath(value))
        return str(whole.relative_to(folder) if whole.is_relative_to(folder) else whole)
    return float(value) if isinstance(value, float) else value  # numpy's floats too


def save_config(config: Config, path: PathLike, comment: str = "") -> None:
    """Write the settings that differ from the defaults. Paths below the file become relative."""
    import yaml

    defaults = Config()
    settings = {key.name: getattr(config, key.name) for key in fields(Config)}
    changed = {key: value for key, value in settings.items() if value != getattr(defaults, key)}
    document = _plain({"version": VERSION, **changed}, Path(os.path.abspath(path)).parent)
    with write_text(path) as out:
        out.writelines(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
        yaml.safe_dump(document, out, allow_unicode=True, sort_keys=False)
