"""The form in which phrases are compared, however a recogniser writes and divides them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from rescore.text.characters import nfkc
from rescore.text.scripts import UNSPACED
from rescore.tokens import split_tag

PUNCTUATION = '.,!?;:"“”„«»()[]…¿¡。、「」『』'

# One character of a script without spaces (Thai, Lao, kana, kanji), or a word of any other.
_PIECE = f"([{UNSPACED}])|[^\\s{UNSPACED}]+"


def pieces(text: str) -> list[str]:
    """A text's words or, where its script has no spaces, its characters."""
    return [piece[0] for piece in re.finditer(_PIECE, text)]


@lru_cache(maxsize=1 << 15)
def spelling(text: str) -> str:
    """Text without case, width or tags, and with a space before each word of a spaced script."""
    surfaces = " ".join(split_tag(word)[0] for word in text.split())
    folded = nfkc(surfaces).casefold().replace("’", "'")
    return "".join(piece[1] or f" {piece[0]}" for piece in re.finditer(_PIECE, folded))


def spellings(words: Sequence[str]) -> list[str]:
    """`spelling` for each word. Plain English ones are done all at once."""
    letters = "".join(words)
    if not (letters.isascii() and letters.isprintable()) or " " in letters or not letters:
        return list(map(spelling, words))
    return ("\n " + "\n ".join(words) + "\n").lower().replace(" \n", "\n").split("\n")[1:-1]


def unpunctuated(spelt: str) -> str:
    """A word's `spelling` without the punctuation around it, unless that is all that it has."""
    return spelling(spelt.strip(PUNCTUATION + " ")) or spelt
