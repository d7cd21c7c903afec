"""SRT and WebVTT.

An utterance is cut into cues and lines by dynamic programming. The limits of size and time are
hard. Within them cues end with sentences, are few and even, can be read in their time, and break
where `breaks.py` finds it cheapest.
"""

from __future__ import annotations

import html
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from rescore.errors import RescoreError
from rescore.formats.results.breaks import junctions
from rescore.formats.results.display import COMMAS, punctuated
from rescore.formats.results.subtitle_settings import Subtitles as Subtitles
from rescore.formats.results.timing import Piece, Timed, timed_words
from rescore.io.spacing import gap
from rescore.io.width import width
from rescore.result import Result


class _Script(NamedTuple):
    letters: str
    line_length: int
    reading_speed: float
    min_duration: float
    columns: int  # that a character counts for


_SCRIPTS = (
    _Script("[ぁ-ヺｦ-ﾟ]", 16, 7, 0.5, 2),
    _Script("[가-힣]", 16, 12, 5 / 6, 2),
    _Script("[㐀-鿿]", 16, 9, 5 / 6, 2),
    _Script("[\u0e00-\u0e7f]", 35, 17, 5 / 6, 1),
)
_OTHER = _Script("", 42, 17, 5 / 6, 1)
_LONGEST_PAUSE = 1.0
_ACROSS_SENTENCES, _TOO_BRIEF, _TOO_FAST = 3.0, 5.0, 1.0  # costs, in cues
_COMMAS = "".join(COMMAS) + ","
_END = re.compile(r"(?<= --> )(\d+):(\d\d):(\d\d)(.)(\d{3})")


def _script_of(text: str) -> _Script:
    """A name in another script does not change it."""
    if text.isascii() or 4 * len(re.findall("|".join(s.letters for s in _SCRIPTS), text)) < len(
        text
    ):
        return _OTHER
    return next(script for script in _SCRIPTS if re.search(script.letters, text))


class _Layout:
    """The cues of one utterance. A span of words runs from `first` to before `end`."""

    def __init__(self, result: Result, words: Sequence[Timed], settings: Subtitles) -> None:
        shown = [timed.word.token.shown for timed in words]
        script = _script_of("".join(shown))
        self._words, self._lines, self._longest = words, settings.lines, settings.max_duration
        self._columns = script.columns * (settings.line_length or script.line_length)
        self._speed = script.columns * (settings.reading_speed or script.reading_speed)
        usual = settings.min_duration is None
        self._shortest = script.min_duration if usual else settings.min_duration or 0.0
        self.gaps = [*(gap(a, b) for a, b in pairwise(shown)), ""]
        self._starts = [0, *accumulate(map(width, map(str.__add__, shown, self.gaps)))]
        self._junctions = junctions(result, words)
        self.lines = lru_cache(1 << 12)(self._best_lines)

    def _width(self, first: int, end: int) -> int:
        return self._starts[end] - self._starts[first] - len(self.gaps[end - 1])

    def _best_lines(self, first: int, end: int, most: int) -> tuple[float, tuple[int, ...]]:
        """The cost of a span's best breaks into at most so many lines, and where those end."""
        whole = self._width(first, end)
        if whole <= self._columns:
            return 0.0, (end,)
        best: tuple[float, tuple[int, ...]] = math.inf, ()
        for cut in range(first + 1, end) if most > 1 else ():
            if (top := self._width(first, cut)) > self._columns:
                break
            if whole - top > (most - 1) * (self._columns + 1):
                continue
            cost, ends = self.lines(cut, end, most - 1)
            uneven = abs(top - (whole - top) / max(len(ends), 1)) / self._columns
            cost += 0.7 * self._junctions[cut - 1].cost + 0.3 * uneven**2
            best = min(best, (cost, (cut, *ends)))
        return best

    def reading_time(self, first: int, end: int) -> float:
        return min(max(self._width(first, end) / self._speed, self._shortest), self._longest)

    def _costs(self, first: int) -> Iterator[tuple[int, float]]:
        """Each end of a cue that starts with a word, and that cue's cost."""
        words, start, crossed = self._words, self._words[first].start, 0.0
        for end in range(first + 1, len(words) + 1):
            cost = self.lines(first, end, self._lines)[0]
            if end == first + 1:
                cost = 0.0  # a word that is too long is still shown
            elif (
                cost == math.inf
                or words[end - 1].end - start > self._longest
                or words[end - 1].start - words[end - 2].end > _LONGEST_PAUSE
            ):
                return
            full = min(self._width(first, end) / (self._lines * self._columns), 1)
            cost += 1 + _ACROSS_SENTENCES * crossed + (1 - full) ** 2
            if end < len(words):
                room = words[end].start - start
                cost += self._junctions[end - 1].cost
                cost += _TOO_BRIEF * max(self._shortest - room, 0) / (self._shortest or 1)
                cost += _TOO_FAST * max(1 - room / (self.reading_time(first, end) or 1), 0)
                crossed += self._junctions[end - 1].ending
            yield end, cost

    def cues(self) -> list[tuple[int, ...]]:
        """For each cue, its first word and the end of each of its lines."""
        best = {
            0: (0.0, 0)
        }  # the least cost of the words before an index, and its last cue's start
        for first in range(len(self._words)):
            for end, cost in self._costs(first):
                option = best[first][0] + cost, first
                best[end] = min(best.get(end, option), option)
        cues, end = [], len(self._words)
        while end:
            first = best[end][1]
            cues.append((first, *(self.lines(first, end, self._lines)[1] or [end])))
            end = first
        return cues[::-1]


