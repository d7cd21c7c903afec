"""The words of a language model and of a hot-word list that sound like a span of an utterance.

Their sounds make two tries, which are walked from each node of a confusion network of sounds. The
model's sounds are cached on disk, by its vocabulary.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.written import WordCutter
from rescore.errors import RescoreError
from rescore.fingerprints import digest
from rescore.io.array_file import load_arrays, save_arrays
from rescore.io.folders import cache_folder
from rescore.text.sounds import Sounds, spoken_part
from rescore.tokens import split_tag

Slot = Mapping[str, float]
"""Each unit's best posterior over the sources. The empty unit is a gap."""

_KIND, _VERSION = "word_sounds", 1
_DOUBT = 0.5  # the cost of a unit whose posterior is nearly 0
_LEAST_CACHED = 2000  # words
_MOST_SOUNDS = 8  # of one phrase
_LONGEST_ACRONYM, _MOST_ACRONYMS = 3, 50
_SAID_AS_A_WORD = re.compile(r"\w*[AEIOUY]\w*(?:'S\b)?")
_LONGEST = 64  # units, beyond which a limit no longer grows


class Alike(NamedTuple):
    """A word or a hot phrase that could have been said between two nodes.

    Attributes:
        forms: Its words in the language model.
        log_prob: The sum of their unigram log probabilities.
        cost: How far its sound is from what was heard.
        boost: 0 unless it is a hot word.
        unknown: Its letters that the language model lacks.
    """

    start: int
    end: int
    forms: tuple[str, ...]
    shown: str
    sound: str
    log_prob: float
    cost: float
    boost: float = 0.0
    unknown: int = 0


@dataclass(frozen=True)
class Tolerance:
    """How unlike a span a word may sound.

    Attributes:
        budget: The most that a short word may cost.
        free: How many units make a short word.
        rate: What each further unit adds to the budget, up to `most` in all.
        edit: The cost of changing, adding or dropping any unit.
        near: The cost of a unit that is easily heard for another, times their distance.
    """

    budget: float
    free: int = 0
    rate: float = 0.0
    most: float = 0.0
    edit: float = math.inf
    near: float = math.inf

    def limits(self, budget: float | None) -> NDArray[np.float32]:
        """The budget by a word's length."""
        more = np.clip((np.arange(_LONGEST) - self.free) * self.rate, 0, self.most)
        return np.asarray((self.budget if budget is None else budget) + more, np.float32)


# For the model's words, and for hot words.
TOLERANCES = {
    "ja": (Tolerance(1.5), Tolerance(1.5, 3, 0.5, 3.5, edit=2.0, near=2.0)),
    "en": (
        Tolerance(0.5, 2, 0.15, 0.5, edit=1.0, near=1.0),
        Tolerance(0.5, 2, 0.3, 2.5, edit=1.0, near=1.0),
    ),
    "": (Tolerance(0.5, 4, 0.5, 0.5, edit=1.0), Tolerance(0.5, 3, 0.25, 2.0, edit=1.0)),
}


def phrase_sounds(sounds: Sounds, phrase: str, readings: Sequence[str]) -> list[str]:
    """A phrase's sounds: those of its readings, or with none the dictionary's."""
    ways = product(*(sounds.of_word(word) or ("",) for word in phrase.split()))
    found = map(sounds.of_reading, readings) if readings else map("".join, ways)
    return list(filter(None, dict.fromkeys(islice(found, max(_MOST_SOUNDS, len(readings))))))


def _code_points(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)


def _packed(sounds: Sequence[Sequence[str]]) -> dict[str, NDArray[Any]]:
    """The arrays for the sounds of each word: an entry is one sound of one word."""
    flat = [sound for each in sounds for sound in each]
    return {
        "units": _code_points("".join(flat)),
        "offsets": np.cumsum([0, *map(len, flat)], dtype=np.int32),
        "words": np.repeat(np.arange(len(sounds), dtype=np.int32), list(map(len, sounds))),
    }


def _vocabulary_sounds(sounds: Sounds, forms: Sequence[str]) -> dict[str, NDArray[Any]]:
    if len(forms) < _LEAST_CACHED:
        return _packed(sounds.of_vocabulary(forms))
    names = "\n".join([sounds.language, str(sounds.version), *forms])
    path = cache_folder() / "sounds" / f"{digest(names.encode(errors='replace'))[:32]}.bin"
    with suppress(RescoreError, OSError):
        return {name: array.copy() for name, array in load_arrays(path, _KIND, _VERSION)[1].items()}
    arrays = _packed(sounds.of_vocabulary(forms))
    with suppress(RescoreError, OSError):  # a cache that cannot be written costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        save_arrays(path, _KIND, _VERSION, {}, arrays)
    return arrays


