"""SRT and WebVTT.

An utterance is cut into cues by dynamic programming: as few as fit two lines and seven seconds,
of even length, breaking at pauses and never running across a long one.
"""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from rescore.formats.results.display import CLOSING, COMMAS, joined, punctuated
from rescore.formats.results.timing import Piece, Timed, timed_words
from rescore.io.width import width
from rescore.result import Result

_LINE_COLUMNS = 42
_LONGEST_CUE = 7.0
_LONGEST_PAUSE = 1.0
_GOOD_PAUSE = 0.3
_DEPENDENT = ("助詞", "助動詞", "接尾")


def _text(words: Sequence[Timed]) -> str:
    return joined(timed.word for timed in words)


def _break_cost(before: Timed, after: Timed) -> float:
    token = after.word.token
    if before.word.token.shown[-1] in CLOSING:
        return 0.0
    pause = min(max(after.start - before.end, 0.0) / _GOOD_PAUSE, 1.0)
    return 0.5 * (1 - pause) + token.pos.startswith(_DEPENDENT)


def _lines(words: Sequence[Timed]) -> list[str]:
    """A cue's words on one line or two."""
    whole = _text(words)
    if width(whole) <= _LINE_COLUMNS or len(words) == 1:
        return [whole]
    options = []
    for cut in range(1, len(words)):
        lines = [_text(words[:cut]), _text(words[cut:])]
        top, bottom = map(width, lines)
        if max(top, bottom) <= _LINE_COLUMNS:
            uneven = abs(top - bottom) / _LINE_COLUMNS
            options.append((uneven + _break_cost(words[cut - 1], words[cut]), lines))
    return min(options)[1]


def _possible_cues(words: Sequence[Timed]) -> Iterator[tuple[int, int, int]]:
    """Every (first, end, columns) that makes a cue, in order of `first`."""
    own = [width(_text([word])) for word in words]
    pairs = [width(_text(pair)) for pair in pairwise(words)]
    for first in range(len(words)):
        rows, row, columns = 1, own[first], own[first]
        yield first, first + 1, columns
        for k in range(first + 1, len(words)):
            added = pairs[k - 1] - own[k - 1]
            rows, row = (rows, row + added) if row + added <= _LINE_COLUMNS else (rows + 1, own[k])
            columns += added
            if (
                rows > 2
                or max(own[k - 1], own[k]) > _LINE_COLUMNS
                or words[k].end - words[first].start > _LONGEST_CUE
                or words[k].start - words[k - 1].end > _LONGEST_PAUSE
            ):
                break
            yield first, k + 1, columns


def _split(words: Sequence[Timed]) -> list[Sequence[Timed]]:
    best = {0: (0.0, 0)}  # the least cost of the words before an index, and its last cue's start
    for first, end, columns in _possible_cues(words):
        cost = best[first][0] + 1 + (1 - min(columns / (2 * _LINE_COLUMNS), 1)) ** 2
        if end < len(words):
            cost += _break_cost(words[end - 1], words[end])
        best[end] = min(best.get(end, (cost, first)), (cost, first))
    cues, end = [], len(words)
    while end:
        cues.append(words[best[end][1] : end])
        end = best[end][1]
    return cues[::-1]


def _clock(milliseconds: int, mark: str) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest // 1000:02}{mark}{rest % 1000:03}"


def _cues(result: Result, format: str, mark: str, escape: Callable[[str], str]) -> list[Piece]:
    cues, end = [], 0
    for words in _split(timed_words(result, punctuated(result.words), format)):
        start = max(round(1000 * words[0].start), end)
        end = max(round(1000 * words[-1].end), start + 1)
        text = escape("\n".join(_lines(words)).rstrip("".join(COMMAS)))
        times = f"{_clock(start, mark)} --> {_clock(end, mark)}"
        cues.append(Piece(start / 1000, f"{times}\n{text}\n\n"))
    return cues


def srt(result: Result) -> list[Piece]:
    """A result's cues, not yet numbered."""
    # SRT has no escapes. An invisible joiner stops a player from taking `<unk>` for a tag.
    return _cues(result, "SRT", ",", lambda text: re.sub("[<{]|--(?=>)", "\\g<0>\u2060", text))


def vtt(result: Result) -> list[Piece]:
    """A result's cues, not yet numbered. Those of a channel name their speaker."""
    name = " ".join((result.speaker or result.channel or "").split())
    voice = f"<v {html.escape(name, quote=False)}>" if result.channel else ""
    return _cues(result, "WebVTT", ".", lambda text: voice + html.escape(text, quote=False))
