"""Raw Japanese into sentences of `surface+POS` words, by MeCab with IPADIC or UniDic.

Text is first brought near to what a speaker says: NFKC, no ruby or asides, numbers in kanji, and
no punctuation but the comma, which stands for a pause. Latin letters become full-width, as both
dictionaries have them.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from rescore.errors import RescoreError, unknown
from rescore.text.characters import full_width
from rescore.text.japanese.counters import lengthened
from rescore.text.japanese.markup import Aloud
from rescore.text.japanese.mecab import Analyser, Lexicon, Word
from rescore.tokens import UNKNOWN, split_tag

Tokenise = Literal["ja", "ja-unidic"]

LEXICONS: dict[str, Lexicon] = {"ja": "ipadic", "ja-unidic": "unidic"}
PAUSES = {"ja": "、+記号", "ja-unidic": "、+補助記号"}

_TAGS = r"[一-鿿]{1,3}詞|(?:補助)?記号|接[頭尾]辞|フィラー|その他"
_TOKENISED = re.compile(rf"\s*(?:(?:\S+\+(?:{_TAGS})|{UNKNOWN})(?:\s+|$))++")
_SENTENCE_END = re.compile(r"[。!?]|(?<![A-Za-z])\.|\.(?=\s|$)")
_LETTERS = re.compile(r"[^\W_]+")
_MARKS = str.maketrans({",": "、", "+": " ", "・": " "})
_SAME_RUN = re.compile("[Ａ-Ｚａ-ｚ]{2}")
_KANA = re.compile("[ぁ-ヿ]+")
_PARTICLES = re.compile("[ぁ-ん]{2}")  # as likely two words as one
_MOST_READINGS = 3
_LEAST_TO_CUT = 3  # characters in a user's word that may cut one of MeCab's in two


def check_tokeniser(name: str) -> None:
    if name not in LEXICONS:
        raise RescoreError(unknown("tokeniser", name, LEXICONS))


class JapaneseTokeniser:
    """Splits lines into sentences and words, and remembers how each word was read.

    Args:
        words: The user's words, tagged or not. Those that MeCab lacks are kept whole.
    """

    def __init__(self, name: Tokenise = "ja", words: Iterable[str] = ()) -> None:
        check_tokeniser(name)
        self.pause = PAUSES[name]
        self._analyser, self._aloud = Analyser(LEXICONS[name], pronounced=True), Aloud()
        self._heard: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._tags = lru_cache(1 << 16)(self._tags_of)
        self._listed: set[str] = set()
        self._forms: dict[str, list[str]] = {}  # of the user's words, by how text spells them
        self._lengths: dict[str, list[int]] = {}  # of those spellings, by their first characters
        self.keep(words)

    def keep(self, words: Iterable[str]) -> None:
        """Add to the user's words."""
        for form in words:
            surface = split_tag(form)[0]
            spelling = full_width(Aloud()(surface).translate(_MARKS)).strip(" 。!?").lower()
            if form not in self._listed and _LETTERS.match(spelling) and "+" not in surface:
                self._forms.setdefault(spelling, []).append(form)
                lengths = self._lengths.setdefault(spelling[:2], [])
                lengths[:] = sorted({*lengths, len(spelling)}, reverse=True)
            self._listed.add(form)

    def __call__(self, line: str) -> list[str]:
        """A line's sentences. A line that is `surface+POS` already is left as it is."""
        if _TOKENISED.fullmatch(unicodedata.normalize("NFC", line)):
            return [line]
        text = self._aloud(line.replace("\u200b", ""))
        sentences = (self._sentence(part) for part in _SENTENCE_END.split(text))
        return [" ".join(words) for words in sentences if words]

    def readings(self, surface: str, pos: str) -> list[str]:
        """A word's pronunciations in kana: those met in the text, then the dictionary's."""
        heard = self._heard.get(f"{surface}+{pos}", Counter()).most_common(2 * _MOST_READINGS)
        analyses = self._analyser.analyses(full_width(surface))
        whole = [words[0] for words in analyses if len(words) == 1 and words[0].kana]
        found = list(dict.fromkeys(word.kana for word in whole if word.pos == pos))
        if not (heard or found) and analyses:
            parts = whole[:1] or analyses[0]
            found = ["".join(word.kana for word in parts)] * all(word.kana for word in parts)
        return list(dict.fromkeys([*(kana for kana, _ in heard), *found[:_MOST_READINGS]]))

    def _sentence(self, sentence: str) -> list[str]:
        forms: list[str] = []
        for word in self._words(full_width(sentence.translate(_MARKS))):
            if isinstance(word, str):
                forms.append(word)
            elif surface := "".join(_LETTERS.findall(word.surface)):
                forms.append(self._form(surface, word.pos))
                if ruby := self._aloud.ruby.get(surface):
                    self._heard[forms[-1]][lengthened(ruby)] += 1
                elif word.kana:
                    self._heard[forms[-1]][word.kana] += 1
            elif "、" in word.surface and forms and forms[-1] != self.pause:
                forms.append(self.pause)
        return forms[:-1] if forms[-1:] == [self.pause] else forms

    def _form(self, surface: str, pos: str) -> str:
        """MeCab's word, or the user's of that spelling if its tag is none that MeCab would give."""
        form = f"{surface}+{pos}"
        if self._forms and form not in self._listed:
            for own in self._forms.get(surface.lower(), ()):
                if split_tag(own)[1] not in self._tags(surface) or _SAME_RUN.match(surface):
                    return own
        return form

    def _tags_of(self, surface: str) -> set[str]:
        """The parts of speech that MeCab's dictionary has for a spelling."""
        analyses = self._analyser.analyses(surface)
        return {words[0].pos for words in analyses if len(words) == 1 and words[0].kana}

    def _words(self, text: str) -> list[Word | str]:
        """MeCab's words, with the user's forms in place of those that it has cut up."""
        words = self._analyser.words(text)
        if not self._forms:
            return list(words)
        spans, at = [], 0
        for word in words:
            at = text.index(word.surface, at) + len(word.surface)
            spans.append((at - len(word.surface), at))
        found: list[Word | str] = []
        done = first = 0
        for start, end, form in [*self._own_words(text, spans), (len(text), len(text), "")]:
            last = first
            while last < len(spans) and spans[last][0] < start:
                last += 1
            whole = (last == first or spans[last - 1][1] <= start) and (
                first == 0 or spans[first - 1][1] <= done
            )
            found += words[first:last] if whole else self._analyser.words(text[done:start])
            found += [form] * bool(form)
            done, first = end, last
            while first < len(spans) and spans[first][0] < end:
                first += 1
        return found

    def _own_words(self, text: str, spans: list[tuple[int, int]]) -> Iterator[tuple[int, int, str]]:
        """Where the text has words of the user's that MeCab lacks, the longest first."""
        folded, done = text.lower(), 0
        if len(folded) != len(text):  # İ
            folded = "".join(character.lower()[0] for character in text)
        tokens, edges = set(spans), {edge for span in spans for edge in span}
        for start, pair in enumerate(map("".join, pairwise(folded))):
            for size in self._lengths.get(pair, ()) if start >= done else ():
                end = start + size
                spelling = folded[start:end]
                if (start, end) in tokens:
                    break
                if end > len(text) or spelling not in self._forms or _PARTICLES.fullmatch(spelling):
                    continue
                if any(at and _SAME_RUN.match(text, at - 1) for at in (start, end)):
                    continue
                may_cut = size >= _LEAST_TO_CUT and not _KANA.fullmatch(spelling)
                if (may_cut or edges >= {start, end}) and not self._tags(text[start:end]):
                    yield start, end, self._forms[spelling][0]
                    done = end
                    break
