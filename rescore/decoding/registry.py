"""Finding a decoder's class by its type name."""

from __future__ import annotations

from decoder_bridge.base import Decoder
from decoder_bridge.registry import DECODER_TYPES
from rescore.plugins import find_class

_BUILT_IN = {n: f"decoder_bridge.{home.replace('.', ':')}" for n, home in DECODER_TYPES.items()}


def decoder_class(name: str) -> type[Decoder]:
    """The class of this type: ours, an installed plugin's, or `module:Class`."""
    found: type[Decoder] = find_class("decoder", name, Decoder, _BUILT_IN)
    return found
