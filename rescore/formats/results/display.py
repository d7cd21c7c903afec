"""Words as people read them, in subtitles and live text: punctuation and spacing by script.

Julius's language models have `、` as their word for a pause, so its transcripts start with one,
end with one and repeat it. Here it stays only between two words.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import dropwhile, pairwise

from rescore.lattice import Word

COMMAS = ("、", "，", "､")
CLOSING = "、，､。．｡！？」』）】〉》：；,.!?;:،؟।"
_OPENING = "「『（【〈《¿¡"
# Han, kana, Bopomofo, their punctuation and the full-width forms. Hangul is wide too, but spaced.
_CJK = re.compile(
    "[\u2e80-\u312f\u3190-\u31ff\u3220-\u325f\u3280-\u9fff\uf900-\ufaff\ufe30-\ufe4f\uff01-\uff9f"
    "\U0001b000-\U0001b16f\U00020000-\U0003ffff\U000e0100-\U000e01ef]"
)
_HANGUL = re.compile("[\u1100-\u11ff\u3130-\u318f\uac00-\ud7ff]")
_UNSPACED = re.compile("[\u0e00-\u109f\u1780-\u17ff]{2}")  # Thai, Lao, Tibetan, Burmese, Khmer


def gap(before: str, after: str) -> str:
    """What stands between two words: a space, or nothing in a script that has none."""
    edge = before[-1:] + after[:1]
    if edge.isascii() or _HANGUL.search(edge):
        return " "
    return "" if _CJK.search(edge) or _UNSPACED.match(edge) else " "


def joined(words: Iterable[Word]) -> str:
    """The words' printed forms on one line."""
    shown = [word.token.shown for word in words]
    return "".join([*shown[:1], *(gap(a, b) + b for a, b in pairwise(shown))])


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


def display_text(words: Iterable[Word]) -> str:
    """One utterance as a line for people to read."""
    return joined(punctuated(words))


def from_first_word(words: Iterable[Word]) -> tuple[Word, ...]:
    """The words as they are, less any punctuation before the first."""
    return tuple(dropwhile(lambda word: not word.token.shown.strip(CLOSING), words))
