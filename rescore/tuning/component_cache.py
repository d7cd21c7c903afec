"""Keeping components loaded while the config around them changes."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rescore.components.base import Component, arguments_of
from rescore.config.options import check_keys
from rescore.config.settings import Config, Part, ReadyPart
from rescore.pipeline.rescorer import Rescorer, same_model


class _ReadyMade(NamedTuple):
    """A component, the options that its part had, and its arguments if it is to be tuned."""

    component: Component
    options: Mapping[str, Any]
    arguments: Mapping[str, Any]

    def with_options(self, name: str, options: Mapping[str, Any]) -> Component:
        changed = {key: value for key, value in options.items() if self.options.get(key) != value}
        if not changed:
            return self.component
        check_keys(type(self.component), {**self.arguments, **changed}, "components", name)
        return type(self.component)(**{**self.arguments, **changed})


class ComponentCache:
    """Makes rescorers, and loads a component again only when its options have changed.

    Configs go to the workers at every step, and ready-made components only once, in here. So
    the tuner works on configs that are `detached` from them.
    """

    def __init__(self, ready: Mapping[str, _ReadyMade] | None = None) -> None:
        self._ready = dict(ready or {})
        self._loaded: dict[str, tuple[Part, Component]] = {}
        self._parts: dict[str, ReadyPart] = {}
        self._loading = threading.Lock()  # a Dask worker's threads share the components

    @classmethod
    def of(cls, rescorer: Rescorer) -> ComponentCache:
        """The cache that starts with a rescorer's components."""
        parts, cache = rescorer.config.components, cls()
        cache._parts = {n: part for n, part in parts.items() if isinstance(part, ReadyPart)}
        for name, part in cache.detached(rescorer.config).components.items():
            component = rescorer.components[name]
            cache._loaded[name] = part, component
            if name in rescorer.given or name in cache._parts:
                arguments = arguments_of(component) if component.tunable else {}
                cache._ready[name] = _ReadyMade(component, part.options, arguments)
        return cache

    def __reduce__(self) -> tuple[type[ComponentCache], tuple[Mapping[str, _ReadyMade]]]:
        """Another process loads the config's models for itself."""
        return ComponentCache, (self._ready,)

    def detached(self, config: Config) -> Config:
        parts = {n: Part(p.type, p.options, p.weight) for n, p in config.components.items()}
        return replace(config, components=parts)

    def attached(self, config: Config) -> Config:
        """A config that holds its ready-made components again."""
        parts = dict(config.components)
        for name in self._parts.keys() & parts.keys():
            part = parts[name]
            parts[name] = replace(self._parts[name], options=part.options, weight=part.weight)
        return replace(config, components=parts)

    def rescorer(self, config: Config) -> Rescorer:
        with self._loading:
            found = {}
            for name, part in config.components.items():
                if name in self._loaded and same_model(part, self._loaded[name][0]):
                    found[name] = self._loaded[name][1]
                elif name in self._ready:
                    found[name] = self._ready[name].with_options(name, part.options)
            rescorer = Rescorer(config, found)
            self._loaded |= {n: (config.components[n], c) for n, c in rescorer.components.items()}
            return rescorer
