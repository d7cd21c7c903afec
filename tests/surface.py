"""Lists the public surface, a fact a line. `python -m tests.surface` rewrites the record."""

import dataclasses
import inspect
from functools import cached_property
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import typer

import rescore
from decoder_bridge.registry import DECODER_TYPES, decoder_class
from rescore.cli import build_app, commands

RECORD = Path(__file__).parent / "stored" / "surface.txt"

OTHER_NAMES = ["rescore.testing.check_component"]

# Members that our own modules need, but that users are not promised.
INTERNAL = {
    "ErrorCounts": "of",
    "Lattice": "follow subset",
    "MixtureModel": "advance completed number of_text",
    "NgramModel": "advance forward from_arrays from_chunks id ids orders probabilities score_ids "
    "state_entries unigrams",
    "Normaliser": "needs_context",
    "Rescorer": "decide has_context hear score width",
}


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            where = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
            needed = parameter.default is parameter.empty and "*" not in str(parameter)
            yield f"{name}({parameter.name}){where}{' needed' * needed}"


def _python(name, value):
    yield name
    if not inspect.isclass(value):
        yield from _arguments(name, value)
        return
    members = {
        k: v
        for cls in reversed(value.__mro__)
        if cls.__module__ != "builtins"
        for k, v in vars(cls).items()
    }
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    if "__init__" in members or hasattr(value, "_fields"):
        yield from _arguments(name, value)
    for key in {*members, *fields} - set(INTERNAL.get(value.__name__, "").split()):
        if not key.startswith("_"):
            yield f"{name}.{key}"
            if inspect.isroutine(members.get(key)) and not isinstance(
                members[key], cached_property
            ):
                yield from _arguments(f"{name}.{key}", getattr(value, key))


def _flags(name, command):
    yield f"$ {name}"
    for parameter in command.params:
        yield from (
            f"$ {name} {flag}"
            for flag in (*parameter.opts, *parameter.secondary_opts)
            if flag[0] == "-"
        )
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", inner)


def python_names():
    return [*(f"rescore.{name}" for name in rescore.__all__), *OTHER_NAMES]


def surface():
    lines = set(_flags("rescore", typer.main.get_command(build_app(commands, [], ""))))
    for name in python_names():
        module, _, last = name.rpartition(".")
        lines.update(_python(name, getattr(import_module(module), last)))
    points = distribution("lattice-rescore").entry_points.select(group="rescore.components")
    types = {f"component {point.name}": point.load() for point in points}
    types |= {f"decoder {name}": decoder_class(name) for name in DECODER_TYPES}
    for name, cls in {"config": rescore.Config, **types}.items():
        lines.update(f"{name}: {key}" for key in inspect.signature(cls).parameters)
    return sorted(lines)


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", "utf-8")
