"""Named normalisers: what a word is compared as. A score means little without the name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from importlib import import_module

from rescore.errors import RescoreError
from rescore.io.reading import PathLike
from rescore.text.characters import Memo, without_punctuation
from rescore.text.equivalents import Equivalents, Rewriter
from rescore.text.equivalents import read_equivalents as read_equivalents
from rescore.text.scripts import characters, mixed_units
from rescore.text.tags import surface, without_events, without_pauses

_UNITS: dict[str, Callable[[str], list[str]]] = {
    "word": str.split,
    "char": characters,
    "mixed": mixed_units,
}
UNITS = tuple(_UNITS)

_SCLITE_CASE = {code: code + 32 for code in range(ord("A"), ord("Z") + 1)}
_SCLITE_COMMENT = re.compile(r"(?<=[^\\]);.*")
_PHRASE = re.compile(r"\w+")


def _nfkc(word: str) -> str:
    return without_pauses(surface(word))


def _english(word: str) -> str:
    return without_punctuation(_nfkc(word), " ").casefold()


def _japanese(word: str) -> str:
    return without_punctuation(_nfkc(word), "").casefold()


def _sclite(word: str) -> str:
    """sclite ends a word at `;`, and drops backslashes and one last `*`."""
    word = _SCLITE_COMMENT.sub("", word).replace("\\", "")
    return (word.removesuffix("*") or word).translate(_SCLITE_CASE)


# What each normaliser makes of one word. For those that read whole texts, it is what a word is
# compared with the ignored words as.
_RULES: dict[str, Callable[[str], str]] = {
    "none": str,
    "nfkc": _nfkc,
    "en": _english,
    "ja": _japanese,
    "ja-reading": _japanese,
    "en-full": _english,
    "ja-full": _japanese,
    "whisper": _english,
    "sclite": _sclite,
}
NORMALISERS = tuple(_RULES)
# Imported on first use, as compiling their patterns would slow every command's start.
_WHOLE_TEXT = {
    "en-full": ("english.canonical", "canonical"),
    "ja-full": ("japanese.canonical", "canonical"),
    "ja-reading": ("japanese.canonical", "as_read"),
    "whisper": ("whisper", "normalise"),
}


@dataclass(frozen=True)
class Normaliser:
    """Turns words into the units that are aligned and counted.

    Attributes:
        name: `none` changes nothing. `nfkc` applies Unicode NFKC and leaves out `+POS` tags,
            silences, noise tags and the pauses `、` and `。`. `en` and `ja` also drop case and
            punctuation, at which `en` splits a word. `ja-reading` compares readings in katakana.
            `en-full` and `ja-full` also equate the ways to write numbers, money, dates and units,
            and variant spellings. `whisper` is Whisper's English normaliser, and `sclite` reads
            words as sclite does.
        unit: `word`, `char`, or `mixed` for ASCII words and other characters. Spaces are not
            characters. `Normaliser.named` chooses the unit as the commands do.
        ignore_case: Fold case, whatever the name. `sclite` folds only ASCII, and always.
        ignore: Further words to leave out, such as `sil`, in any form that normalises alike.
        equivalents: Pairs of a word or phrase and what it is counted as, or a mapping.
    """

    name: str = "nfkc"
    unit: str = "word"
    ignore_case: bool = False
    ignore: tuple[str, ...] = ()
    equivalents: Equivalents = ()

    def __post_init__(self) -> None:
        for what, given, known in (
            ("normaliser", self.name, NORMALISERS),
            ("unit", self.unit, UNITS),
        ):
            if given not in known:
                raise RescoreError(f"unknown {what} {given!r}: choose from {', '.join(known)}")
        object.__setattr__(self, "ignore", _as_words(self.ignore))
        object.__setattr__(self, "equivalents", _as_pairs(self.equivalents))

    @classmethod
    def named(
        cls,
        name: str = "nfkc",
        unit: str | None = None,
        *,
        ignore_case: bool = False,
        ignore: Iterable[str] = (),
        equivalents: Equivalents | PathLike | None = None,
    ) -> Normaliser:
        """The normaliser that the same flags give: with no unit, Japanese counts characters.

        Args:
            equivalents: Pairs, or a file of them.
        """
        if isinstance(equivalents, str | os.PathLike):
            equivalents = read_equivalents(equivalents)
        unit = unit or ("char" if name.startswith("ja") else "word")
        return cls(name, unit, ignore_case, _as_words(ignore), equivalents or ())

    def __str__(self) -> str:
        case = ["any case"] if self.ignore_case else []
        own = [f"{len(self.equivalents):,} equivalents"] if self.equivalents else []
        return ", ".join([self.name, *case, *(f"without {word}" for word in self.ignore), *own])

    def __hash__(self) -> int:
        return hash((self.name, self.unit, self.ignore_case, self.ignore, len(self.equivalents)))

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_steps"}

    @cached_property
    def _steps(self) -> _Steps:
        return _prepared(self)

    @property
    def needs_context(self) -> bool:
        """Whether a sentence's units can differ from those of its words, taken one by one."""
        return self._steps.needs_context

    @property
    def word_by_word_caveat(self) -> str:
        """A warning for a search that normalises each arc alone, or "" if that is exact."""
        if not self.needs_context:
            return ""
        return (
            f"the normaliser ({self}) reads numbers and phrases of several words, but a lattice "
            "is searched word by word: the path that is found may not have the fewest errors"
        )

    @property
    def honours_marks(self) -> bool:
        """Whether a reference's `(optional)` words and `frag-` ments may be left unsaid."""
        return self.name.endswith("-full")

    def without_tags(self, text: str) -> str:
        """Drop tags, which may be several words, before a text is normalised word by word."""
        return text if self.name in ("none", "sclite", "whisper") else without_events(text)

    def units(self, words: str | Iterable[str]) -> tuple[str, ...]:
        """The units of one word, of a text or of a list of words. A word may have none, or many."""
        return tuple(_UNITS[self.unit](self._steps(words)))

    def text(self, words: str | Iterable[str]) -> str:
        """The same units, with a space between each two."""
        text = self._steps(words)
        return text if self.unit == "word" else " ".join(_UNITS[self.unit](text))


