"""Results as the text of a file, exactly as `transcribe -o` writes it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from http import HTTPStatus
from pathlib import Path

from rescore.errors import RescoreError
from rescore.formats.results import write_results
from rescore.live.server.refusal import Refusal
from rescore.result import Result


def rendered(results: Iterable[Result], format: str) -> str:
    with tempfile.TemporaryDirectory(prefix="rescore-") as folder:
        try:
            write_results(results, path := Path(folder, "results"), format)
        except RescoreError as error:  # such as a decoder that gives no word times
            raise Refusal(HTTPStatus.BAD_REQUEST, str(error), "response_format") from None
        return path.read_text("utf-8") if path.exists() else ""
