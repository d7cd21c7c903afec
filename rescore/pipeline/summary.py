"""What a run comes to: its failures, its unknown words and its errors."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from rescore.pipeline.oov_check import UnknownWords
from rescore.result import Hypothesis, Result

if TYPE_CHECKING:
    from rescore.formats.transcripts import Transcripts
    from rescore.metrics.normalisers import Normaliser
    from rescore.metrics.scoring import Scores

log = logging.getLogger(__name__)

_REPEATS = 5  # of one warning, before the rest are only counted
_BUCKETS = 1024
_GAP = b"\xff"  # in no UTF-8 text


class _Said(NamedTuple):
    id: str
    recording: str
    text: str
    first_pass: str | None


class _Ids:
    """Ids packed end to end in buckets, in a sixth of a set's memory."""

    def __init__(self) -> None:
        self._buckets: defaultdict[int, bytearray] = defaultdict(lambda: bytearray(_GAP))

    def add(self, id: str) -> bool:
        """False if it was there already."""
        bucket = self._buckets[hash(id) % _BUCKETS]
        packed = id.encode(errors="surrogatepass") + _GAP
        if _GAP + packed in bucket:
            return False
        bucket += packed
        return True


class Summary:
    """Watches results go by, logging what went wrong. It keeps their words only for scoring."""

    def __init__(self, keep_words: bool) -> None:
        self.utterances = 0
        self.failed: dict[str, str] = {}
        self.unknown = UnknownWords()
        self._keep_words = keep_words
        self._ids = _Ids()
        self._said: list[_Said] = []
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
        repeated = [] if self._ids.add(result.id) else ["an earlier utterance has the same id"]
        for warning in (*result.warnings, *repeated):
            self._warnings[warning] += 1
            if self._warnings[warning] <= _REPEATS:
                log.warning("%s: %s", result.id, warning)
        if self._keep_words:
            first = result.first_pass
            before = None if first is None else Hypothesis(words=first).text
            self._said.append(_Said(result.id, result.recording, result.text, before))

    def scores(
        self, references: Transcripts, normaliser: Normaliser
    ) -> tuple[Scores, Scores | None]:
        """The errors of the results, and of the first pass if the lattices gave it.

        A failed utterance counts as deleted; references that were not run are left out. Where
        only a whole recording has a reference, its utterances are joined.
        """
        from rescore.metrics.scoring import score

        after: dict[str, list[str]] = {}
        before: dict[str, list[str]] = {}
        for said in self._said:
            whole = references.find(said.id) is None and references.find(said.recording)
            key = said.recording if whole else said.id
            after.setdefault(key, []).extend(said.text.split())
            before.setdefault(key, []).extend((said.first_pass or "").split())
        known = [said.first_pass is not None for said in self._said if said.text]
        return (
            score(references, after, normaliser, skip_missing=True),
            score(references, before, normaliser, skip_missing=True)
            if known and all(known)
            else None,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "utterances": self.utterances,
            "failed": self.failed,
            "unknown_words": self.unknown.shares(),
        }
