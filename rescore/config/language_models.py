"""Loading the language model that a command is to judge, from its file or from a config."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rescore.components.base import Component
from rescore.components.registry import component_class
from rescore.config.files import load_config
from rescore.config.options import check_keys
from rescore.config.settings import Part
from rescore.errors import InputError, RescoreError, unknown
from rescore.io.array_file import kind_of
from rescore.io.reading import PathLike


def load_language_model(
    path: PathLike, names: Sequence[str] = (), **options: Any
) -> list[Component]:
    """The model in a file, or the named components of a config: by default its language model.

    The first of those returned is a language model. `options` replace its own, unless they are
    None or False.
    """
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        parts = _chosen(path, names)
    elif names:
        raise RescoreError(f"--component chooses from a config, and {path} is not a .yaml file")
    elif os.path.isfile(path) and kind_of(path) == "mixture":
        parts = [Part("mixture", {"model": Path(path)})]
    else:
        parts = [Part("ngram", {"model": Path(path)})]
    given = {key: value for key, value in options.items() if value not in (None, False)}
    parts[0] = Part(parts[0].type, {**parts[0].options, **given})
    check_keys(component_class(parts[0].type), parts[0].options, parts[0].type)
    return [component_class(part.type)(**part.options) for part in parts]


def _chosen(path: PathLike, names: Sequence[str]) -> list[Part]:
    parts = load_config(path).components
    for name in names:
        if name not in parts:
            raise InputError(path, unknown("component", name, parts))
    names = list(dict.fromkeys(names))
    models = [name for name in names or parts if component_class(parts[name].type).language_model]
    if len(models) != 1:
        found = f"{' and '.join(models)} are language models" if models else "no language model"
        raise InputError(path, f"{found}: a perplexity needs one, which --component chooses")
    return [parts[name] for name in (*models, *(name for name in names if name not in models))]
