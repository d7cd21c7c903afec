"""Live results for a person: a line for each segment, and below it the words so far."""

from __future__ import annotations

import math
import shutil
from typing import TextIO

from prosody.boundaries import DETECTED
from rescore.io.spacing import gap
from rescore.io.width import width
from rescore.live.events import Final, Partial
from rescore.result import Result

_DIM, _BOLD, _UNDERLINED, _PLAIN, _CLEAR = "\x1b[2m", "\x1b[1m", "\x1b[4m", "\x1b[0m", "\r\x1b[K"
_DOUBTFUL = 0.5
_MARGIN = " " * 9
_TOPICS = 3


def _printable(text: str) -> str:
    """Replace control characters, which a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\u3000" else "?" for c in text)


def _clock(seconds: float | None) -> str:
    if seconds is None:
        return _MARGIN
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes:2}:{tenths / 10:04.1f}  "


class View:
    """On a terminal, words that rescoring changed are bold and doubtful ones are underlined.

    Anywhere else, only the final lines are written, as plain text.

    Args:
        boundaries: Mark detected accent-phrase boundaries with a bar.
    """

    def __init__(self, out: TextIO, *, boundaries: bool, colour: bool) -> None:
        self._out, self._boundaries, self._colour = out, boundaries, colour
        self._terminal = out.isatty()

    def clear(self) -> None:
        """Take the partial text away, before anything else is printed."""
        if self._terminal:
            self._write(_CLEAR)

    def partial(self, event: Partial) -> None:
        if self._terminal:
            text, room = _printable(event.text), shutil.get_terminal_size().columns - 11
            while text and width(text) > room:  # a line that wraps could not be erased
                text = text[1:]
            self._write(f"{_CLEAR}{_MARGIN}{self._styled(text, _DIM)}")

    def final(self, event: Final) -> None:
        self.clear()
        if event.result.text:
            line = self._styled(_clock(event.start), _DIM) + "".join(self._words(event))
            self._write(line + self._styled(_topics(event), _DIM) + "\n")

    def _words(self, event: Final) -> list[str]:
        """The words and boundaries, with the spaces between them."""
        result = event.result
        words = [word for word in result.words if word.token.shown]
        changed = _changed(result)
        marks = self._marks(event, [word.start for word in words])
        parts = []
        for number, word in enumerate(words):
            doubtful = word.confidence is not None and word.confidence < _DOUBTFUL
            style = _BOLD * ((word.token.form, word.start) in changed) + _UNDERLINED * doubtful
            if number in marks:
                parts.append(f" {self._styled('|', _DIM)} ")
            elif number:
                before = words[number - 1].token.shown
                parts.append(" " if result.spoken is None else gap(before, word.token.shown))
            parts.append(self._styled(_printable(word.token.shown), style))
        return parts

    def _marks(self, event: Final, starts: list[float | None]) -> set[int]:
        """The words that begin nearest to each boundary."""
        timed = [(start, i) for i, start in enumerate(starts) if start is not None]
        ends = [b.end for b in event.boundaries if self._boundaries and b.posterior >= DETECTED]
        nearest = (
            min(((abs(t - end), i) for t, i in timed), default=(math.inf, 0)) for end in ends
        )
        return {i for distance, i in nearest if i and distance < 0.15}

    def _styled(self, text: str, style: str) -> str:
        return (
            f"{style}{text}{_PLAIN}" if text and style and self._terminal and self._colour else text
        )

    def _write(self, text: str) -> None:
        self._out.write(text)
        self._out.flush()


def _changed(result: Result) -> set[tuple[str, float | None]]:
    """The form and start of each word that rescoring changed. Written text keeps both."""
    from rescore.metrics.alignment import align

    if result.first_pass is None:
        return set()
    words = [word for word in result.as_spoken().words if word.token.shown]
    before = [word.token.shown for word in result.first_pass if word.token.shown]
    steps = [step for step in align(before, [w.token.shown for w in words]) if step.hypothesis]
    pairs = zip(words, steps, strict=True)
    return {(word.token.form, word.start) for word, step in pairs if step.kind != "hit"}


def _topics(event: Final) -> str:
    """The heaviest topics, if a component reports weights by name, as a mixture does."""
    for shares in (value for told in event.result.details.values() for value in told.values()):
        if shares and isinstance(shares, dict) and all(type(x) is float for x in shares.values()):
            heaviest = sorted(shares, key=shares.__getitem__, reverse=True)[:_TOPICS]
            return _printable(f"  ({', '.join(f'{name} {shares[name]:.0%}' for name in heaviest)})")
    return ""
