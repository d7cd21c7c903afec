"""The width of text in columns, where a kanji takes two and a combining mark none."""

from __future__ import annotations

import unicodedata


def _columns(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def width(text: str) -> int:
    """How many columns of a terminal the text fills."""
    return len(text) if text.isascii() else sum(map(_columns, text))


def pad(text: str, columns: int) -> str:
    """The text, with spaces after it up to this width."""
    return text + " " * (columns - width(text))
