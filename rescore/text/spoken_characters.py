"""Text as the characters that a character N-gram counts."""

from __future__ import annotations

from functools import lru_cache

from rescore.text.characters import nfkc
from rescore.tokens import UNKNOWN, split_tag


@lru_cache(1 << 17)
def spoken_characters(word: str) -> str:
    """A word's letters and digits in NFKC, without its tag or its case. `<unk>` is one unknown."""
    if word.lower() == UNKNOWN:
        return "\ufffd"
    return "".join(filter(str.isalnum, nfkc(split_tag(word)[0]).casefold()))


def in_characters(sentence: str) -> str:
    """With a space after each character, for counting."""
    spelt = " ".join("".join(map(spoken_characters, sentence.split())))
    return spelt.replace("\ufffd", UNKNOWN)
