"""What became of each hot word in a run: it won, it lost by so much, or it had no chance."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from rescore.components.base import Component
from rescore.components.hotwords import Hotwords
from rescore.result import Result
from rescore.text.phrases import PUNCTUATION, pieces, spelling
from rescore.tokens import Token

if TYPE_CHECKING:
    from rescore.metrics.scoring import Scores

log = logging.getLogger(__name__)

WON, LOST, UNSPELLABLE, ABSENT = "won", "lost", "cannot be spelt", "never in a lattice"
_MOST_LINES = 12  # for each outcome


@dataclass
class _Tally:
    """`lost_by` is the least margin, in the utterance `lost_in`. The last two need references."""

    won: int = 0
    lost: int = 0
    lost_by: float | None = None
    lost_in: str | None = None
    lacking: str = ""
    false_alarms: int | None = None
    missed: int | None = None

    @property
    def outcome(self) -> str:
        return WON if self.won else LOST if self.lost else UNSPELLABLE if self.lacking else ABSENT

    def __str__(self) -> str:
        if self.won:
            text = f"won {self.won} {'time' if self.won == 1 else 'times'}"
        elif self.lost:
            margin = "more than the beam" if self.lost_by is None else f"{self.lost_by:.1f}"
            text = f"lost by {margin} in {self.lost_in}"
        elif self.lacking:
            text = f"{UNSPELLABLE}: the labels lack {' '.join(self.lacking)}"
        else:
            text = ABSENT
        wrong = (("false alarms", self.false_alarms), ("missed", self.missed))
        return text + "".join(f"; {name}: {count}" for name, count in wrong if count)


def _texts(content: Any) -> Iterator[str]:
    """A reference's words, with those of all its alternatives."""
    for item in [content] if isinstance(content, str) else content:
        yield from [item] if isinstance(item, str) else _texts(item)


class HotwordAccount:
    """Sums what the `hotwords` components tell of each utterance."""

    def __init__(self, lists: Mapping[str, Hotwords]) -> None:
        self._lists = lists
        self._tallies = {phrase: _Tally() for each in lists.values() for phrase in each.lexicon()}
        self._lacking: set[str] = set()

    @classmethod
    def of(cls, components: Mapping[str, Component]) -> HotwordAccount | None:
        lists = {name: each for name, each in components.items() if isinstance(each, Hotwords)}
        return cls(lists) if lists else None

    def add(self, result: Result) -> None:
        told = [result.details.get(name, {}) for name in self._lists]
        for phrase, count in {p: n for each in told for p, n in each.get(WON, {}).items()}.items():
            self._tallies[phrase].won += count
        for phrase, by in {
            x["phrase"]: x["by"] for each in told for x in each.get(LOST, ())
        }.items():
            tally = self._tallies[phrase]
            if not tally.lost or (by is not None and (tally.lost_by is None or by < tally.lost_by)):
                tally.lost_by, tally.lost_in = by, result.id
            tally.lost += 1
        if new := {c for each in told for c in each.get("lacking", "")} - self._lacking:
            self._lacking |= new
            for phrase, tally in self._tallies.items():
                tally.lacking = "".join(sorted(self._lacking.intersection(spelling(phrase))))

    def _counts(self, content: Any) -> Counter[str]:
        words = filter(None, (w.strip(PUNCTUATION) for t in _texts(content) for w in pieces(t)))
        tokens = [Token(word, word) for word in words]
        found: Iterable[dict[str, int]] = (x.occurrences(tokens) for x in self._lists.values())
        return Counter({phrase: n for each in found for phrase, n in each.items()})

    def check(self, scores: Scores) -> None:
        """Count the phrases that a transcript has more often than its reference, or less often."""
        extra: Counter[str] = Counter()
        missed: Counter[str] = Counter()
        for texts in zip(scores.pairs.references, scores.pairs.hypotheses, strict=True):
            said, written = map(self._counts, texts)
            extra.update(written - said)
            missed.update(said - written)
        for phrase, tally in self._tallies.items():
            tally.false_alarms, tally.missed = extra[phrase], missed[phrase]

    def to_dict(self) -> dict[str, dict[str, Any]]:
        return {
            phrase: {"outcome": tally.outcome, **asdict(tally)}
            for phrase, tally in self._tallies.items()
        }

    def log(self) -> None:
        """The totals, and for each outcome the phrases that tell the most."""
        groups: dict[str, list[tuple[str, _Tally]]] = {
            WON: [],
            LOST: [],
            UNSPELLABLE: [],
            ABSENT: [],
        }
        for phrase, tally in self._tallies.items():
            groups[tally.outcome].append((phrase, tally))
        totals = ", ".join(f"{len(group)} {outcome}" for outcome, group in groups.items() if group)
        alarms = [each.false_alarms for each in self._tallies.values()]
        checked = "" if None in alarms else f"; false alarms: {sum(filter(None, alarms))}"
        log.info("hot words: %s%s", totals, checked)
        for group in groups.values():
            group.sort(key=lambda row: _interest(row[1]))
            for phrase, tally in group[:_MOST_LINES]:
                log.info("  %s: %s", phrase, tally)
            if len(group) > _MOST_LINES:
                log.info("  and %d more, which --json lists", len(group) - _MOST_LINES)


def _interest(tally: _Tally) -> tuple[int, int, float]:
    """Mistakes come first, then the most wins or the narrowest loss."""
    mistakes = (tally.false_alarms or 0) + (tally.missed or 0)
    return -mistakes, -tally.won, float("inf") if tally.lost_by is None else tally.lost_by
