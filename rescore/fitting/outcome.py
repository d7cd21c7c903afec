"""What fitting returns, and how it is told."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rescore.config.settings import Config
from rescore.fitting.choosing import ENOUGH, Basis
from rescore.io.width import format_table
from rescore.metrics.bootstrap import Comparison
from rescore.metrics.display import UNIT_NAMES

VERSION = 1
FORMAT = "rescore-fit"

_EXAMPLES = 3


class Candidate(NamedTuple):
    """A component that was tried.

    Attributes:
        weight: None if it was not kept.
        saving: How far it lowers the held-out expected error rate, if that was measured.
    """

    about: str
    weight: float | None
    saving: float | None


class Redecoding(NamedTuple):
    """The trial of a decoder that was given the text.

    Attributes:
        share: The text's part of the decoder's adapted LM.
        change: From the best system on the old lattices to the best on the new, held out.
    """

    kept: bool
    new_words: int
    share: float
    change: Comparison


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """A fitted system and the evidence for it.

    Attributes:
        folder, config: Where it was written, and its `config.yaml` as loaded.
        basis: "fitted"; "shipped", if the references were too few to better the shipped weights;
            or "first pass", if nothing was better than that.
        candidates: By name, every component that was tried.
        spellings: The word map that was learnt and kept.
        utterances, total: The size of the set, and of its references in `unit`s.
        change: From the first pass's error rate to the one to expect on new speech of this kind.
        sources: The error rate of each recogniser alone, if several were fused.
        failed: Why some utterances took no part.
    """

    folder: Path
    config: Config
    basis: Basis
    candidates: Mapping[str, Candidate]
    spellings: Mapping[str, str]
    redecoding: Redecoding | None
    unit: str
    utterances: int
    total: int
    change: Comparison
    sources: Mapping[str, float]
    failed: Mapping[str, str]

    def _kept(self) -> Iterator[str]:
        yield from (each.about for each in self.candidates.values() if each.weight is not None)
        if pairs := [f"{old} to {new}" for old, new in self.spellings.items()]:
            more = f" and {len(pairs) - _EXAMPLES} more" * (len(pairs) > _EXAMPLES)
            yield f"a word map: {', '.join(pairs[:_EXAMPLES])}{more}"
        if self.config.decode == "mbr":
            yield "minimum Bayes risk decoding"

    def _basis(self) -> str:
        size = f"{self.total:,} {UNIT_NAMES[self.unit][1]} in {self.utterances:,} utterances"
        few, more = self.total < ENOUGH, f"From {ENOUGH:,}, more models are tried."
        if self.basis == "fitted":
            return f"Fitted to {size}." + f" {more}" * few
        if self.basis == "shipped":
            return f"Too few references ({size}): the shipped weights stay. {more}"
        if few:
            return f"Too few references ({size}): the first pass's weights stay. {more}"
        return f"Nothing beat the first pass on {size}, so it stays as it is."

    def _expectation(self) -> str:
        change = self.change
        rates = f"{change.after:.1%} {self.unit} errors, against {change.before:.1%} in the first"
        if not change.significant:
            return f"Held out: {rates} pass. These references cannot tell the two apart."
        size = f"{abs(change.change) / max(change.before, 1e-9):.0%}"
        low, high = sorted(abs(100 * end) for end in (change.low, change.high))
        way = "fewer" if change.change < 0 else "more"
        return f"Expect {rates} pass: {size} {way} ({low:.1f} to {high:.1f} points)."

    def summary(self) -> str:
        """A few plain lines: what was kept, and what gain to expect."""
        lines = [self._basis()]
        if kept := list(self._kept()):
            lines += ["Kept:", *(f"  {each}" for each in kept)]
        if left := [each.about for each in self.candidates.values() if each.weight is None]:
            lines += ["Left out, as no help:", *(f"  {each}" for each in left)]
        if again := self.redecoding:
            given = f"Decoding again, with {again.new_words:,} new words and an adapted LM,"
            points = f"{abs(100 * again.change.change):.1f} points"
            lines.append(f"{given} {f'saves {points}: kept' if again.kept else 'did not win'}.")
        lines.append(self._expectation())
        if self.sources:
            name, rate = min(self.sources.items(), key=lambda each: each[1])
            advice = ", which is fewer: use it without the others" * (rate < self.change.after)
            lines.append(f"The best source alone, {name}, makes {rate:.1%}{advice}.")
        return "\n".join(lines)

    def report(self) -> str:
        """The summary, and a table of the components."""
        rows = [("component", "weight", "points saved", "")]
        for name, (about, weight, saving) in self.candidates.items():
            saved = "" if saving is None else f"{100 * saving:.2f}"
            rows.append((name, "left out" if weight is None else f"{weight:g}", saved, about))
        parts = [self.summary()]
        if self.candidates:
            note = "Points saved are of expected errors, on held-out folds, beside the others."
            parts += [format_table(rows, "<>><"), note]
        parts += ["\n".join(["These took no part:", *self.failed.values()])] * bool(self.failed)
        return "\n\n".join(parts) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        again = self.redecoding
        return {
            "format": FORMAT,
            "version": VERSION,
            **{key: getattr(self, key) for key in ("basis", "unit", "utterances", "total")},
            "change": self.change.to_dict(),
            "candidates": {name: each._asdict() for name, each in self.candidates.items()},
            "spellings": dict(self.spellings),
            "decode": self.config.decode,
            "redecoding": again and again._asdict() | {"change": again.change.to_dict()},
            "sources": dict(self.sources),
            "failed": dict(self.failed),
        }
