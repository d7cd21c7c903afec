"""Transcripts as graphs of units, for NIST's alternatives, optional words and fragments.

`{ um / uh / @ }` is a choice, `(uh)` may be left out, and `fi-` matches any word that starts so.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import methodcaller
from typing import NamedTuple

from rescore.formats.transcripts.collection import Content, Item
from rescore.metrics.normalisers import Normaliser

_UNIT, _OPTIONAL, _JOIN, _NULL = range(4)  # as in native/edit_distance.h
_MARKED = re.compile(r"(?<!\S)(\(\S*\)|-\S+|\S+-)(?!\S)")
# Where no flag asked for fragments, `-5` and `--` are not taken for any.
_SPELT_FRAGMENT = re.compile(r"-[^\W\d_]+|[^\W\d_]\S*(?<=[^\W\d_])-")


class Units(tuple[str, ...]):
    """Units that were cut from a longer text, and must not be normalised again."""

    __slots__ = ()


class Marks(NamedTuple):
    """Which of NIST's marks count. `optional_fragments` also lets a fragment be left out."""

    optional_words: bool = False
    fragments: bool = False
    optional_fragments: bool = False

    def is_plain(self, text: Content) -> bool:
        """Whether a text has neither alternatives nor any of these marks."""
        if not isinstance(text, str):
            return False
        return not (any(self) and ("(" in text or "-" in text) and _MARKED.search(text))


class Graph:
    """The nodes of `UnitGraph` in native/edit_distance.h, for several texts in a row.

    Attributes:
        units: Each node's unit, or "" if it has none.
        ends: The last node of each text.
        fragments: The nodes that are.
    """

    def __init__(
        self, texts: Iterable[Content], normaliser: Normaliser, marks: Marks, nulls: bool
    ) -> None:
        self.units = [""]
        self.kinds = [_JOIN]
        self.links: list[tuple[int, int]] = []
        self.fragments: list[int] = []
        self._normaliser, self._marks, self._nulls = normaliser, marks, nulls
        self.ends = []
        for text in texts:
            last = len(self.units) - 1
            if isinstance(text, Units):
                self.ends.append(self._chain(last, text, _UNIT))
            else:
                self.ends.append(self._extend(last, (text,) if isinstance(text, str) else text))

    @property
    def is_plain(self) -> bool:
        """Whether it has no optional unit and no fragment. It may have alternatives."""
        return not self.fragments and _OPTIONAL not in self.kinds

    def keys(self) -> list[str]:
        """The units, with a space after each fragment, which tells it from a word spelt alike."""
        keys = self.units.copy()
        for node in self.fragments:
            keys[node] += " "
        return keys

    def _chain(self, node: int, units: tuple[str, ...], kind: int) -> int:
        """Add units after a node, and return the node at which they end."""
        if not units:
            return node
        if node != len(self.units) - 1:
            self.links.append((len(self.units), node))
        self.units += units
        self.kinds += [kind] * len(units)
        return len(self.units) - 1

    def _extend(self, node: int, items: tuple[Item, ...]) -> int:
        for is_text, run in groupby(items, lambda item: isinstance(item, str)):
            if is_text:
                node = self._text(node, " ".join(map(str, run)))
                continue
            for choices in run:
                ends = [self._extend(node, tuple(choice)) for choice in choices]
                if self._nulls:
                    ends = [self._chain(e, ("",), _NULL) if e == node else e for e in ends]
                else:  # the empty choice goes last, so that one with words wins a tie
                    ends.sort(key=node.__eq__)
                self.links += [(len(self.units), end) for end in ends]
                node = self._chain(len(self.units) - 1, ("",), _JOIN)
        return node

    def _text(self, node: int, text: str) -> int:
        """Normalise the longest runs that have no mark, as a number may span several words."""
        run = ""
        for k, piece in enumerate(_MARKED.split(text) if any(self._marks) else [text]):
            if marked := k % 2 and self._marked(piece):
                units, kind, fragment = marked
                node = self._chain(node, self._normaliser.units(run), _UNIT)
                self.fragments += [] if fragment is None else [len(self.units) + fragment]
                node = self._chain(node, units, kind)
                run = ""
            else:
                run += piece
        return self._chain(node, self._normaliser.units(run), _UNIT)

    def _marked(self, word: str) -> tuple[tuple[str, ...], int, int | None] | None:
        """A word's units, their kind, and which is a fragment. None if its mark does not count."""
        marks, units = self._marks, self._normaliser.units
        optional = marks.optional_words and word[0] == "(" and word[-1] == ")"
        word = word[1:-1] if optional else word
        if marks.optional_fragments and _SPELT_FRAGMENT.fullmatch(word):
            optional = True
        # sclite does not take `(-ing)` for a fragment.
        elif not (marks.fragments and (word.endswith("-") or (word[:1] == "-" and not optional))):
            return (units(word), _OPTIONAL, None) if optional else None
        kind, is_ending = _OPTIONAL if optional else _UNIT, word[0] == "-"
        found = units(word[1:] if is_ending else word[:-1])
        if self._normaliser.unit == "char":
            return found if marks.optional_fragments else units(word), kind, None
        if not found:
            return units(word), kind, 0 if len(units(word)) == 1 else None
        if is_ending:
            return (f"-{found[0]}", *found[1:]), kind, 0
        return (*found[:-1], f"{found[-1]}-"), kind, len(found) - 1


def _fits(said: str, heard: str) -> bool:
    """Whether two units match, of which one is a fragment. The reference's hyphen decides."""
    for one, other in ((said, heard), (heard, said)):
        if len(one) > 1 and one[0] == "-":
            return other.endswith(one[1:])
        if len(one) > 1 and one[-1] == "-":
            return other.startswith(one[:-1])
    return said == heard


def fragment_matches(said: Graph, heard: Graph) -> Iterator[tuple[str, str]]:
    """The pairs of keys that a fragment makes equal."""
    for graph, other in ((said, heard), (heard, said)):
        if not graph.fragments:
            continue
        keys = set(other.keys())
        hyphenated = [key for key in keys if "-" in key]
        for unit in {graph.units[node] for node in graph.fragments}:
            test = ("endswith", unit[1:]) if unit[0] == "-" else ("startswith", unit[:-1])
            for key in {*filter(methodcaller(*test), keys), *hyphenated}:
                pair = (f"{unit} ", key) if graph is said else (key, f"{unit} ")
                if _fits(pair[0].rstrip(), pair[1].rstrip()):
                    yield pair
