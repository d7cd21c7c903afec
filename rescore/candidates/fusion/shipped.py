"""The weights that a fused lattice states. `make bench-fusion-weights` fits them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rescore.lattice import FIRST_PASS_LM, UNKNOWN_LETTERS, Weights
from rescore.recognisers.several import Kind

SOUNDS = "sounds"  # a word's morae or phones
WRITTEN = "written"  # minus its distance from the sources' way of writing, as in digits
SOUND_ALIKES = "sound_alikes"  # minus 1 for a word that no source has
PAUSES = "pauses"  # for a pause, the share of the sources that have one there
SHARED = (SOUNDS, WRITTEN, UNKNOWN_LETTERS, SOUND_ALIKES, PAUSES)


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


def _trust(text: Sequence[float], others: Sequence[float] = ()) -> dict[Kind, Trust]:
    """Lattices and posteriors count alike: the dev sets have one in Japanese, one in English."""
    return {"text": Trust(*text), "lattice": Trust(*others or text), "ctc": Trust(*others or text)}


# With one source and no LM, these only set the scale for hot words.
_ALONE = Shipped(_trust((1.5, 0.7, 1.0, -1.0, 0.35)), (0.0, 1.0, 0.0, 1.0, 0.0), 0.4, -0.5)
_ALONE_UNSPACED = _ALONE._replace(trust=_trust((1.5, 0.7, 0.0, -1.0, 0.35)), word_penalty=0.0)

# By whether the speech is Japanese, whether there is an LM, and whether the sources are one, of
# different kinds, or all of one kind.
SHIPPED: dict[tuple[bool, bool, str], Shipped] = {
    (False, False, "alike"): Shipped(
        _trust((1.27, 0.81, 1.32, -0.7, 0.35)),
        (0.6, 0.45, 0.0, 1.0, 0.0), 0.4, -0.73, (-0.4, 0.39, 0.18, -1.46),
    ),
    (False, False, "mixed"): Shipped(
        _trust((1.08, 1.58, 1.46, 0.6, 0.15), (0.63, 0.13, -0.11, 0.48, 0.35)),
        (-0.81, 1.72, 0.0, 1.0, 0.0), 0.4, -0.73, (-0.58, 0.52, 0.09, -0.85),
    ),
    (False, True, "alike"): Shipped(
        _trust((1.43, 0.47, 0.54, -0.94, 0.0)),
        (0.59, 0.99, 0.02, 3.55, 0.0), 0.48, 0.77, (-0.67, 0.43, 0.19, -1.5),
    ),
    (False, True, "mixed"): Shipped(
        _trust((1.3, 0.95, 1.37, 0.07, 1.68), (0.65, 0.33, 0.0, -0.08, 0.0)),
        (0.04, 1.34, -0.29, 0.83, 0.0), 0.38, 0.31, (-0.39, 0.51, 0.11, -0.98),
    ),
    (False, True, "one"): Shipped(
        _trust((1.24, 1.42, 1.37, 0.57, 0.42)),
        (0.22, 1.38, -0.18, 0.94, 0.0), 0.4, 0.39, (-0.36, 0.48, 0.06, -0.81),
    ),
    (True, False, "alike"): Shipped(
        _trust((1.48, 0.18, 0.42, 0.85, 0.35)),
        (1.2, 1.08, 0.0, 1.0, 0.0), 0.4, -0.2, (-2.77, 0.31, 0.16, 2.97),
    ),
    (True, False, "mixed"): Shipped(
        _trust((4.72, 0.92, 0.09, -0.13, 1.98), (1.04, 1.44, 1.04, -0.38, 0.35)),
        (0.81, 1.11, 0.0, 1.0, 0.0), 0.4, -1.07, (-1.04, 0.37, 0.04, 0.94),
    ),
    (True, True, "alike"): Shipped(
        _trust((0.78, 0.31, 0.11, 1.19, 0.85)),
        (1.68, 1.42, 0.19, 3.25, -0.16), 0.32, 1.54, (-0.29, 0.58, 0.04, -0.43),
    ),
    (True, True, "mixed"): Shipped(
        _trust((4.67, 0.47, 0.38, -0.92, 0.95), (2.15, 0.19, 0.24, -0.37, 0.0)),
        (1.18, 0.56, 0.85, 0.14, 0.03), 0.66, -0.08, (-0.62, 0.54, -0.02, 0.74),
    ),
    (True, True, "one"): Shipped(
        _trust((3.66, 0.38, 0.38, 1.89, 0.97)),
        (3.36, 0.35, 1.84, 0.88, -0.66), 0.83, -0.3, (-0.6, 0.49, 0.03, 0.12),
    ),
    (False, False, "one"): _ALONE,
    (True, False, "one"): _ALONE_UNSPACED,
}  # fmt: skip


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

    The shares are inverse to the rates: sharper ones trust a noisy estimate too far. An earlier
    source has a little more, so that it wins a tie.
    """
    known = [rate for rate in rates if rate is not None] or [1.0]
    usual = sum(known) / len(known)
    raw = [(1 - 1e-3 * n) / max(r or usual, 1e-4) for n, r in enumerate(rates)]
    counts = Counter(kinds)
    totals = {k: sum(r for r, kind in zip(raw, kinds, strict=True) if kind == k) for k in counts}
    return [counts[kind] ** 0.5 * r / totals[kind] for r, kind in zip(raw, kinds, strict=True)]


def weights_of(row: Shipped, kinds: Sequence[Kind | None], factors: Sequence[float]) -> Weights:
    columns = {FIRST_PASS_LM: row.lm, **dict(zip(SHARED, row.shared, strict=True))}
    for source, (kind, factor) in enumerate(zip(kinds, factors, strict=True)):
        for name, weight in row.trust[kind or "text"]._asdict().items():
            columns[f"{column_of(source)}.{name}"] = round(factor * weight, 5)
    return Weights(columns, row.word_penalty)
