"""Reading and writing a config as YAML."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rescore.components.base import arguments_of
from rescore.components.registry import BUILT_IN, component_class
from rescore.config.options import check_options, convert, parameters_of, with_paths
from rescore.config.settings import SEVERAL, Config, Part, ReadyPart, SettingError, as_decoder
from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike, read_text
from rescore.io.writing import write_text
from rescore.plugins import located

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


def _parse(text: str, path: PathLike) -> tuple[Any, _Lines]:
    import yaml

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
    kind = located(str(options.pop("type")), folder)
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


def _decoder(section: Any, folder: Path, *where: str) -> Part:
    from rescore.decoding.registry import decoder_class

    if isinstance(section, list) and not where:
        return as_decoder([_decoder(each, folder, str(n)) for n, each in enumerate(section)])
    section = {"type": section} if isinstance(section, str) else section
    part = _part(section, decoder_class, folder, "decoder", *where)
    if "folder" in parameters_of(decoder_class(part.type)):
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
    """Read and check a config. Its paths are taken from its own folder; no model is loaded yet.

    A jconf stands for a config whose decoder is Julius with that jconf.
    """
    from decoder_bridge.jconf import is_jconf

    text = read_text(path)
    if is_jconf(text):
        return Config(decoder=Part("julius", {"jconf": Path(os.path.abspath(path))}))
    document, lines = _parse(text, path)
    try:
        return _config(document, Path(path).absolute().parent)
    except SettingError as error:
        raise InputError(path, str(error), lines.get(error.keys)) from None


def as_config(config: Config | PathLike | None, default: Config | None = None) -> Config:
    """A config that is given as itself, as its path or not at all."""
    if isinstance(config, Config):
        return config
    if config is not None and not isinstance(config, str | os.PathLike):
        raise RescoreError(f"expected a Config or the path of one, not {type(config).__name__}")
    return (default or Config()) if config is None else load_config(config)


def _described(part: ReadyPart) -> Part:
    """The part that makes a ready-made component again."""
    module, _, name = part.type.partition(":")
    if module == "__main__" or "<" in name:
        raise RescoreError(
            f"the class {name} is defined in a script, a notebook or a function, where a config "
            "cannot find it: move it to a module"
        )
    kind = next((short for short, full in BUILT_IN.items() if full == part.type), part.type)
    file = getattr(sys.modules[module], "__file__", None)
    installed = file is None or {"site-packages", "dist-packages"} & set(Path(file).parts)
    if kind == part.type and not (installed or "." in module):
        kind = f"{file}:{name}"  # another process may not have its folder on the path
    options = {**arguments_of(part.component), **part.options}
    return Part(kind, with_paths(type(part.component), options), part.weight)


def _with_paths(parts: Mapping[str, Part]) -> dict[str, Part]:
    found = dict(parts)
    for name, part in parts.items():
        if not isinstance(part, ReadyPart):
            with suppress(RescoreError):  # its plugin may be installed only where it will run
                options = with_paths(component_class(part.type), part.options)
                found[name] = replace(part, options=options)
    return found


def _plain(value: Any, folder: Path, *where: str) -> Any:
    if isinstance(value, ReadyPart):
        try:
            value = _described(value)
        except RescoreError as error:
            raise SettingError(f"cannot be saved: {error}", *where) from None
    if isinstance(value, Part) and value.type == SEVERAL:
        value = value.options["decoders"]
    if isinstance(value, Part):
        file, _, name = value.type.rpartition(":")
        kind = f"{_plain(Path(file), folder)}:{name}" if file.endswith(".py") else value.type
        weight = {} if value.weight is None else {"weight": value.weight}
        return _plain({"type": kind, **value.options, **weight}, folder, *where)
    if isinstance(value, Mapping):
        return {key: _plain(item, folder, *where, str(key)) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        items = value if isinstance(value, list | tuple) else sorted(value)
        return [_plain(item, folder, *where) for item in items]
    if isinstance(value, Path):
        whole = Path(os.path.abspath(value))
        return str(whole.relative_to(folder) if whole.is_relative_to(folder) else whole)
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    cause = f"cannot be saved, as it is a {type(value).__name__} in memory: give its file instead"
    raise SettingError(cause, *where)


def save_config(config: Config, path: PathLike, comment: str = "") -> None:
    """Write the settings that differ from the defaults. Paths below the file become relative.

    Raises:
        RescoreError: If a ready-made component cannot be made again from what a file can hold.
    """
    import yaml

    defaults = Config()
    settings = {key.name: getattr(config, key.name) for key in fields(Config)}
    changed = {key: value for key, value in settings.items() if value != getattr(defaults, key)}
    changed |= {"components": _with_paths(config.components)} if config.components else {}
    document = _plain({"version": VERSION, **changed}, Path(os.path.abspath(path)).parent)
    with write_text(path) as out:
        out.writelines(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
        yaml.safe_dump(document, out, allow_unicode=True, sort_keys=False)
