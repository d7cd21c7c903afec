"""The weights that a fused lattice states. `make bench-fusion` says how they are fitted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rescore.candidates.ctc import UNKNOWN_LETTERS
from rescore.lattice import FIRST_PASS_LM, Weights
from rescore.recognisers.several import Kind

SOUNDS = "sounds"  # a word's morae or phones
WRITTEN = "written"  # minus its distance from the sources' way of writing, as in digits
SOUND_ALIKES = "sound_alikes"  # minus 1 for a word that no source has
PAUSES = "pauses"  # for a pause, the share of the sources that have one there
SHARED = (SOUNDS, WRITTEN, UNKNOWN_LETTERS, SOUND_ALIKES, PAUSES)

_POWER = 3.0  # of the rates. With less, several poor sources outvoted one good one on dev


class Trust(NamedTuple):
    """The weights of one source's columns, which are minus these distances from it.

    Attributes:
        sound, spelling, words: The edit distances in morae or phones, in letters and in words.
        silence: The sounds for which it has none.
        confidence: The first two, times how much surer than usual it is there.
    """

    sound: float
    spelling: float
    words: float
    silence: float
    confidence: float


class Shipped(NamedTuple):
    """Weights at a posterior scale of 1. `shared` has those of `SHARED`."""

    trust: Mapping[Kind, Trust]
    shared: tuple[float, ...]
    lm: float
    word_penalty: float
    calibration: tuple[float, float, float, float] | None = None


def _any_kind(trust: Trust) -> dict[Kind, Trust]:
    return {"text": trust, "lattice": trust, "ctc": trust}


_JA = Shipped(
    {
        "text": Trust(3.3, 0.2, 0.75, -0.3, 0.85),
        "lattice": Trust(0.6, 0.55, 0.0, -0.2, 0.0),
        "ctc": Trust(1.5, 0.6, 0.0, 0.0, 0.0),
    },
    (1.4, 0.5, 0.7, 0.05, 0.0),
    0.56,
    -0.3,
)
_EN = Shipped(_any_kind(Trust(0.7, 0.3, 1.0, 0.0, 0.0)), (0.5, 0.1, 0.2, 1.0, 0.0), 0.4, 0.0)
_VOTE = Shipped(_any_kind(Trust(1.5, 0.7, 1.0, -1.0, 0.35)), (0.0, 1.0, 0.0, 1.0, 0.0), 0.4, -0.5)
_JA_VOTE = Shipped(
    _any_kind(Trust(1.35, 0.75, 0.65, 0.2, 0.35)), (0.5, 0.7, 0.0, 1.0, 0.0), 0.4, 0.0
)

# By whether the speech is Japanese, whether there is an LM, and whether the sources are one, of
# different kinds, or all of one kind.
SHIPPED: dict[tuple[bool, bool, str], Shipped] = {
    (True, True, "one"): _JA,
    (True, False, "one"): _VOTE,
    (False, True, "one"): _EN,
    (False, False, "one"): _VOTE,
    (True, True, "mixed"): _JA,
    (True, False, "mixed"): _JA_VOTE,
    (False, True, "mixed"): _EN,
    (False, False, "mixed"): _VOTE,
    (True, True, "alike"): _JA,
    (True, False, "alike"): _JA_VOTE,
    (False, True, "alike"): _EN,
    (False, False, "alike"): _VOTE,
}


def column_of(source: int) -> str:
    """What the names of a source's columns begin with. Sources count from 0 here."""
    return f"source{source + 1}"


def shipped(language: str, has_lm: bool, kinds: Sequence[Kind | None]) -> Shipped:
    """Those for these sources, with None for one that lacks the utterance."""
    present = list(filter(None, kinds))
    mix = "one" if len(present) < 2 else "mixed" if len(set(present)) > 1 else "alike"
    return SHIPPED[language == "ja", has_lm, mix]


def reliabilities(kinds: Sequence[Kind | None], rates: Sequence[float | None]) -> list[float]:
    """Each source's factor. The N sources of a kind share the square root of N by their rates.

    An earlier source has a little more, so that it wins a tie.
    """
    known = [rate for rate in rates if rate is not None] or [1.0]
    usual = sum(known) / len(known)
    raw = [max(r or usual, 1e-4) ** -_POWER * (1 - 1e-3 * n) for n, r in enumerate(rates)]
    counts = Counter(kinds)
    totals = {k: sum(r for r, kind in zip(raw, kinds, strict=True) if kind == k) for k in counts}
    return [counts[kind] ** 0.5 * r / totals[kind] for r, kind in zip(raw, kinds, strict=True)]


def weights_of(row: Shipped, kinds: Sequence[Kind | None], factors: Sequence[float]) -> Weights:
    columns = {FIRST_PASS_LM: row.lm, **dict(zip(SHARED, row.shared, strict=True))}
    for source, (kind, factor) in enumerate(zip(kinds, factors, strict=True)):
        for name, weight in row.trust[kind or "text"]._asdict().items():
            columns[f"{column_of(source)}.{name}"] = round(factor * weight, 5)
    return Weights(columns, row.word_penalty)
