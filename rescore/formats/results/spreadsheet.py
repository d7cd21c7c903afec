"""CSV and TSV: a row for each utterance, or for each hypothesis of an N-best list."""

from __future__ import annotations

import io
import re

from rescore.formats.results.plain import one_line, ranked
from rescore.result import Result

COLUMNS = "id recording channel speaker start end rank score text error".split()  # noqa: SIM905

# An apostrophe in front keeps a cell from being run as a formula. A cell that already has one
# there gets another, so that a reader can always take one away.
_FORMULA = re.compile(r"^(?='*[=+\-@])")


def one_cell(text: str) -> str:
    """Text on one line, with no white space around it."""
    return " ".join(text.split())


def _text(text: str | None) -> str:
    return _FORMULA.sub("'", one_cell(text or ""))


def rows(delimiter: str, result: Result) -> str:
    """The cells of `COLUMNS`. Times are the utterance's, in its recording."""
    import csv

    names = [_text(name) for name in (result.id, result.recording, result.channel, result.speaker)]
    span = ["" if time is None else f"{time:.3f}" for time in (result.offset, result.end)]
    file = io.StringIO()
    table = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    for rank, hypothesis in enumerate(ranked(result), 1):
        score = "" if result.error else f"{hypothesis.score:.4f}"
        table.writerow(
            [*names, *span, rank, score, _text(one_line(hypothesis)), _text(result.error)]
        )
    return file.getvalue()
