"""Gathering a run's explanations, and writing the page."""

from __future__ import annotations

import base64
import hashlib
import logging
from collections.abc import Iterable, Iterator
from importlib.resources import files
from string import Template

from prosody.errors import ProsodyError
from rescore.errors import RescoreError
from rescore.formats.transcripts import Transcripts
from rescore.io.reading import PathLike
from rescore.io.writing import write_text
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import Texts
from rescore.report.escaping import pack, to_json
from rescore.report.explaining import Explainer
from rescore.report.overview import Row, errors, overview
from rescore.result import Result

log = logging.getLogger(__name__)

_AUDIO_SECONDS = 2 * 3600  # about 30 MB of the page
_SCRIPTS = ("dom.js", "overview.js", "lattice.js", "sound.js", "utterance.js", "table.js")
_NOT_IN_TABLE = ("detail", "weights", "source", "audio")


def _asset(name: str) -> str:
    return (files("rescore.report") / "assets" / name).read_text("utf-8")


class Report:
    """The report of one run.

    Pass `explain` to the run as `Wanted(explain=...)`, let its results go by `watch`, and `write`.

    Args:
        references: With none, the page shows what changed but cannot count errors.
        first_pass: The decoder's own transcripts, for lattices that do not hold them.
    """

    def __init__(
        self,
        references: Texts | None = None,
        normaliser: Normaliser | None = None,
        *,
        first_pass: Texts | None = None,
    ) -> None:
        said, first = (
            Transcripts.of(texts) if texts else None for texts in (references, first_pass)
        )
        self.explain = Explainer(said, normaliser or Normaliser(), first)
        self._rows: list[Row] = []

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        """Yield every result, keeping what the page needs of it."""
        for result in results:
            if result.explanation is None and result.error is None:
                raise RescoreError("a report needs a run with Wanted(explain=report.explain)")
            # A worker that died has explained nothing.
            self._rows.append(result.explanation or self.explain.without_lattice(result))
            yield result

    def write(self, path: PathLike) -> None:
        """Write the page, whole or not at all."""
        script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        head, _, tail = _asset("page.html").partition("$blocks")
        with write_text(path) as file:
            file.write(Template(head).substitute(style=_asset("style.css"), digest=digest))
            file.writelines(self._blocks())
            file.write(Template(tail).substitute(script=script))

    def _blocks(self) -> Iterator[str]:
        """The data. The browser parses the table at once, and the rest when a row is opened."""
        rows, explainer = self._rows, self.explain
        table = [
            {key: value for key, value in row.items() if key not in _NOT_IN_TABLE}
            | {"audio": "audio" in row}
            for row in rows
        ]
        found = (
            {explainer.references.find(row["id"]) for row in rows}
            if explainer.references
            else set()
        )
        about = {
            "unit": explainer.normaliser.unit,
            "normaliser": str(explainer.normaliser),
            "unused": len(explainer.references or ()) - len(found - {None}),
            "audioHours": _AUDIO_SECONDS / 3600,
        }
        yield _block("data", to_json(about | {"overview": overview(rows), "rows": table}))
        for number, row in enumerate(rows):
            yield _block(f"detail-{number}", row["detail"])
        yield from self._sounds()

    def _sounds(self) -> Iterator[str]:
        """As much audio as a page can bear, from the utterances that changed the most."""

        def interest(number: int) -> tuple[int, bool, int]:
            row = self._rows[number]
            return (
                abs(errors(row, "after") - errors(row, "before")),
                row["changed"],
                errors(row, "after"),
            )

        heard = [number for number, row in enumerate(self._rows) if "audio" in row]
        if not heard:
            return
        from rescore.report.audio import sound

        seconds = 0.0
        for number in sorted(heard, key=interest, reverse=True):
            if seconds >= _AUDIO_SECONDS:
                return
            try:
                found = sound(*self._rows[number]["audio"])
                seconds += found["seconds"]
            except ProsodyError as error:
                log.warning("the report has no audio for %s: %s", self._rows[number]["id"], error)
                found = {"error": str(error)}
            yield _block(f"sound-{number}", pack(found))


def _block(name: str, data: str) -> str:
    return f'<script type="text/plain" id="{name}">{data}</script>\n'
