"""Raw Japanese into sentences of `surface+POS` words, by MeCab with IPADIC.

Text is first brought near to what a speaker says: NFKC, no asides in round brackets, numbers in
kanji, and no punctuation but the comma, which stands for a pause. Latin letters become full-width,
as IPADIC has them.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from typing import Any

from rescore.errors import import_extra
from rescore.tokens import UNKNOWN

PAUSE = "、+記号"

_TAGS = "名詞|助詞|動詞|助動詞|記号|副詞|形容詞|接頭詞|接続詞|連体詞|感動詞|フィラー|その他"
_TOKENISED = re.compile(rf"\s*(?:(?:\S+\+(?:{_TAGS})|{UNKNOWN})(?:\s+|$))++")
_ASIDE = re.compile(r"\([^()]*\)")
_NUMBER = re.compile(r"([0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)(?:\.([0-9]+))?")
_SENTENCE_END = re.compile(r"[。!?]|(?<![A-Za-z])\.|\.(?=\s|$)")
_LETTERS = re.compile(r"[^\W_]+")
_AS_SPOKEN = str.maketrans(
    {"%": "パーセント", ",": "、", "+": " ", "・": " ", "\ufeff": "", "\u200b": ""}
    | {chr(c): chr(c + 0xFEE0) for c in range(128) if chr(c).isalpha()}
)
_DIGITS = "〇一二三四五六七八九"
_MYRIADS = ("", "万", "億", "兆")
_PRONUNCIATION = 8  # its place among the features of IPADIC; unknown words have fewer
_ANALYSES = 12
_MOST_READINGS = 3
_LONGEST_INPUT = 4096  # characters: MeCab's costs overflow on very long input


class JapaneseTokeniser:
    """Splits lines into sentences and words, and remembers how each word was read."""

    def __init__(self) -> None:
        arguments = import_extra("ipadic", "ja").MECAB_ARGS
        self._tagger = import_extra("fugashi", "ja").GenericTagger(arguments)
        self._heard: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def __call__(self, line: str) -> list[str]:
        """A line's sentences. A line that is `surface+POS` already is left as it is."""
        if _TOKENISED.fullmatch(unicodedata.normalize("NFC", line)):
            return [line]
        sentences = (self._words(text) for text in _SENTENCE_END.split(_as_spoken(line)))
        return [" ".join(words) for words in sentences if words]

    def readings(self, surface: str, pos: str) -> list[str]:
        """A word's pronunciations in kana: those met in the text, or else the dictionary's."""
        if heard := self._heard.get(f"{surface}+{pos}"):
            return [reading for reading, _ in heard.most_common(_MOST_READINGS)]
        analyses = [
            [(word.feature[0], _kana(word)) for word in words]
            for words in self._tagger.nbestToNodeList(surface[:_LONGEST_INPUT], _ANALYSES)
        ]
        whole = [words[0] for words in analyses if len(words) == 1 and words[0][1]]
        found = [kana for tag, kana in whole if tag == pos] or [kana for _, kana in whole[:1]]
        if not found and analyses and all(kana for _, kana in analyses[0]):
            found = ["".join(kana for _, kana in analyses[0])]
        return list(dict.fromkeys(found))[:_MOST_READINGS]

    def _words(self, sentence: str) -> list[str]:
        words: list[str] = []
        text = sentence.translate(_AS_SPOKEN)
        for start in range(0, len(text), _LONGEST_INPUT):
            for word in self._tagger(text[start : start + _LONGEST_INPUT]):
                if surface := "".join(_LETTERS.findall(word.surface)):
                    words.append(f"{surface}+{word.feature[0]}")
                    if kana := _kana(word):
                        self._heard[words[-1]][kana] += 1
                elif "、" in word.surface and words and words[-1] != PAUSE:
                    words.append(PAUSE)
        return words[:-1] if words[-1:] == [PAUSE] else words


def _kana(word: Any) -> str:
    feature = word.feature
    return str(feature[_PRONUNCIATION]).strip("*") if len(feature) > _PRONUNCIATION else ""


def _as_spoken(line: str) -> str:
    text = unicodedata.normalize("NFKC", line)
    return _NUMBER.sub(_number, _ASIDE.sub("", _ASIDE.sub("", text)))


def _number(match: re.Match[str]) -> str:
    whole = match[1].replace(",", "")
    if (len(whole) > 1 and whole[0] == "0") or len(whole) > 4 * len(_MYRIADS):
        spoken = _digit_by_digit(whole)
    else:
        spoken = _kanji(int(whole))
    return spoken + (f"点{_digit_by_digit(match[2])}" if match[2] else "")


def _digit_by_digit(digits: str) -> str:
    return "".join(_DIGITS[int(digit)] for digit in digits)


def _kanji(number: int) -> str:
    spoken = ""
    for myriad in _MYRIADS:
        number, group = divmod(number, 10000)
        places = zip(map(int, f"{group:04}"), ("千", "百", "十", ""), strict=True)
        part = "".join((_DIGITS[d] if d > 1 or not unit else "") + unit for d, unit in places if d)
        spoken = (part + myriad if part else "") + spoken
    return spoken or "零"
