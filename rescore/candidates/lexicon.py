"""The words that the models know and favour, as a recogniser spells them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from operator import itemgetter

import numpy as np

from rescore import _core
from rescore.recognisers.labels import MARKS
from rescore.text.scripts import is_unspaced, join_words
from rescore.tokens import UNKNOWN, parse_token, split_tag

_MOST_TAGS = 3  # of one spelling; the likeliest are offered to the models
_NO_MARKS = str.maketrans("’", "'", MARKS)
_UNKNOWN_LOG_PROB = -15.0  # for a model that gives none


def key_of(word: str) -> str:
    """A word without its case and punctuation, by which spellings are compared."""
    return word.lower() if word.isalpha() else word.translate(_NO_MARKS).lower()


def _in_case(key: str, case: str) -> Iterable[str]:
    if case == "mixed":
        return {key, key.upper(), key.capitalize()}
    return [key.upper() if case == "upper" else key]


class Lexicon:
    """Words with scores: an LM's unigram log probabilities, or boosts.

    Attributes:
        unknown: The LM's log probability for a word that it lacks.
        unigrams: The score of every form, as it was given.
    """

    def __init__(self, scores: Mapping[str, float], *, boosts: bool = False) -> None:
        self.unigrams, self._boosts = scores, boosts
        self.unknown = next(
            (scores[name] for name in (UNKNOWN, UNKNOWN.upper()) if scores.get(name, -999) > -99),
            _UNKNOWN_LOG_PROB,
        )
        self._forms: dict[str, list[str]] = {}
        self._scores: dict[str, float] = {}
        for form, score in sorted(scores.items(), key=itemgetter(1), reverse=True):
            if form.isalpha() or (form.lower() != UNKNOWN and parse_token(form).is_word):
                key = key_of(split_tag(form)[0])
                self._scores.setdefault(key, score)
                self._forms.setdefault(key, []).append(form)
        self._scores.pop("", None)
        self._sample = list(islice(scores, 0, None, len(scores) // 500 + 1))
        self._tries: dict[str, _core.WordTrie] = {}

    @classmethod
    def of_phrases(cls, boosts: Mapping[str, float]) -> Lexicon:
        """Each word of a phrase has the phrase's boost, as any of them may be hard to hear."""
        words: dict[str, float] = {}
        for phrase, boost in boosts.items():
            parts = [split_tag(word)[0] for word in phrase.split()]
            for word in {*parts, *join_words(parts).split()} if boost > 0 else ():
                words[word] = max(boost, words.get(word, 0.0))
        return cls(words, boosts=True)

    def __len__(self) -> int:
        return len(self._scores)

    def __contains__(self, written: str) -> bool:
        return key_of(written) in self._scores

    @cached_property
    def is_of_pieces(self) -> bool:
        """Whether it holds marked subwords, letters, or the code points that NeMo gives its ids."""
        words = self._sample
        marked = sum(word.startswith(("▁", "Ġ", "##")) or word.endswith("@@") for word in words)
        letters = sum(len(word) == 1 and not is_unspaced(word) for word in words)
        return len(words) >= 20 and (marked > 0.1 * len(words) or letters > 0.8 * len(words))

    @cached_property
    def _is_upper(self) -> bool:
        common = [forms[0] for _, forms in zip(range(200), self._forms.values(), strict=False)]
        return 2 * sum(map(str.isupper, common)) > len(common)

    def forms(self, written: str) -> list[str]:
        """The LM's forms of a word, one for each part of speech. An unknown one gets its case."""
        key = key_of(written)
        if not (forms := self._forms.get(key)):
            return [key.upper() if self._is_upper else key]
        return forms[:_MOST_TAGS] if split_tag(forms[0])[1] else forms[:1]

    @cached_property
    def _likeliest(self) -> dict[str, str] | None:
        """Each key's one form, or None if the LM's words have parts of speech."""
        likeliest = {key: forms[0] for key, forms in self._forms.items()}
        tagged = any("+" in form and split_tag(form)[1] for form in likeliest.values())
        return None if tagged else likeliest

    def single_forms(self, keys: list[str]) -> Iterable[str] | None:
        """`forms` for many keys at once, or None if a word may have several."""
        if self._likeliest is None:
            return None
        return map(self._likeliest.get, keys, map(str.upper, keys) if self._is_upper else keys)

    def trie(self, case: str) -> _core.WordTrie:
        """For labels in this case."""
        if case not in self._tries:
            pairs = [(word, s) for key, s in self._scores.items() for word in _in_case(key, case)]
            scores = np.array([score for _, score in pairs], np.float32)
            self._tries[case] = _core.WordTrie([word for word, _ in pairs], scores, self._boosts)
        return self._tries[case]
