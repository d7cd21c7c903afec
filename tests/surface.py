"""Lists the public surface, a fact a line. `python -m tests.surface` adds to the record.

The manual's page says which Python names and members are public. Their arguments, and the commands,
flags and config keys, are read from the code.
"""

import inspect
import re
from functools import cached_property, partial
from importlib.metadata import distribution
from pathlib import Path
from pkgutil import resolve_name

import typer

import rescore
from decoder_bridge.registry import DECODER_TYPES, decoder_class
from rescore.cli import build_app, commands

RECORD = Path(__file__).parent / "stored" / "surface.txt"
PAGE = Path(__file__).parent.parent / "docs" / "api.md"


def section(heading):
    return PAGE.read_text("utf-8").partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def listed():
    """Each Python name of the page in full, with its members and whether it is only returned."""
    rows = (row.split("|") for row in section("Python").splitlines() if row.startswith("|"))
    return {
        name if "." in name else f"rescore.{name}": (re.findall(r"`(\w+)`", row[3]), "*" in row[1])
        for row in rows
        for name in re.findall(r"`([\w.]+)`", row[1])
    }


def _arguments(name, function):
    if inspect.isclass(function) and inspect.isfunction(vars(function).get("__new__")):
        function = partial(function.__init__, None)  # its __new__ takes anything
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            where = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
            needed = parameter.default is parameter.empty and "*" not in str(parameter)
            yield f"{name}({parameter.name}){where}{' needed' * needed}"


def _has(cls, member):
    declared = any(member in vars(base).get("__annotations__", ()) for base in cls.__mro__)
    if declared or hasattr(cls, member):
        return True
    return bool(re.search(rf"self\.{member}\b[^=\n]* = ", inspect.getsource(cls)))


def _python(name, members, only_returned):
    value = resolve_name(name)
    yield name
    if inspect.isfunction(value) or (not only_returned and inspect.isfunction(value.__init__)):
        yield from _arguments(name, value)
    for member in members:
        assert _has(value, member), f"{name} has no {member}"
        yield f"{name}.{member}"
        found = getattr(value, member, None)
        if inspect.isroutine(found) and not isinstance(found, cached_property):
            yield from _arguments(f"{name}.{member}", found)


def _flags(name, command):
    yield f"$ {name}"
    for parameter in command.params:
        flags = (*parameter.opts, *parameter.secondary_opts)
        yield from (f"$ {name} {flag}" for flag in flags if flag[0] == "-")
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", inner)


def surface():
    lines = set(_flags("rescore", typer.main.get_command(build_app(commands, [], ""))))
    for name, (members, only_returned) in listed().items():
        lines.update(_python(name, members, only_returned))
    points = distribution("lattice-rescore").entry_points.select(group="rescore.components")
    types = {f"component {point.name}": point.load() for point in points}
    types |= {f"decoder {name}": decoder_class(name) for name in DECODER_TYPES}
    for name, cls in {"config": rescore.Config, **types}.items():
        lines.update(f"{name}: {key}" for key in inspect.signature(cls).parameters)
    return sorted(lines)


if __name__ == "__main__":
    kept = {*RECORD.read_text("utf-8").splitlines(), *surface()}  # a line is never dropped
    RECORD.write_text("\n".join(sorted(kept)) + "\n", "utf-8")
