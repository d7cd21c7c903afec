"""When each word that the page shows begins, so that it can be played."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rescore.recognisers.hypotheses import Part, Timed, placed


def _starts(units: Sequence[str], words: Sequence[Timed]) -> list[float | None]:
    """The units may be cut or spelt otherwise than the words. An empty one lies between them."""
    return [word.start for word in placed(units, words, Part(()))]


def add_times(detail: dict[str, Any]) -> None:
    """Give a start to each step of the alignments that hold the result, and to each change."""
    words = [Timed(*word) for word in detail["words"] if word[1] is not None]
    if not words:
        return
    detail["starts"] = _starts([step[2] for step in detail["after"]], words)
    if "sources" in detail:
        detail["answerStarts"] = _starts(detail["answer"], words)
    if "changes" in detail:
        starts = [*_starts(detail["explained"].split(), words), words[-1].end]
        for change in (*detail["changes"], *detail["missed"]):
            change["start"] = starts[change["at"] - (change["at"] > 0 and not change["new"])]
