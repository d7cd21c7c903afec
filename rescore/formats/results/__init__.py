"""Writing results: transcripts, word times, N-best lists, tables and subtitles."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rescore.formats.results.writers import FORMATS, Writer, writer
from rescore.io.reading import PathLike
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.formats.results.subtitle_settings import Subtitles

__all__ = ["FORMATS", "Writer", "write_results", "writer"]


def write_results(
    results: Iterable[Result],
    path: PathLike,
    format: str | None = None,
    *,
    subtitles: Subtitles | None = None,
) -> None:
    """Write results to a file, whole or not at all, to `-`, or to a folder of recordings' files.

    Without `format`, the name decides. If no result is a success, no file is replaced.
    `subtitles` sets the limits of the cues of SRT and WebVTT.
    """
    from rescore.formats.outputs import choose_output

    choose_output(path, format, kinds="results", subtitles=subtitles).write(results)
