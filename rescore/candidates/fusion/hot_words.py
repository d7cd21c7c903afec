"""The columns that tell how likely a hot word is where it sounds like a span, and their weights.

A list says that its words are far likelier than a language model thinks. The longer a phrase, the
less likely a match is by chance, and a span of rare or invented words is more often wrong.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from rescore.candidates.fusion.arcs import Arcs
from rescore.candidates.fusion.network import Network
from rescore.candidates.fusion.shipped import column_of
from rescore.candidates.lexicon import Lexicon
from rescore.lattice import Floats

_SPHINX_LOG = math.log(1.0001)
_RAREST = 20.0  # minus the log probability of a word that PocketSphinx's model lacks


class Listed(NamedTuple):
    """The columns `listed.NAME`, which are 0 but on a hot word.

    Attributes:
        phrases: 1.
        sounds: Its morae or phones.
        distance: Minus its distance in those from the nearest source.
        unlikely: Minus its unigram log probability in the language model.
        unknown: Its letters that the language model lacks.
        rarity: In English, minus the unigram log probability of the sources' words in its span.
    """

    phrases: float
    sounds: float
    distance: float
    unlikely: float
    unknown: float
    rarity: float

    def named(self) -> dict[str, float]:
        return {f"listed.{name}": weight for name, weight in self._asdict().items()}


# By whether the speech is Japanese, whether there is an LM, and whether there are several sources.
SHIPPED = {
    (ja, lm, several): Listed(-1.0, 0.4, 0.5, 0.2 * lm, 0.3 * lm, 0.15 * (not ja))
    for ja in (False, True)
    for lm in (False, True)
    for several in (False, True)
}


@cache
def _english_model() -> Any:
    import pocketsphinx

    return pocketsphinx.NGramModel.readfile(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))


@lru_cache(1 << 16)
def _rarity(words: tuple[str, ...]) -> float:
    known = (_english_model().prob([word]) if word.isprintable() else -math.inf for word in words)
    return sum(min(-_SPHINX_LOG * score, _RAREST) for score in known)


def _rarities(network: Network) -> Floats:
    """At each node, the rarity of the words before it, as the mean over the first choices."""
    nodes, total = np.arange(network.size + 1), np.zeros(network.size + 1)
    rows = [row for row in network.first_choices if network.rows[row].words]
    for row in rows:
        words = network.words_of(row)
        sums = np.cumsum([0.0, *(_rarity(word.spoken) for word in network.rows[row].spelt)])
        knots = np.column_stack([network.starts[words], network.ends[words]]).ravel()
        total += np.interp(nodes, knots, sums.repeat(2)[1:-1])
    return total / len(rows)


def listed_columns(
    network: Network,
    arcs: Arcs,
    others: Mapping[str, Floats],
    lexicon: Lexicon | None,
    language: str,
) -> dict[str, Floats]:
    """Those of `Listed`, given the arcs' other columns."""
    present = (network.rows[row] for row in network.first_choices if network.rows[row].words)
    nearest = np.max([others[f"{column_of(row.source)}.sound"] for row in present], axis=0)
    is_hot = arcs.boosts > 0
    values = np.zeros((3, len(arcs.entries)))
    for number in np.flatnonzero(is_hot).tolist():
        word, _, sound = arcs.entries[number]
        scores = (lexicon.unigrams.get(form, lexicon.unknown) for form in word.forms if lexicon)
        values[:, number] = len(sound), -sum(scores), word.unknown * bool(lexicon)
    start, end, entry = arcs.spans
    (sounds, unlikely, unknown), hot = values[:, entry], is_hot[entry] * 1.0
    before = _rarities(network) if language == "en" and hot.any() else np.zeros(network.size + 1)
    columns = hot, sounds, hot * nearest, unlikely, unknown, hot * (before[end] - before[start])
    return {f"listed.{name}": column for name, column in zip(Listed._fields, columns, strict=True)}
