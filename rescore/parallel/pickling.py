"""Pickling for a worker that has another working directory."""

from __future__ import annotations

import inspect
import io
import os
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


def pack(value: object) -> bytes:
    """A pickle in which paths are absolute, and classes from a script travel with their code."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if isinstance(item, Path):
                return Path, (str(item.absolute()),)
            if isinstance(item, Origin):
                words = item.words and str(Path(item.words).absolute())
                path = os.path.join(folder, item.path)
                return Origin, tuple(item._replace(path=path, words=words))
            if isinstance(item, Part):
                return Part, (item.type, _options(item), item.weight)
            return super().reducer_override(item)

    folder, file = os.getcwd(), io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()