class _Trie:
    """The sounds of some words, to be found within a tolerance."""

    def __init__(
        self, sounds: Sounds, arrays: Mapping[str, NDArray[Any]], tolerance: Tolerance
    ) -> None:
        self._sounds, self._tolerance = sounds, tolerance
        self._offsets, self._words = arrays["offsets"], arrays["words"]
        self._text = arrays["units"].tobytes().decode("utf-32-le", "surrogatepass")
        self._trie = _core.SoundTrie(arrays["units"], self._offsets)
        self._prices = lru_cache(1 << 12)(self._prices_of)

    def _prices_of(self, slot: tuple[tuple[str, float], ...]) -> tuple[str, list[float], float]:
        """A slot's units with those near them, their costs, and the cost of its gap."""
        costs = {unit: _DOUBT * max(1 - posterior, 0) for unit, posterior in slot}
        gap = costs.pop("", math.inf)
        for unit, cost in list(costs.items()) if self._tolerance.near < math.inf else ():
            for other, distance in self._sounds.near(unit).items():
                costs[other] = min(cost + self._tolerance.near * distance, costs.get(other, 99))
        return "".join(costs), list(costs.values()), gap

    def find(
        self, slots: Sequence[Slot], edges: NDArray[np.uint8], budget: float | None
    ) -> Iterator[tuple[int, int, int, str, float]]:
        """Each match's start, end, word, sound and cost."""
        units, costs, gaps = zip(*(self._prices((*slot.items(),)) for slot in slots), strict=True)
        start, end, entry, cost = self._trie.find(
            np.cumsum([0, *map(len, units)], dtype=np.int32),
            _code_points("".join(units)),
            np.array([cost for each in costs for cost in each], np.float32),
            np.array(gaps, np.float32),
            edges,
            self._tolerance.limits(budget),
            self._tolerance.edit,
        )
        spans = map(slice, self._offsets[entry].tolist(), self._offsets[entry + 1].tolist())
        words, sounds = self._words[entry].tolist(), map(self._text.__getitem__, spans)
        return zip(start.tolist(), end.tolist(), words, sounds, cost.tolist(), strict=True)


class SoundAlikes:
    """Finds the sound-alikes of one language.

    Args:
        lexicon: The language model's words, if there is a model.
        hotwords: Phrases with their boosts. Those that are suppressed are never offered.
        readings: How some of the phrases are said. These take the place of the dictionary's.
        model_words: Whether to offer the model's words, or only the hot words.
    """

    def __init__(
        self,
        sounds: Sounds,
        lexicon: Lexicon | None,
        hotwords: Mapping[str, float] | None = None,
        readings: Mapping[str, Sequence[str]] | None = None,
        *,
        model_words: bool = True,
    ) -> None:
        self.sounds, self._lexicon, self._readings = sounds, lexicon, readings or {}
        self._unigrams = lexicon.unigrams if lexicon else {}
        self._forms = list(self._unigrams) if model_words else []
        self._phrases = [(phrase, boost) for phrase, boost in (hotwords or {}).items() if boost > 0]
        # A long list that is all in capitals says nothing of how its words are written.
        self._in_capitals = (
            "".join(hotwords or ()).isupper() and len(self._phrases) > _MOST_ACRONYMS
        )
        self._cutter = WordCutter(lexicon)
        self._word = lru_cache(1 << 16)(self._word_of)
        self._phrase = lru_cache(1 << 16)(self._phrase_of)

    @cached_property
    def _of_model(self) -> _Trie:
        arrays = _vocabulary_sounds(self.sounds, self._forms)
        return _Trie(self.sounds, arrays, TOLERANCES[self.sounds.language][0])

    @cached_property
    def _of_list(self) -> _Trie:
        readings = [(phrase, self._readings.get(phrase, ())) for phrase, _ in self._phrases]
        arrays = _packed([phrase_sounds(self.sounds, *each) for each in readings])
        return _Trie(self.sounds, arrays, TOLERANCES[self.sounds.language][1])

    def _word_of(self, number: int) -> tuple[tuple[str, ...], str, float]:
        form = self._forms[number]
        is_shouted = self._lexicon and self._lexicon.forms("a b")[0].isupper()
        shown = spoken_part(form)
        return (form,), shown.lower() if is_shouted else shown, self._unigrams[form]

    def _phrase_of(self, number: int) -> tuple[tuple[str, ...], str, float, float, int]:
        phrase, boost = self._phrases[number]
        words = self._cutter(phrase, self._cutter.analyser(phrase))
        forms = tuple(form for word in words for form in word.forms)
        lacking = self._lexicon.unknown if self._lexicon else 0.0
        log_prob = sum(self._unigrams.get(form, lacking) for form in forms)
        shown = " ".join(split_tag(word)[0] for word in phrase.split())
        if self._in_capitals and len(shown) > _LONGEST_ACRONYM:
            shown = _SAID_AS_A_WORD.sub(lambda word: word[0].capitalize(), shown)
        return forms, shown, log_prob, boost, sum(word.unknown for word in words)

    def find(
        self, slots: Sequence[Slot], budget: float | None = None, edges: Sequence[int] | None = None
    ) -> list[Alike]:
        """All that sounds like a span of the slots. Node n lies before slot n.

        Args:
            budget: In place of the language's own.
            edges: The only nodes at which a word may begin or end, such as those between words.
        """
        allowed = np.zeros(len(slots) + 1, np.uint8)
        allowed[slice(None) if edges is None else list(edges)] = 1
        found: list[Alike] = []
        if slots and self._forms:
            for start, end, word, sound, cost in self._of_model.find(slots, allowed, budget):
                forms, shown, log_prob = self._word(word)
                found.append(Alike(start, end, forms, shown, sound, log_prob, cost))
        if slots and self._phrases:
            for start, end, word, sound, cost in self._of_list.find(slots, allowed, budget):
                forms, shown, log_prob, boost, unknown = self._phrase(word)
                found.append(Alike(start, end, forms, shown, sound, log_prob, cost, boost, unknown))
        return found
