"""What a customer may ask of subtitles."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rescore.errors import RescoreError

_MOST_LINES, _LONGEST_LINE = 4, 200


@dataclass(frozen=True, kw_only=True)
class Subtitles:
    """Limits for the cues of SRT and WebVTT. None takes the usual one for the text's script.

    In Japanese, Chinese and Korean a half-width character counts as half.

    Attributes:
        line_length: The most characters on a line.
        lines: The most lines in a cue.
        min_duration, max_duration: Seconds that a cue stays on the screen.
        reading_speed: The most characters a second. A cue stays on for that long where the next
            leaves room. No word is ever dropped to meet it.
        mark_doubtful: Underline each word whose confidence is below this.
    """

    line_length: int | None = None
    lines: int = 2
    min_duration: float | None = None
    max_duration: float = 7.0
    reading_speed: float | None = None
    mark_doubtful: float | None = None

    def __post_init__(self) -> None:
        for name, low, high in (
            ("line_length", 1, _LONGEST_LINE),
            ("lines", 1, _MOST_LINES),
            ("max_duration", 0.5, 60),
            ("min_duration", 0, self.max_duration),
            ("reading_speed", 1, math.inf),
            ("mark_doubtful", 0, 1),
        ):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                allowed = f"from {low:g} to {high:g}" if high < math.inf else f"at least {low:g}"
                raise RescoreError(f"subtitles: {name} must be {allowed}, not {value:g}")
