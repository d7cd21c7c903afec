"""Finding a component's class by its type name. Built-in ones register as plugins do."""

from __future__ import annotations

from functools import cache

from rescore.components.base import Component
from rescore.errors import RescoreError, unknown

GROUP = "rescore.components"


@cache
def component_class(name: str) -> type[Component]:
    """The class that an installed package offers under this name."""
    from importlib.metadata import entry_points

    offered = entry_points(group=GROUP)
    if name not in offered.names:
        raise RescoreError(unknown("component type", name, offered.names))
    point = offered[name]
    try:
        found = point.load()
    except (ImportError, AttributeError) as error:
        raise RescoreError(f"component type {name!r} cannot load {point.value}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Component)):
        raise RescoreError(f"component type {name!r}: {point.value} is not a rescore.Component")
    return found
