"""Finding a component's or a decoder's class: by a registered name, or as `module:Class`."""

from __future__ import annotations

import copyreg
import importlib
import os
import sys
import zlib
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from rescore.errors import RescoreError, unknown

_UNNAMED = "_plugin_"


def find_class(kind: str, name: str, base: type, built_in: Mapping[str, str]) -> Any:
    """The subclass of `base` that a config's `type` names.

    Args:
        kind: "component" or "decoder". Plugins register in the entry point group `rescore.KINDs`.
        name: A registered name, `module:Class` or `file.py:Class`.
        built_in: Our own names, which are found without reading every package's metadata.
    """
    target = name if ":" in name else built_in.get(name) or _registered(kind, name, built_in)
    module, _, attribute = target.rpartition(":")
    try:
        home = _run_file(module) if module.endswith(".py") else importlib.import_module(module)
        found: object = reduce(getattr, attribute.split("."), home)
    except RescoreError:
        raise
    except Exception as error:  # a user's module may raise anything
        cause = f"{type(error).__name__}: {error}"
        raise RescoreError(f"{kind} type {name!r} cannot load {target}: {cause}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise RescoreError(f"{kind} type {name!r}: {target} is not a rescore.{base.__name__}")
    if found.__module__.startswith(_UNNAMED):  # which a new process cannot import
        copyreg.pickle(found, lambda each: (_blank, (kind, target, base), each.__getstate__()))
    return found


def _blank(kind: str, target: str, base: type) -> Any:
    found = find_class(kind, target, base, {})
    return found.__new__(found)


def _registered(kind: str, name: str, built_in: Mapping[str, str]) -> str:
    from importlib.metadata import entry_points

    offered = entry_points(group=f"rescore.{kind}s")
    if name not in offered.names:
        raise RescoreError(unknown(f"{kind} type", name, {*built_in, *offered.names}))
    return f"{offered[name].module}:{offered[name].attr}"


def _run_file(path: str) -> ModuleType:
    """Import a file once, under its own name unless another module has that."""
    from importlib.util import find_spec, module_from_spec, spec_from_file_location

    file = Path(path).resolve()
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # so that it finds the modules beside it
    importlib.invalidate_caches()
    found = find_spec(file.stem) if file.stem.isidentifier() else None
    if found and found.origin and Path(found.origin).resolve() == file:
        return importlib.import_module(file.stem)
    name = f"{_UNNAMED}{zlib.crc32(os.fsencode(file)):08x}"
    if name not in sys.modules:
        spec = spec_from_file_location(name, file)
        assert spec and spec.loader
        module = sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def located(name: str, folder: Path) -> str:
    """A `type` as a config in this folder means it: a file or a module there gets its full path."""
    module, colon, attribute = name.rpartition(":")
    is_file = module.endswith(".py")
    file = folder / os.path.expanduser(module if is_file else module.replace(".", "/") + ".py")
    if colon and (is_file or file.is_file()):
        return f"{os.path.abspath(file)}:{attribute}"
    return name