def _as_words(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(words.split() if isinstance(words, str) else words)


def _as_pairs(given: Iterable[tuple[str, str]] | Mapping[str, str]) -> Equivalents:
    pairs = given.items() if isinstance(given, Mapping) else given
    if isinstance(pairs, Iterable):
        found = [pair if isinstance(pair, tuple | list) else () for pair in pairs]
        if all(len(pair) == 2 and all(isinstance(side, str) for side in pair) for pair in found):
            return tuple((pair[0], pair[1]) for pair in found)
    raise RescoreError("equivalents are pairs of texts: Normaliser.named reads a file of them")


class _Steps:
    """A normaliser made ready to run: from words to normalised words with spaces between them."""

    def __init__(self, normaliser: Normaliser) -> None:
        self._normaliser, name = normaliser, normaliser.name
        self._folds = normaliser.ignore_case and name != "sclite"
        self._ignored = {*normaliser.ignore, *map(self._rule, normaliser.ignore)} - {""}
        self._by_word = name == "ja-reading" and normaliser.unit == "word"
        self._whole: Callable[[str], str] | None = None
        if name in _WHOLE_TEXT:
            module, function = _WHOLE_TEXT[name]
            self._whole = getattr(import_module(f"rescore.text.{module}"), function)
        self._words = Memo(self._word)
        self._rewrite = None
        if normaliser.equivalents:
            plain = _Steps(replace(normaliser, equivalents=()))
            self._rewrite = Rewriter((plain(a), plain(b)) for a, b in normaliser.equivalents)
        self.needs_context = bool(self._whole and not self._by_word) or bool(
            self._rewrite and self._rewrite.needs_context
        )

    def __call__(self, words: str | Iterable[str]) -> str:
        text = self._normaliser.without_tags(words if isinstance(words, str) else " ".join(words))
        if self._ignored or self._by_word or not self._whole:
            text = self._words.each(text)
        if self._whole and not self._by_word:
            text = self._whole(text)
        return self._rewrite(text) if self._rewrite else text

    def _rule(self, word: str) -> str:
        found = " ".join(_RULES[self._normaliser.name](word).split())
        return found.casefold() if self._folds else found

    def _word(self, word: str) -> str:
        if self._ignored:
            if word in self._ignored or self._rule(word) in self._ignored:
                return ""
            if _RULES[self._normaliser.name] in (_english, _japanese):  # well,uh,yes
                word = _PHRASE.sub(self._unless_ignored, word)
        if self._whole:
            return self._whole(word) if self._by_word else word
        return self._rule(word)

    def _unless_ignored(self, phrase: re.Match[str]) -> str:
        start, end = phrase.span()
        inside = "'" in phrase.string[max(start - 1, 0) : end + 1].replace("’", "'")
        return "" if not inside and self._rule(phrase[0]) in self._ignored else phrase[0]


_prepared = lru_cache(32)(_Steps)