def _clock(milliseconds: int, mark: str) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest // 1000:02}{mark}{rest % 1000:03}"


def prolonged(cue: str, until: float) -> tuple[str, float]:
    """A cue that ends no earlier than a time, and its end."""
    found = _END.search(cue)
    assert found
    hours, minutes, seconds, mark, rest = found.groups()
    end = 1000 * (3600 * int(hours) + 60 * int(minutes) + int(seconds)) + int(rest)
    end = max(end, round(1000 * until))
    return cue[: found.start()] + _clock(end, mark) + cue[found.end() :], end / 1000


def _cues(
    result: Result,
    settings: Subtitles,
    format: str,
    mark: str,
    escape: Callable[[str], str],
    voice: str = "",
) -> list[Piece]:
    words = timed_words(result, punctuated(result.words), format)
    if not words:
        return []
    doubt = settings.mark_doubtful
    if doubt and all(timed.word.confidence is None for timed in words):
        cure = "ask for them with Wanted(confidences=True)"
        raise RescoreError(f"{result.id}: doubtful words are marked by their confidences: {cure}")

    def shown(k: int, ends_cue: bool) -> str:
        word = words[k].word
        text = word.token.shown
        text = escape((text.rstrip(_COMMAS) or text) if ends_cue else text)
        is_doubtful = doubt and word.confidence is not None and word.confidence < doubt
        return f"<u>{text}</u>" if is_doubtful else text

    layout, cues, end = _Layout(result, words, settings), [], 0
    for edges in layout.cues():
        first, past = edges[0], edges[-1]
        lines = (
            "".join(shown(k, k == past - 1) + layout.gaps[k] for k in range(*span)).rstrip()
            for span in pairwise(edges)
        )
        start = max(round(1000 * words[first].start), end)
        until = start / 1000 + layout.reading_time(first, past)
        stays = min(until, words[past].start) if past < len(words) else 0.0
        stays = min(max(words[past - 1].end, stays), start / 1000 + settings.max_duration)
        end = max(round(1000 * stays), start + 1)
        text = voice + "\n".join(lines)
        times = f"{_clock(start, mark)} --> {_clock(end, mark)}"
        cues.append(Piece(start / 1000, f"{times}\n{text}\n\n", until))
    return cues


def srt(result: Result, settings: Subtitles) -> list[Piece]:
    """A result's cues, not yet numbered."""

    def escape(text: str) -> str:
        # SRT has no escapes. An invisible joiner stops a player from taking `<unk>` for a tag.
        return re.sub("[<{]|--(?=>)", "\\g<0>\u2060", text)

    return _cues(result, settings, "SRT", ",", escape)


def vtt(result: Result, settings: Subtitles) -> list[Piece]:
    """A result's cues, not yet numbered. Those of a channel name their speaker."""
    name = " ".join((result.speaker or result.channel or "").split())
    voice = f"<v {html.escape(name, quote=False)}>" if result.channel else ""
    return _cues(result, settings, "WebVTT", ".", lambda t: html.escape(t, quote=False), voice)
