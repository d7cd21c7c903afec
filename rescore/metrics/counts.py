"""Error counts that add up, so that a set's rate is never an average of its utterances' rates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["hit", "substitution", "deletion", "insertion"]
KINDS: tuple[Kind, ...] = ("hit", "substitution", "deletion", "insertion")


@dataclass(frozen=True, slots=True)
class ErrorCounts:
    """What an alignment found, in words or characters. `sum()` adds these records.

    Rates are fractions of the reference's length, and None for an empty reference.
    """

    hits: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    def __post_init__(self) -> None:
        if min(self.hits, self.substitutions, self.deletions, self.insertions) < 0:
            raise ValueError(f"a count cannot be negative: {self}")

    @classmethod
    def of(cls, kinds: Iterable[str]) -> ErrorCounts:
        """Count the kinds of an alignment's steps."""
        return cls(*map(list(kinds).count, KINDS))

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        if not isinstance(other, ErrorCounts):
            return NotImplemented
        return ErrorCounts(
            self.hits + other.hits,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    def __radd__(self, other: int) -> ErrorCounts:
        return self if other == 0 else NotImplemented

    @property
    def total(self) -> int:
        """The length of the reference."""
        return self.hits + self.substitutions + self.deletions

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def rate(self) -> float | None:
        """The word or character error rate."""
        return self._share(self.errors)

    @property
    def correct(self) -> float | None:
        """HResults's %Corr, which overlooks insertions."""
        return self._share(self.hits)

    @property
    def accuracy(self) -> float | None:
        """HResults's Acc: one minus the error rate."""
        return self._share(self.hits - self.insertions)

    def to_dict(self) -> dict[str, int | float | None]:
        """The counts and rates, under the keys that `--json` prints."""
        keys = "errors total substitutions deletions insertions rate hits correct accuracy"
        return {key: getattr(self, key) for key in keys.split()}

    def _share(self, count: int) -> float | None:
        return count / self.total if self.total else None
