"""Words as people read them, in subtitles and live text: punctuation and spacing by script.

Julius's language models have `、` as their word for a pause, so its transcripts start with one,
end with one and repeat it. Here it stays only between two words.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import dropwhile

from rescore.io.spacing import running_text
from rescore.lattice import Word

COMMAS = ("、", "，", "､")
CLOSING = "、，､。．｡！？」』）】〉》：；,.!?;:،؟।"
_OPENING = "「『（【〈《¿¡"


def joined(words: Iterable[Word]) -> str:
    """The words' printed forms on one line."""
    return running_text(word.token.shown for word in words)


def _shown_as(word: Word, text: str) -> Word:
    return word._replace(token=word.token._replace(shown=text))


def punctuated(words: Iterable[Word]) -> list[Word]:
    """The words, each with the punctuation that belongs to it and with its own times."""
    commas = "".join(COMMAS) + ","
    kept: list[Word] = []
    opened = ""
    for word in words:
        if not (text := " ".join(word.token.shown.split())):
            continue
        if not text.strip(_OPENING):
            opened += text
        elif text.strip(CLOSING):
            kept.append(_shown_as(word, opened + text))
            opened = ""
        elif kept:
            last = kept[-1].token.shown
            if text.strip(commas) or not last.endswith((*commas, *"。．｡！？")):
                kept[-1] = _shown_as(kept[-1], last.rstrip(commas) + text)
    if kept:
        kept[-1] = _shown_as(kept[-1], kept[-1].token.shown.rstrip("".join(COMMAS)))
    return kept


def from_first_word(words: Iterable[Word]) -> tuple[Word, ...]:
    """The words as they are, less any punctuation before the first."""
    return tuple(dropwhile(lambda word: not word.token.shown.strip(CLOSING), words))
