"""Checking a config's keys against the signature of the class that takes them."""

from __future__ import annotations

import inspect
import os
import re
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rescore.config.settings import SettingError
from rescore.errors import unknown

_NAME = r"\w[\w.-]*(/\w[\w.-]*)?"  # as on a model hub; an option typed `str | Path` may hold one


def parameters_of(cls: type) -> Mapping[str, inspect.Parameter]:
    """The arguments of a class's `__init__`, which are its keys in a config."""
    if cls.__init__ is object.__init__:  # type: ignore[misc]
        return {}
    return dict(list(inspect.signature(cls.__init__).parameters.items())[1:])  # type: ignore[misc]


def _signature(cls: type) -> tuple[dict[str, inspect.Parameter], bool]:
    """A class's named arguments, and whether it takes any others."""
    parameters = parameters_of(cls).values()
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


def check_keys(cls: type, options: Mapping[str, Any], *where: str) -> None:
    """Refuse a key that the class does not take, or the lack of one that it needs."""
    named, open_ended = _signature(cls)
    extra = ("type", "weight") if where else ("version",)
    for key in options:
        if key not in named and not open_ended:
            raise SettingError(unknown("key", key, [*named, *extra]), *where, str(key))
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in options:
            raise SettingError(f"needs the key {key!r}", *where)


def _is_path(hint: Any) -> bool:
    return hint in (Path, os.PathLike) or typing.get_origin(hint) is os.PathLike


def convert(value: Any, hint: Any, folder: Path, *where: str) -> Any:
    """A YAML value as the type that a hint names, with paths taken from `folder`."""
    import msgspec

    def to_path(kind: type, text: Any) -> Path:
        if not (_is_path(kind) and isinstance(text, str)):
            raise TypeError(f"Expected a path, got `{type(text).__name__}`")
        return Path(os.path.abspath(folder / os.path.expanduser(text)))

    choices = typing.get_args(hint)
    if any(map(_is_path, choices)) and typing.get_origin(hint) not in (list, tuple):
        # msgspec takes no union of a path and another type.
        if isinstance(value, str):
            path = to_path(Path, value)
            named = str in choices and Path in choices and re.fullmatch(_NAME, value)
            return value if named and not path.exists() else path
        if others := [c for c in choices if not _is_path(c) and c not in (str, Ellipsis)]:
            hint = others[0] if len(others) == 1 else typing.Union[tuple(others)]  # noqa: UP007
    try:
        # Not strict, because YAML reads 1e-5 and inf as text.
        return msgspec.convert(value, hint, strict=False, dec_hook=to_path)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "")
        if typing.get_origin(hint) is typing.Literal:
            cause = unknown("value", value, map(str, choices))
        raise SettingError(cause[0].lower() + cause[1:], *where) from None


def check_options(
    cls: type, options: Mapping[str, Any], folder: Path, *where: str
) -> dict[str, Any]:
    """The keyword arguments for a class, from its section of a config."""
    check_keys(cls, options, *where)
    hints = typing.get_type_hints(cls if "__dataclass_fields__" in vars(cls) else cls.__init__)  # type: ignore[misc]
    return {
        key: convert(value, hints.get(key, Any), folder, *where, key)
        for key, value in options.items()
    }


def with_paths(cls: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """Options from Python, with the names of existing files as paths where the class takes one."""
    named = _signature(cls)[0]

    def is_path(key: str, value: Any) -> bool:
        takes = key in named and "Path" in str(named[key].annotation)
        return takes and isinstance(value, str) and os.path.exists(value)

    return {key: Path(value) if is_path(key, value) else value for key, value in options.items()}
