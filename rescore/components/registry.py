"""Finding a component's class by its type name."""

from __future__ import annotations

from rescore.components.base import Component
from rescore.plugins import find_class

BUILT_IN = {
    name: f"rescore.components.{target}"
    for name, target in {
        "lattice": "lattice_scores:LatticeScores",
        "ngram": "ngram:Ngram",
        "characters": "characters:Characters",
        "pocketsphinx": "sphinx:SphinxModel",
        "text": "text:Text",
        "mixture": "mixture:Mixture",
        "cache": "cache:Cache",
        "rescaling": "rescaling:Rescaling",
        "hotwords": "hotwords:Hotwords",
        "boundary": "boundary:Boundary",
        "neural": "neural:Neural",
    }.items()
}


def component_class(name: str) -> type[Component]:
    """The class of this type: ours, an installed plugin's, or `module:Class`."""
    found: type[Component] = find_class("component", name, Component, BUILT_IN)
    return found
