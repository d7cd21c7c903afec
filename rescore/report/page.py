"""Gathering a run's explanations, and writing the page."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from prosody.errors import ProsodyError
from rescore.errors import RescoreError
from rescore.formats.transcripts import Transcripts
from rescore.io.page import to_json, write_html
from rescore.io.reading import PathLike
from rescore.metrics.bootstrap import Comparison, compare
from rescore.metrics.diagnostics import advice, check
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.references import References
from rescore.metrics.scoring import Scores, Texts
from rescore.report.explaining import Explainer
from rescore.report.overview import Row, errors, overview
from rescore.report.packing import pack
from rescore.report.recordings import count_by_recording, with_text
from rescore.result import Result

log = logging.getLogger(__name__)

Block = tuple[str, str]

_AUDIO_SECONDS = 2 * 3600  # about 30 MB of the page
_MOST_WARNINGS = 8  # kinds that are listed at the top; each utterance shows all its own
_ASSETS = (
    "style.css",
    "terms.js",
    "overview.js",
    "lattice.js",
    "sound.js",
    "utterance.js",
    "table.js",
)
_KANA = re.compile("[ぁ-ヺ]")
_NOT_IN_TABLE = ("detail", "weights", "source", "kind", "audio", "inexact", "texts", "lattices")


class Report:
    """The report of one run.

    Pass `explain` to the run as `Wanted(explain=...)`, let its results go by `watch`, and `write`.

    Args:
        references: With none, the page shows what changed but cannot count errors. They may
            be for utterances or for whole recordings, or an STM.
        first_pass: The decoder's own transcripts, for lattices that do not hold them.
    """

    def __init__(
        self,
        references: References | Texts | None = None,
        normaliser: Normaliser | None = None,
        *,
        first_pass: Texts | None = None,
    ) -> None:
        said = References.of(references, normaliser) if references else None
        self._normaliser = said.metric.normaliser if said else normaliser or Normaliser()
        self.explain = Explainer(said, Transcripts.of(first_pass) if first_pass else None)
        self._rows: list[Row] = []
        self._results: list[Result] = []

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        """Yield every result, keeping what the page needs of it."""
        for result in results:
            row = result.explanation
            if row is None and result.error is None:
                raise RescoreError("a report needs a run with Wanted(explain=report.explain)")
            # Its worker died, or else it has a transcript that could not be explained.
            if row is None or (row["failed"] and not result.error):
                row = self.explain.without_lattice(result)
            self._rows.append(row)
            self._results.append(
                replace(result, nbest=(), network=(), lattice=None, details={}, explanation=None)
            )
            yield result

    def _scores(self, references: References, name: str) -> Scores:
        texts = (row["texts"].get(name, row["text"]) for row in self._rows)
        return references.score(list(map(with_text, self._results, texts)))

    def _summary(self, rows: Sequence[Row]) -> dict[str, Any]:
        """The figures for the whole set, and what the reader should know of the references."""
        references = self.explain.references
        if not (references and any("after" in row for row in rows)):
            unmatched = ["no reference has the id of an utterance or of its recording"]
            return {
                "overview": overview(rows, lambda _: None),
                "advice": unmatched * bool(references),
            }
        after = self._scores(references, "after")
        check(after, "no report is written")

        def against(name: str) -> Comparison | None:
            return compare(self._scores(references, name), after) if after.total.total else None

        return {"overview": overview(rows, against), "advice": list(advice(after))}

    def write(self, path: PathLike, *, warnings: Iterable[str] = ()) -> None:
        """Write the page, whole or not at all.

        Args:
            warnings: Of the whole run, to show beside those that the results carry.

        Raises:
            RescoreError: If the references plainly need another normaliser or unit.
        """
        rows = self._rows
        if self.explain.references:
            rows = count_by_recording(self.explain.references, self._results, rows)
        summary = self._summary(rows)
        for row in rows:
            for text in row.get("inexact", ()):
                log.warning("%s: in the report, %s", row["id"], text)
        summary |= self._warnings(warnings, summary["advice"])
        assets = [f"report/assets/{name}" for name in _ASSETS]
        write_html(path, "rescore", assets, self._blocks(rows, summary))

    def _warnings(self, logged: Iterable[str], advised: Sequence[str]) -> dict[str, Any]:
        """The utterances' own by their text, commonest first, and the rest of what was logged."""
        own = Counter(text for result in self._results for text in set(result.warnings))
        others = (t for t in logged if t not in advised and t.partition(": ")[2] not in own)
        return {"warnings": list(dict.fromkeys(others)), "warned": own.most_common(_MOST_WARNINGS)}

    def _blocks(self, rows: Sequence[Row], summary: dict[str, Any]) -> Iterator[Block]:
        """The data. The browser parses the table at once, and the rest when a row is opened."""
        table = [
            {key: value for key, value in row.items() if key not in _NOT_IN_TABLE}
            | {"audio": "audio" in row, "warned": bool(result.warnings or row.get("inexact"))}
            for row, result in zip(rows, self._results, strict=True)
        ]
        about = {
            "unit": self._normaliser.unit,
            "normaliser": str(self._normaliser),
            "audioHours": _AUDIO_SECONDS / 3600,
        }
        yield "data", to_json(about | summary | {"rows": table})
        for number, row in enumerate(rows):
            yield f"detail-{number}", row["detail"]
        yield from _audio_blocks(rows)


def _audio_blocks(rows: Sequence[Row]) -> Iterator[Block]:
    """Audio up to the page's limit, from the utterances that changed the most."""

    def interest(number: int) -> tuple[int, bool, int]:
        row = rows[number]
        after = errors(row, "after")
        return abs(after - errors(row, "before")), row["changed"], after

    with_audio = [number for number, row in enumerate(rows) if "audio" in row]
    if not with_audio:
        return
    from rescore.report.audio import audio_data

    is_japanese = 2 * sum(bool(_KANA.search(row["text"])) for row in rows) >= len(rows)
    seconds = 0.0
    for number in sorted(with_audio, key=interest, reverse=True):
        if seconds >= _AUDIO_SECONDS:
            return
        try:
            found = audio_data(*rows[number]["audio"], is_japanese=is_japanese)
            seconds += found["seconds"]
        except ProsodyError as error:
            log.warning("the report has no audio for %s: %s", rows[number]["id"], error)
            found = {"error": str(error)}
        yield f"sound-{number}", pack(found)
