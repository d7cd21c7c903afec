"""From a decoder's words to the text, and the tokens, that a model was trained on.

Words of spaced scripts are joined by spaces and those of Japanese and Chinese by nothing. A
sentence gets a full stop. With `case="natural"` it also gets a capital, and each word takes the
case that the tokeniser holds to be commoner: the one with fewer tokens, or else with the earlier
token, as vocabularies are listed by frequency. That finds `I`, `London` and `Tuesday` with no
word list.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from rescore.lm.neural.tree import TokenTree
from rescore.text.scripts import full_stop, is_unspaced, needs_space

Case = Literal["natural", "lower", "keep"]
Encode = Callable[[str], tuple[int, ...]]

_PROBE = "So it's one of the 12 things that we do not know, as I said."


class Prefix(NamedTuple):
    """The beginning of a sentence.

    Attributes:
        settled: The node of its text up to the last space, whose tokens can no longer change.
        rest: The text from that space on. A further word may merge with it into other tokens.
        node: The node of all of its text.
    """

    settled: int
    rest: str
    node: int


class Writer:
    """Writes sentences word by word into a tree of tokens.

    Args:
        encode: The model's tokeniser, adding no special tokens.
    """

    def __init__(self, encode: Encode, case: Case) -> None:
        self._encode, self._case = encode, case
        self._after = lru_cache(1 << 16)(self._encode_after)
        self._cased = lru_cache(1 << 16)(self._commoner_case)
        first, *others = re.findall(r" ?\S+", _PROBE)
        apart = [*encode(first), *(token for word in others for token in self._after("a", word))]
        self._splits_at_spaces = tuple(apart) == encode(_PROBE)

    def _encode_after(self, before: str, text: str) -> tuple[int, ...]:
        """Some tokenisers mark the start of a text, so the middle of one needs a lead-in."""
        lead, both = self._encode(before), self._encode(before + text)
        return both[len(lead) :] if both[: len(lead)] == lead else self._encode(text)

    def _commoner_case(self, word: str) -> str:
        def rarity(spelling: str) -> tuple[int, int]:
            tokens = self._after("a", f" {spelling}")
            return len(tokens), tokens[0] if tokens else 0

        lower = word.lower()
        if word not in (lower, word.upper()):
            return word  # the decoder knows its case
        stem = lower.partition("'")[0]
        small, capital = rarity(stem), rarity(stem.capitalize())
        return lower.capitalize() if capital[0] == 1 and capital < small else lower

    def _piece(self, before: str, word: str, opens: bool) -> str:
        """A word as it is written after the text `before`, with its space if it takes one."""
        word = word.replace("_", " ").strip() or word
        if self._case == "lower":
            word = word.lower()
        elif self._case == "natural" and not is_unspaced(word):
            word = " ".join(map(self._cased, word.split()))
            word = word[:1].upper() + word[1:] if opens else word
        return f" {word}" if needs_space(before, word) else word

    def sentence(self, words: Iterable[str], before: str = "") -> str:
        """The text of a whole sentence, as it goes on from the text `before`."""
        text = ""
        for word in words:
            text += self._piece(text or before, word, not text)
        return text + full_stop(text) if text else ""

    def tokens(self, text: str, before: str) -> tuple[int, ...]:
        """The tokens of a text that follows the text `before`."""
        return self._after("a" if text.startswith(" ") else before[-1:], text)

    def add(self, tree: TokenTree, prefix: Prefix, word: str, before: str) -> Prefix:
        """A prefix with one more word. The sentence follows the text `before`."""
        piece = self._piece(prefix.rest or before, word, not prefix.rest)
        return self._append(tree, prefix, piece, before)

    def end(self, tree: TokenTree, prefix: Prefix, before: str) -> int:
        """The node of a prefix as a whole sentence."""
        stop = full_stop(prefix.rest) if prefix.rest else before[-1:] or "."
        return self._append(tree, prefix, stop, before).node

    def _append(self, tree: TokenTree, prefix: Prefix, piece: str, before: str) -> Prefix:
        if self._splits_at_spaces and piece.startswith(" "):
            settled, rest = prefix.node, piece
        else:
            settled, rest = prefix.settled, prefix.rest + piece
        return Prefix(settled, rest, tree.extend(settled, self.tokens(rest, before)))
