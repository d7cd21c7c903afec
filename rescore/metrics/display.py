"""Scores as text: summaries, and alignments that line up in wide characters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rescore.io.width import pad, width
from rescore.metrics.alignment import Step
from rescore.metrics.counts import ErrorCounts

if TYPE_CHECKING:
    from rescore.metrics.bootstrap import Comparison
    from rescore.metrics.scoring import Scores

UNIT_NAMES = {"word": ("WER", "words"), "char": ("CER", "characters"), "mixed": ("MER", "units")}

_LABELS = ("REF: ", "HYP: ", "     ")


def percent(rate: float | None) -> str:
    return "undefined" if rate is None else f"{100 * rate:.2f}%"


def printable(unit: str) -> str:
    """A control character would move the cursor, or worse, so it is spelt out."""
    return unit if unit.isprintable() else repr(unit)[1:-1]


def format_alignment(steps: Sequence[Step], columns: int = 80, gap: str = " ") -> str:
    """Reference over hypothesis over S, D and I marks, wrapped to this many columns."""
    blocks: list[list[list[str]]] = [[]]
    used = len(_LABELS[0])
    for step in steps:
        said, heard = printable(step.reference), printable(step.hypothesis)
        size = max(width(said), width(heard), 1)
        if blocks[-1] and used + size > columns:
            blocks.append([])
            used = len(_LABELS[0])
        mark = "" if step.kind == "hit" else step.kind[0].upper()
        blocks[-1].append(
            [pad(cell, size) for cell in (said or "*" * size, heard or "*" * size, mark)]
        )
        used += size + len(gap)
    return "\n".join(
        (label + gap.join(column[row] for column in block)).rstrip()
        for block in blocks
        for row, label in enumerate(_LABELS)
    )


def format_rate(counts: ErrorCounts, unit: str = "word") -> str:
    """One line, such as `WER 25.00% (2 errors in 8 words: 1 sub, 1 del, 0 ins)`."""
    name, units = UNIT_NAMES[unit]
    return (
        f"{name} {percent(counts.rate)} ({counts.errors} errors in {counts.total} {units}: "
        f"{counts.substitutions} sub, {counts.deletions} del, {counts.insertions} ins)"
    )


def format_summary(scores: Scores) -> str:
    """The error rate, and under it the two lines that HResults prints."""
    counts, utterances = scores.total, len(scores.ids)
    right = int((scores.errors == 0).sum())
    unit = scores.normaliser.unit
    return (
        f"{format_rate(counts, unit)}\n"
        f"SENT: %Correct={100 * right / max(utterances, 1):.2f} "
        f"[H={right}, S={utterances - right}, N={utterances}]\n"
        f"{unit.upper()}: %Corr={percent(counts.correct).rstrip('%')}, "
        f"Acc={percent(counts.accuracy).rstrip('%')} [H={counts.hits}, D={counts.deletions}, "
        f"S={counts.substitutions}, I={counts.insertions}, N={counts.total}]"
    )


def format_chance(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"= {p_value:.3f}"


def format_comparison(comparison: Comparison) -> str:
    """The change in points, its interval, and the verdict."""
    c = comparison
    relative = f" ({c.change / c.before:+.1%} relative)" if c.before else ""
    if c.caveat:
        return f"change {100 * c.change:+.2f} points{relative}; no interval: {c.caveat}"
    chance = f"p {format_chance(c.p_value)}"
    verdict = ("better" if c.change < 0 else "worse") if c.significant else "not clearly different"
    return (
        f"change {100 * c.change:+.2f} points{relative}, 95% interval {100 * c.low:+.2f} to "
        f"{100 * c.high:+.2f}, {chance}: {verdict}"
    )
