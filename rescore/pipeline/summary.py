"""The summary of a run: its failures, its unknown words and its errors."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rescore.components.base import Component
from rescore.formats.safeguards import PackedIds
from rescore.pipeline.oov_check import UnknownWords
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.formats.transcripts.collection import Entry
    from rescore.metrics.references import References
    from rescore.metrics.scoring import Scores
    from rescore.pipeline.hotword_account import HotwordAccount

log = logging.getLogger(__name__)

_REPEATS = 5  # of one warning, before the rest are only counted


class Summary:
    """Counts results and logs their failures. It keeps their words only if it has references."""

    def __init__(self, references: References | None = None) -> None:
        self.utterances = 0
        self.failed: dict[str, str] = {}
        self.unknown = UnknownWords()
        self.hotwords: HotwordAccount | None = None
        self._references = references
        self._ids = PackedIds()
        self._after: list[Entry] = []
        self._before: list[Entry] = []
        self._has_first_pass: set[bool] = set()
        self._warnings: Counter[str] = Counter()

    def follow_hotwords(self, components: Mapping[str, Component]) -> None:
        """Also keep the account of each phrase, if any of these has hot words."""
        if any(type(each).account is not Component.account for each in components.values()):
            from rescore.pipeline.hotword_account import HotwordAccount

            self.hotwords = HotwordAccount.of(components)

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        """Yield the results that did not fail."""
        for result in results:
            self._add(result.as_spoken())
            if result.error is None:
                yield result
        for warning, count in self._warnings.items():
            if count > _REPEATS:
                log.warning("%d more utterances: %s", count - _REPEATS, warning)

    def _add(self, result: Result) -> None:
        self.utterances += 1
        self.unknown.add(result)
        if self.hotwords:
            self.hotwords.add(result)
        if result.error is not None:
            self.failed[result.id] = result.error
            log.error("%s", result.error)
        repeated = [] if self._ids.add(result.id) else ["an earlier utterance has the same id"]
        for warning in (*result.warnings, *repeated):
            self._warnings[warning] += 1
            if self._warnings[warning] <= _REPEATS:
                log.warning("%s: %s", result.id, warning)
        if self._references:
            from rescore.formats.transcripts.collection import Entry

            # Words take far more memory than their text, and only segments need their times.
            timed = self._references.is_timed
            self._after.append(Entry.of(result, timed))
            self._before.append(Entry.of(replace(result, words=result.first_pass or ()), timed))
            if result.words:
                self._has_first_pass.add(result.first_pass is not None)

    def scores(self) -> tuple[Scores, Scores | None]:
        """The errors of the results, and of the first pass if the lattices gave it.

        A failed utterance counts as deleted; references that were not run are left out.
        """
        assert self._references
        systems = [("", self._after), ("", self._before)][: 1 + (self._has_first_pass == {True})]
        after, *before = self._references.score_all(systems)
        return after, before[0] if before else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "utterances": self.utterances,
            "failed": self.failed,
            "unknown_words": self.unknown.shares(),
        }
