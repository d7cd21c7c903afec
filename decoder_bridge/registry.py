"""The built-in decoders, by the names that a config gives them."""

from __future__ import annotations

import importlib

from decoder_bridge.base import Decoder

DECODER_TYPES = {
    "pocketsphinx": "sphinx.PocketSphinx",
    "julius": "julius.Julius",
    "julius-module": "julius_module.JuliusModule",
    "htk": "htk.Htk",
    "command": "command.Command",
    "ctc": "ctc.Ctc",
    "whisper": "whisper.Whisper",
}


def decoder_class(kind: str) -> type[Decoder]:
    """The bridge for one of `DECODER_TYPES`."""
    module, _, name = DECODER_TYPES[kind].partition(".")
    found: type[Decoder] = getattr(importlib.import_module(f"decoder_bridge.{module}"), name)
    return found
