"""Whisper's English normaliser (Radford et al., 2022), from the package whisper-normalizer."""

from __future__ import annotations

from functools import cache
from typing import Any

# The package has these rules beyond those of openai/whisper, and published figures do not.
_ADDED = (r"\bkinda\b", r"\bsorta\b", r"\bdunno\b", r"\bcause\b")


@cache
def _published() -> Any:
    from whisper_normalizer.english import EnglishTextNormalizer

    normaliser = EnglishTextNormalizer()
    for pattern in _ADDED:
        normaliser.replacers.pop(pattern, None)
    return normaliser


def normalise(text: str) -> str:
    return " ".join(_published()(text).split())


def american(word: str) -> str:
    """The American spelling of a word in lower case."""
    spelling: str = _published().standardize_spellings.mapping.get(word, word)
    return spelling.removesuffix("</span>")  # a slip in the published table
