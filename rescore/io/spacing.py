"""Joining words into running text, with spaces only in the scripts that have them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise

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


def running_text(words: Iterable[str]) -> str:
    shown = list(words)
    return "".join([*shown[:1], *(gap(a, b) + b for a, b in pairwise(shown))])
