"""What a run comes to: its failures, its unknown words and its errors."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from rescore.pipeline.unknown import UnknownWords
from rescore.result import Hypothesis, Result

if TYPE_CHECKING:
    from rescore.metrics.normalisers import Normaliser
    from rescore.metrics.scoring import Scores, Texts

log = logging.getLogger(__name__)

_REPEATS = 5  # of one warning, before the rest are only counted


class Summary:
    """Watches results go by, logging what went wrong. It keeps their words only for scoring."""

    def __init__(self, keep_words: bool) -> None:
        self.utterances = 0
        self.failed: dict[str, str] = {}
        self.unknown = UnknownWords()
        self._keep_words = keep_words
        self._texts: dict[str, str] = {}
        self._first_pass: dict[str, str] = {}
        self._warnings: Counter[str] = Counter()

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        """Yield the results that did not fail."""
        for result in results:
            self._add(result)
            if result.error is None:
                yield result
        for warning, count in self._warnings.items():
            if count > _REPEATS:
                log.warning("%d more utterances: %s", count - _REPEATS, warning)

    def _add(self, result: Result) -> None:
        self.utterances += 1
        self.unknown.add(result)
        if result.error is not None:
            self.failed[result.id] = result.error
            log.error("%s", result.error)
        repeated = ["an earlier utterance has the same id"] if result.id in self._texts else []
        for warning in (*result.warnings, *repeated):
            self._warnings[warning] += 1
            if self._warnings[warning] <= _REPEATS:
                log.warning("%s: %s", result.id, warning)
        self._texts[result.id] = result.text if self._keep_words else ""
        if self._keep_words and result.first_pass is not None:
            self._first_pass[result.id] = Hypothesis(words=result.first_pass).text

    def scores(self, references: Texts, normaliser: Normaliser) -> tuple[Scores, Scores | None]:
        """The errors of the results, and of the first pass if the lattices gave it.

        A failed utterance counts as deleted; references that were not run are left out.
        """
        from rescore.metrics.scoring import score

        after = score(references, self._texts, normaliser, skip_missing=True)
        if any(text and id not in self._first_pass for id, text in self._texts.items()):
            return after, None
        firsts = {id: self._first_pass.get(id, "") for id in self._texts}
        before = score(references, firsts, normaliser, skip_missing=True)
        return after, before if self._first_pass else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "utterances": self.utterances,
            "failed": self.failed,
            "unknown_words": self.unknown.shares(),
        }
