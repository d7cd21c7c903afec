"""Pickling for a worker that does not share our memory, nor perhaps our working directory."""

from __future__ import annotations

import inspect
import io
import os
import pickle
import sys
from pathlib import Path
from typing import Any

from rescore.components.registry import component_class
from rescore.config.settings import Part
from rescore.errors import RescoreError
from rescore.formats.lattices.entry import Origin


def _options(part: Part) -> dict[str, Any]:
    """From Python, a model's path is often given as text."""
    options = dict(part.options)
    for key, value in options.items():
        if isinstance(value, str) and os.path.exists(value):
            try:
                parameter = inspect.signature(component_class(part.type)).parameters[key]
            except (RescoreError, KeyError):
                continue
            if "Path" in str(parameter.annotation):
                options[key] = Path(value)
    return options


def _part_of_main(kind: type, *fields: Any) -> Part:
    """A part that names its class as `__main__:Class`, which the worker's `__main__` lacks."""
    part = Part(*fields)
    setattr(sys.modules["__main__"], part.type.partition(":")[2], kind)
    return part


def pack(value: object, absolute: bool = True) -> bytes:
    """A pickle in which classes from a script or a notebook travel with their code.

    With `absolute`, paths are made so.
    """
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if absolute and isinstance(item, Path):
                return Path, (str(item.absolute()),)
            if absolute and isinstance(item, Origin):
                words = item.words and str(Path(item.words).absolute())
                path = os.path.join(folder, item.path)
                return Origin, tuple(item._replace(path=path, words=words))
            if type(item) is Part:
                fields = (item.type, _options(item) if absolute else item.options, item.weight)
                module, _, name = item.type.partition(":")
                if module == "__main__" and (kind := getattr(sys.modules[module], name, None)):
                    return _part_of_main, (kind, *fields)
                return Part, fields
            return super().reducer_override(item)

    folder, file = os.getcwd(), io.BytesIO()
    try:
        Pickler(file).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise RescoreError(
            f"a component or a decoder cannot be sent to a worker ({error}): "
            "give its class a __reduce__ that makes it again from its arguments"
        ) from None
    return file.getvalue()
