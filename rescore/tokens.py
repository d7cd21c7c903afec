"""Tokens: what a lattice's arcs carry."""

from __future__ import annotations

import re
import unicodedata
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
_DECOMPOSED = re.compile(".[\u0300-\u036f\u1161-\u11ff\u3099\u309a]{1,8}")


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
    start = form.find("+", 1)
    for field in form[start + 1 :].split("+") if start > 0 else ():
        if not field.isascii():
            return form[:start], field
        start += len(field) + 1
    return form, ""


def nfc(text: str) -> str:
    """Join letters to their combining marks, so that a decomposed `が` equals the usual one.

    This is NFC, but for leaving alone the compatibility kanji that dictionaries tell apart.
    """
    if text.isascii():
        return text
    return _DECOMPOSED.sub(lambda letter: unicodedata.normalize("NFC", letter[0]), text)


@lru_cache(maxsize=1 << 15)
def parse_token(form: str, shown: str | None = None) -> Token:
    """The token for a word as a decoder wrote it, with its printed form if it gave one."""
    form = nfc(form)
    if form.lower() in _NON_WORDS or _FILLER.fullmatch(form):
        return Token(form, "", "", False)
    surface, pos = split_tag(form)
    return Token(form, surface if shown is None else nfc(shown), pos)
