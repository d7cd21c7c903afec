"""Transcripts as graphs of units, for NIST's alternatives, optional words and fragments.

`{ um / uh / @ }` is a choice, `(uh)` may be left out, and `fi-` matches any word that starts so.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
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
        fragments: For each unit that is one, its test of a unit on the other side.
    """

    def __init__(
        self, texts: Iterable[Content], normaliser: Normaliser, marks: Marks, nulls: bool
    ) -> None:
        self.units = [""]
        self.kinds = [_JOIN]
        self.links: list[tuple[int, int]] = []
        self.fragments: dict[str, Callable[[str], bool]] = {}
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

    def numbered(
        self, numbers: dict[str, int]
    ) -> tuple[list[int], list[int], list[tuple[int, int]]]:
        """As the native search takes it. New units are added to `numbers`."""
        for unit in set(self.units).difference(numbers):
            numbers[unit] = len(numbers)
        return list(map(numbers.__getitem__, self.units)), self.kinds, self.links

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
                node = self._chain(self._chain(node, self._normaliser.units(run), _UNIT), *marked)
                run = ""
            else:
                run += piece
        return self._chain(node, self._normaliser.units(run), _UNIT)

    def _marked(self, word: str) -> tuple[tuple[str, ...], int] | None:
        """A marked word's units and their kind, or None if its mark does not count."""
        marks, units = self._marks, self._normaliser.units
        optional = marks.optional_words and word[0] == "(" and word[-1] == ")"
        word = word[1:-1] if optional else word
        if marks.optional_fragments and _SPELT_FRAGMENT.fullmatch(word):
            optional = True
        # sclite does not take `(-ing)` for a fragment.
        elif not (marks.fragments and (word.endswith("-") or (word[:1] == "-" and not optional))):
            return (units(word), _OPTIONAL) if optional else None
        is_ending = word[0] == "-"
        found = list(units(word[1:] if is_ending else word[:-1]))
        if not found:
            found = list(units(word))
        elif self._normaliser.unit != "char" and is_ending:
            ending, found[0] = found[0], f"-{found[0]}"
            self.fragments[found[0]] = lambda other: other.endswith(ending)
        elif self._normaliser.unit != "char":
            start, found[-1] = found[-1], f"{found[-1]}-"
            self.fragments[found[-1]] = lambda other: other.startswith(start)
        return tuple(found), _OPTIONAL if optional else _UNIT


def fragment_matches(said: Graph, heard: Graph) -> Iterator[tuple[str, str]]:
    """The pairs of units that a fragment makes equal. Of two fragments, the reference's decides."""
    if said.fragments:
        others = set(heard.units)
        for unit, fits in said.fragments.items():
            yield from ((unit, other) for other in filter(fits, others))
    if heard.fragments:
        others = set(said.units).difference(said.fragments)
        for unit, fits in heard.fragments.items():
            yield from ((other, unit) for other in filter(fits, others))
