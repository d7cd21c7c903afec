"""Tokens: what a lattice's arcs carry."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

SENTENCE_START = "<s>"
SENTENCE_END = "</s>"
UNKNOWN = "<unk>"

_NON_WORDS = frozenset(
    ["", "!null", "!sent_start", "!sent_end", "!enter", "!exit", "!sil", "<s>", "</s>", "<eps>",
     "<sil>", "<sp>", "<noise>", "<spoken_noise>", "[noise]", "[speech]", "[laughter]",
     "[vocalized-noise]", "sent-start", "sent-end", "silb", "sile"]
)  # fmt: skip
_FILLER = re.compile(r"\+\+.+\+\+|#\d+")  # Sphinx's ++BREATH++, Kaldi's #0
_TAGGED = re.compile(r"(.+?)\+([^+]*[^\x00-\x7f][^+]*)(?:\+.*)?", re.DOTALL)


class Token(NamedTuple):
    """A word or a non-word.

    Attributes:
        form: What a language model knows it as, such as `今日+名詞`.
        shown: What a transcript prints, such as `今日`.
        pos: Its part of speech, or "" if it has none.
        is_word: False for fillers, silences, sentence markers and null words, which language
            models and the word penalty do not see and transcripts do not print.
    """

    form: str
    shown: str
    pos: str = ""
    is_word: bool = True


NULL = Token("!NULL", "", "", False)


def split_tag(form: str) -> tuple[str, str]:
    """Split `今日+名詞` into its surface and its tag. Further `+` fields are dropped.

    Only a field with a non-ASCII character is a tag, so `c++` and `a+b` stay whole.
    """
    match = _TAGGED.fullmatch(form)
    return (match[1], match[2]) if match else (form, "")


@lru_cache(maxsize=1 << 14)
def parse_token(form: str, shown: str | None = None) -> Token:
    """The token for a word as a decoder wrote it, with its printed form if it gave one."""
    if form.lower() in _NON_WORDS or _FILLER.fullmatch(form):
        return Token(form, "", "", False)
    surface, pos = split_tag(form)
    return Token(form, surface if shown is None else shown, pos)
