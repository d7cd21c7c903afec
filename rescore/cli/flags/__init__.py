"""Flags that several commands share, declared once as the fields of a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

from typer import Option


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of flags as one argument."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {n: inspect.signature(cls, eval_str=True).parameters for n, cls in groups.items()}

    @wraps(command)
    def gather(**given: Any) -> None:
        for name, cls in groups.items():
            given[name] = cls(**{key: given.pop(key) for key in members[name]})
        command(**given)

    flat = [p for n in own for p in (members[n].values() if n in groups else [own[n]])]
    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    gather.__dict__["__signature__"] = inspect.Signature(flat)
    return gather


def file_option(help: str, *names: str) -> Any:
    return Option(*names, metavar="FILE", help=help, show_default=False)
