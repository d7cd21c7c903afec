"""What differs between writing systems: spaces, full stops and the units that are counted."""

from __future__ import annotations

import re
from collections.abc import Iterable

from rescore.tokens import UNKNOWN

UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3000-\u30ff\u3400-\u9fff\uf900-\uffef"
    "\U00020000-\U0003ffff"
)
"""For a regular expression's class: Thai, Lao, Burmese, Khmer, kana, kanji and full-width forms."""

_UNSPACED = f"[{UNSPACED}]"  # wide classes take milliseconds to compile, so only on first use
_CLOSING = re.compile(r"[.,?!;:]+|n't|'(s|d|m|re|ve|ll)")
_STOPS = ".?!。？！．"
_CHARACTER = re.compile(rf"(?i:{UNKNOWN})|\S")
_MIXED = re.compile(r"[!-~]+|\S")


def is_unspaced(text: str) -> bool:
    """Whether any of the text is in a script that puts no spaces between words."""
    return not text.isascii() and re.search(_UNSPACED, text) is not None


def needs_space(before: str, word: str) -> bool:
    """Whether a space is written between a text and the word that follows it."""
    joined = is_unspaced(before[-1:] + word[:1]) or _CLOSING.fullmatch(word)
    return bool(before) and not joined


def join_words(words: Iterable[str]) -> str:
    """Words as running text, with spaces only where their scripts have them."""
    pieces = [""]
    for word in filter(None, words):
        pieces.append(f" {word}" if needs_space(pieces[-1], word) else word)
    return "".join(pieces)


def full_stop(sentence: str) -> str:
    """The mark that ends a sentence in its script, or "" if it has one."""
    if sentence[-1] in _STOPS:
        return ""
    return "。" if is_unspaced(sentence[-1]) else "."


def characters(text: str) -> list[str]:
    """Each character but spaces. `<unk>` stands for something unheard, and counts as one."""
    return _CHARACTER.findall(text) if "<" in text else list("".join(text.split()))


def mixed_units(text: str) -> list[str]:
    """Runs of ASCII as words and all else as characters, as sclite's `-c NOASCII` counts."""
    return _MIXED.findall(text)
