"""Words, parts of speech and readings from MeCab, with IPADIC or UniDic."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

from rescore.errors import import_extra
from rescore.text.characters import katakana
from rescore.text.japanese.counters import in_context

Lexicon = Literal["ipadic", "unidic"]

# Where a word's features hold its reading and its pronunciation. Unknown words have fewer.
_FIELDS = {"ipadic": (7, 8), "unidic": (17, 9)}
_LONGEST = 4096  # characters: MeCab's costs overflow on very long input
_OVERLAP = 32  # words at the end of a piece that are analysed again with what follows
_ANALYSES = 12


class Word(NamedTuple):
    """A word, its part of speech, and its katakana, which is "" if the dictionary lacks it."""

    surface: str
    pos: str
    kana: str


@cache
def _tagger(lexicon: Lexicon) -> Any:
    if lexicon == "ipadic":
        arguments = import_extra("ipadic", "ja").MECAB_ARGS
    else:
        folder = import_extra("unidic_lite", "unidic").DICDIR
        arguments = f'-r "{folder}/mecabrc" -d "{folder}"'
    return import_extra("fugashi", "ja").GenericTagger(arguments)


class Analyser:
    """MeCab with one dictionary.

    Args:
        pronounced: Give pronunciations (トーキョー, and ワ for the particle は), not readings.
    """

    def __init__(self, lexicon: Lexicon = "ipadic", pronounced: bool = False) -> None:
        self._tagger, self._pronounced = _tagger(lexicon), pronounced
        self._field = _FIELDS[lexicon][pronounced]

    def words(self, text: str) -> list[Word]:
        """The best analysis of a text of any length, with the sound changes of its numbers."""
        words = list(self._pieces(text))
        sounds = in_context([(word.surface, word.kana) for word in words], self._pronounced)
        return [
            word if word.kana == kana else word._replace(kana=kana)
            for word, kana in zip(words, sounds, strict=True)
        ]

    def analyses(self, word: str) -> list[list[Word]]:
        """The likeliest analyses of a word that stands alone."""
        found = self._tagger.nbestToNodeList(word[:_LONGEST], _ANALYSES)
        return [list(map(self._word, nodes)) for nodes in found]

    def entries(self, word: str) -> list[Word]:
        """The dictionary's words of just this spelling, the likeliest first."""
        found = self._tagger.nbestToNodeList(word[:_LONGEST], _ANALYSES)
        whole = (self._word(nodes[0]) for nodes in found if len(nodes) == 1)
        return [entry for entry in whole if entry.kana]

    def _pieces(self, text: str) -> Iterator[Word]:
        start = 0
        while start < len(text):
            nodes = self._tagger(text[start : start + _LONGEST])
            step = _LONGEST
            if start + _LONGEST < len(text) and len(nodes) > _OVERLAP:
                nodes = nodes[:-_OVERLAP]
                step = sum(len(node.white_space) + len(node.surface) for node in nodes)
            yield from map(self._word, nodes)
            start += step

    def _word(self, node: Any) -> Word:
        feature = node.feature
        kana = feature[self._field] if len(feature) > self._field else ""
        return Word(node.surface, feature[0], (kana or "").strip("*"))


def reading(text: str) -> str:
    """IPADIC's reading in katakana. A word that it lacks keeps its spelling."""
    return katakana("".join(word.kana or word.surface for word in Analyser().words(text)))
