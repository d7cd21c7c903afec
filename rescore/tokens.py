"""Tokens: what a lattice's arcs carry."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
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
_FILLER = re.compile(r"\+\+.+\+\+|#\d+|#nonterm[_:]\S+")  # Sphinx's ++BREATH++, Kaldi's #0
# Recipes name their noises freely: [cough], <v-noise>, {BREATH}, [笑]. The OOV word is a word.
_NAME = r"(?!(?i:unk|unknown|oov)\W\Z)(?:[^\W\d][\w-]+|[^\W\x00-\x7f])"
_KALDI_NOISES = ("SIL", "SPN", "NSN")
_EVENT = re.compile(rf"\[{_NAME}\]|<{_NAME}>|\{{{_NAME}\}}|{'|'.join(_KALDI_NOISES)}")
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
    """The token for a word as a decoder wrote it, with its printed form if it gave one.

    A name in brackets is a noise, unless it has a printed form: then it is a word's class.
    """
    form = nfc(form)
    if form.lower() in _NON_WORDS:
        return Token(form, "", "", False)
    if shown is None and form.isalpha() and form not in _KALDI_NOISES:  # most words: a short cut
        return Token(form, form)
    if _FILLER.fullmatch(form):
        return Token(form, "", "", False)
    if not shown and _EVENT.fullmatch(form):
        return Token(form, "", "", False)
    surface, pos = split_tag(form)
    return Token(form, surface if shown is None else nfc(shown), pos)


@lru_cache(maxsize=8)
def _any_of(patterns: tuple[str, ...]) -> re.Pattern[str]:
    choices = (".*".join(map(re.escape, nfc(pattern).split("*"))) for pattern in patterns)
    return re.compile("|".join(choices) if patterns else "(?!)")


def with_non_words(tokens: Iterable[Token], patterns: Sequence[str]) -> tuple[Token, ...]:
    """The tokens, with those that a pattern matches made non-words.

    A pattern is a word, with or without its part of speech, in which `*` stands for any text.
    `not PATTERN` keeps a word, also one that `parse_token` takes for a noise.
    """
    kept = _any_of(tuple(p[4:].strip() for p in patterns if p.startswith("not ")))
    dropped = _any_of(tuple(p for p in patterns if not p.startswith("not ")))

    def marked(token: Token) -> Token:
        names = token.form, split_tag(token.form)[0]
        if any(map(kept.fullmatch, names)):
            return token if token.is_word else parse_token(token.form, names[1])
        return Token(token.form, "", "", False) if any(map(dropped.fullmatch, names)) else token

    return tuple(map(marked, tokens))
