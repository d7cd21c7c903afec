"""The columns that tell how likely a hot word is where it sounds like a span, and their weights.

A list says that its words are far likelier than a language model thinks. The longer a phrase, the
less likely a match is by chance, and a span of rare or invented words is more often wrong.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rescore.candidates.fusion.arcs import Arcs
from rescore.candidates.fusion.network import Network
from rescore.candidates.fusion.shipped import column_of
from rescore.candidates.fusion.words import Spelt
from rescore.candidates.fusion.writing import begins_sentence, case_of
from rescore.candidates.lexicon import Lexicon
from rescore.lattice import Floats

_SPHINX_LOG = math.log(1.0001)
_RAREST = 20.0  # minus the log probability of a word that PocketSphinx's model lacks


class Listed(NamedTuple):
    """The columns `listed.NAME`, which are 0 but on a hot word.

    Attributes:
        phrases: 1.
        distance: Minus its distance in sound from the nearest source.
        sounds: Its morae or phones.
        unlikely: Minus its unigram log probability. In English with no LM it is PocketSphinx's.
        unknown: Its letters that the language model lacks.
        rarity: In English, minus the unigram log probability of the sources' words in its span.
        capitals: How far the sources write those words as a name, from 0 to 1.
    """

    phrases: float
    distance: float
    sounds: float
    unlikely: float
    unknown: float
    rarity: float
    capitals: float


COLUMNS = tuple(f"listed.{name}" for name in Listed._fields)


# By whether the speech is Japanese, whether there is an LM, and whether there are several sources.
SHIPPED = {
    (False, False, False): Listed(-4.61, -0.02, 0.08, 0.04, 0.0, 0.48, 1.27),
    (False, True, False): Listed(-5.73, 1.47, 0.27, -0.19, 0.47, 0.82, 0.93),
    (False, False, True): Listed(-11.79, 2.63, 0.33, 0.24, 0.0, 0.76, 0.34),
    (False, True, True): Listed(-9.21, 2.08, -0.04, 0.61, 0.62, 0.31, 3.42),
    (True, False, False): Listed(-0.45, 2.08, 0.97, 0.0, 0.0, 0.0, 0.0),
    (True, True, False): Listed(-0.08, 0.08, -0.4, 0.23, 2.67, 0.0, 0.0),
    (True, False, True): Listed(0.88, 0.07, 1.52, 0.0, 0.0, 0.0, 0.0),
    (True, True, True): Listed(-0.05, -0.09, 0.53, 0.1, 1.6, 0.0, 0.0),
}


@cache
def _english_model() -> Any:
    import pocketsphinx

    return pocketsphinx.NGramModel.readfile(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))


@lru_cache(1 << 16)
def _rarity(words: tuple[str, ...]) -> float:
    known = (_english_model().prob([word]) if word.isprintable() else -math.inf for word in words)
    return sum(min(-_SPHINX_LOG * score, _RAREST) for score in known)


def _before(network: Network, values: Callable[[Sequence[Spelt]], Iterable[float]]) -> Floats:
    """At each node, the sum of the values of the words before it: the mean over first choices."""
    nodes, total = np.arange(network.size + 1), np.zeros(network.size + 1)
    rows = [row for row in network.first_choices if network.rows[row].words]
    for row in rows:
        words, sums = network.words_of(row), np.cumsum([0.0, *values(network.rows[row].spelt)])
        knots = np.column_stack([network.starts[words], network.ends[words]]).ravel()
        total += np.interp(nodes, knots, sums.repeat(2)[1:-1])
    return total / len(rows)


def _capitals(words: Sequence[Spelt]) -> list[bool]:
    """Whether each word is written as a name is."""
    is_cased = case_of(words) == "mixed"
    return [
        is_cased and word.bare[:1].isupper() and not begins_sentence(before)
        for before, word in pairwise([None, *words])
        if word
    ]


def listed_columns(
    network: Network,
    arcs: Arcs,
    others: Mapping[str, Floats],
    lexicon: Lexicon | None,
    language: str,
) -> dict[str, Floats]:
    """Those of `Listed`, given the arcs' other columns."""
    is_hot, values = arcs.boosts > 0, np.zeros((3, len(arcs.entries)))
    for number in np.flatnonzero(is_hot).tolist():
        word, spelt, sound = arcs.entries[number]
        if lexicon:
            unlikely = -sum(lexicon.unigrams.get(form, lexicon.unknown) for form in word.forms)
        else:
            unlikely = _rarity(spelt.spoken) if language == "en" else 0.0
        values[:, number] = len(sound), unlikely, word.unknown * bool(lexicon)
    start, end, entry = arcs.spans
    present = (network.rows[row] for row in network.first_choices if network.rows[row].words)
    nearest = np.max([others[f"{column_of(row.source)}.sound"] for row in present], axis=0)
    rarity = capitals = np.zeros(network.size + 1)
    if is_hot.any():
        capitals = _before(network, _capitals)
        if language == "en":
            rarity = _before(network, lambda words: (_rarity(word.spoken) for word in words))
    spanned = rarity[end] - rarity[start], np.minimum(capitals[end] - capitals[start], 1.0)
    columns = 1.0, nearest, *values[:, entry], *spanned
    pairs = zip(COLUMNS, columns, strict=True)
    return {name: np.where(is_hot[entry], column, 0.0) for name, column in pairs}
