"""Word times for a sentence whose labels give only phones, by aligning the words' readings."""

from __future__ import annotations

import re
from collections.abc import Sequence

from prosody.full_context import SILENCES, Phone
from rescore.lattice import Word
from rescore.lm.boundary.classes import is_pause
from rescore.lm.japanese.julius_dictionary import pronunciations
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.metrics.alignment import align
from rescore.tokens import parse_token

_MOST_WRONG = 0.3  # of the phones: beyond this it is another sentence, not another reading
_AS_JULIUS = {"cl": "q", "v": "b", "A": "a", "I": "i", "U": "u", "E": "e", "O": "o"}


def _sounds(form: str, tokeniser: JapaneseTokeniser) -> list[str]:
    """A word's phones, with long vowels written twice. One stands in for an unknown reading."""
    readings = pronunciations(form, tokeniser)
    return re.sub(r"(\w):", r"\1 \1", readings[0]).split() if readings else ["?"]


def timed_words(
    text: str, phones: Sequence[Phone], edges: Sequence[float], tokeniser: JapaneseTokeniser
) -> list[Word] | None:
    """The `surface+POS` words of a text, or None if it is not what the phones say."""
    tokens = [parse_token(form) for part in tokeniser(text) for form in part.split()]
    said = [
        (index, sound)
        for index, token in enumerate(tokens)
        if not is_pause(token)
        for sound in _sounds(token.form, tokeniser)
    ]
    heard = [at for at, phone in enumerate(phones) if phone.name not in SILENCES]
    names = [_AS_JULIUS.get(phones[at].name, phones[at].name) for at in heard]
    steps = align([sound for _, sound in said], names)
    if not said or sum(s.reference != s.hypothesis for s in steps) > _MOST_WRONG * len(steps):
        return None
    owners, places = (index for index, _ in said), iter(heard)
    spans: dict[int, tuple[float, float]] = {}
    owner = said[0][0]
    for step in steps:
        owner = next(owners) if step.reference else owner
        if step.hypothesis:
            at = next(places)
            spans[owner] = (spans.get(owner, (edges[at],))[0], edges[at + 1])
    words, now = [], edges[heard[0]]
    for index, token in enumerate(tokens):
        start, now = spans.get(index, (now, now))
        words.append(Word(token, start, now))
    return words
