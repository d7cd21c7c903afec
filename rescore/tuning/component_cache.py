"""Keeping models loaded while the config around them changes."""

from __future__ import annotations

import threading
from collections.abc import Mapping

from rescore.components.base import Component
from rescore.config.settings import Config, Part
from rescore.pipeline.rescorer import Rescorer


class Models:
    """Makes rescorers, and loads a component again only when its options have changed.

    Args:
        given: Ready-made components, as for `Rescorer`.
    """

    def __init__(self, given: Mapping[str, Component] | None = None) -> None:
        self.given = dict(given or {})
        self._loaded: dict[str, tuple[Part, Component]] = {}
        self._loading = threading.Lock()  # a Dask worker's threads share the models

    def __reduce__(self) -> tuple[type[Models], tuple[Mapping[str, Component]]]:
        """Another process loads the models for itself."""
        return Models, (self.given,)

    def rescorer(self, config: Config) -> Rescorer:
        with self._loading:
            return self._rescorer(config)

    def _rescorer(self, config: Config) -> Rescorer:
        wanted = {name: Part(part.type, part.options) for name, part in config.components.items()}
        ready = {name: c for name, (part, c) in self._loaded.items() if wanted.get(name) == part}
        ready |= {name: component for name, component in self.given.items() if name in wanted}
        rescorer = Rescorer(config, ready)
        self._loaded |= {name: (wanted[name], c) for name, c in rescorer.components.items()}
        return rescorer
