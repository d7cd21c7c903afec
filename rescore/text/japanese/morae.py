"""Japanese text as morae, by IPADIC's pronunciations.

A long vowel is written as the vowel again: トーキョー and とうきょう are both ト オ キョ オ.
A kanji that has no known reading, and a Latin word that is no acronym, stand for themselves.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from itertools import accumulate, groupby, pairwise

from rescore.text.characters import full_width, katakana, nfkc
from rescore.text.japanese.mecab import Analyser, Word
from rescore.text.japanese.numerals import NUMERALS, spoken_numbers
from rescore.text.sounds import Sounds, spoken_part

LETTER_NAMES = {
    "A": "エー", "B": "ビー", "C": "シー", "D": "ディー", "E": "イー", "F": "エフ", "G": "ジー",
    "H": "エイチ", "I": "アイ", "J": "ジェー", "K": "ケー", "L": "エル", "M": "エム", "N": "エヌ",
    "O": "オー", "P": "ピー", "Q": "キュー", "R": "アール", "S": "エス", "T": "ティー", "U": "ユー",
    "V": "ブイ", "W": "ダブリュー", "X": "エックス", "Y": "ワイ", "Z": "ゼット",
}  # fmt: skip
# MeCab does not record how numerals, counters and the う of ましょう change with their neighbours.
SOUND_CHANGES = {
    "〇": "ゼロ レー", "一": "イチ イッ", "四": "ヨン ヨ シ", "六": "ロク ロッ", "七": "ナナ シチ",
    "八": "ハチ ハッ", "九": "キュー ク", "十": "ジュー ジュッ", "千": "セン ゼン",
    "百": "ヒャク ビャク ピャク ヒャッ", "本": "ホン ボン ポン", "分": "フン プン",
    "匹": "ヒキ ビキ ピキ", "杯": "ハイ バイ パイ", "う+助動詞": "オ",
}  # fmt: skip

# Each consonant's morae, for a, i, u, e and o.
_SYLLABARY = """
    - ア イ ウ エ オ; k カ キ ク ケ コ; g ガ ギ グ ゲ ゴ; s サ スィ ス セ ソ; z ザ ズィ ズ ゼ ゾ;
    t タ ティ トゥ テ ト; d ダ ディ ドゥ デ ド; n ナ ニ ヌ ネ ノ; h ハ ヒ フ ヘ ホ;
    b バ ビ ブ ベ ボ; p パ ピ プ ペ ポ; m マ ミ ム メ モ; y ヤ - ユ イェ ヨ; r ラ リ ル レ ロ;
    w ワ ウィ - ウェ ウォ; f ファ フィ - フェ フォ; ts ツァ ツィ ツ ツェ ツォ;
    sh シャ シ シュ シェ ショ; ch チャ チ チュ チェ チョ; j ジャ ジ ジュ ジェ ジョ;
    ky キャ - キュ - キョ; gy ギャ - ギュ - ギョ; ny ニャ - ニュ - ニョ; hy ヒャ - ヒュ - ヒョ;
    my ミャ - ミュ - ミョ; ry リャ - リュ - リョ; by ビャ - ビュ - ビョ; py ピャ - ピュ - ピョ;
    dy - - デュ - -; ty - - テュ - -; fy - - フュ - -
"""
_PARTS = {
    mora: (consonant, vowel)
    for consonant, *row in map(str.split, _SYLLABARY.split(";"))
    for mora, vowel in zip(row, "アイウエオ", strict=True)
    if mora != "-"
}
# A mora of two kana is one character of the private use area.
_UNIT = {mora: chr(0xE000 + n) if mora[1:] else mora for n, mora in enumerate(_PARTS)}
_VOWEL = {_UNIT[mora]: vowel for mora, (_, vowel) in _PARTS.items()}
_CONSONANTS = list(dict.fromkeys(consonant for consonant, _ in _PARTS.values()))
_CLASSES = {
    _UNIT[mora]: (_CONSONANTS.index(consonant) + 1, "アイウエオ".index(vowel) + 1)
    for mora, (consonant, vowel) in _PARTS.items()
}
_SHOWN = {ord(unit): mora for mora, unit in _UNIT.items()}
_MORA = re.compile("|".join([*(mora for mora in _PARTS if mora[1:]), r"[^\W_]"]))
_SAME = str.maketrans("ヲヂヅヰヱヴヵヶ", "オジズイエブカケ")
_SMALL = str.maketrans("ァィゥェォャュョヮ", "アイウエオヤユヨワ")
_V = re.compile("ヴ([ァィェォ])")
_LONG = {("オ", "ウ"), ("エ", "イ")}
_CONFUSED = """k-g s-z t-d h-b h-p b-p b-m m-n n-r d-r d-n k-t k-p t-p g-d b-d s-sh s-ts z-ts z-j
    sh-j sh-ch ch-j ch-ts sh-h h-f h-- w-- y-- ky-gy ky-ch ky-k ry-y ry-j gy-j gy-y
    hy-sh ny-my by-py"""
_NEAR = 0.6

_KANJI = re.compile("[\u3400-\u9fff々]+")
_READING = re.compile(r"(?<=.)\+([ァ-ヶー]+)(?=\+|$)")
_ACRONYM = re.compile("[A-Z]{1,6}|[a-z]")
_MOST_READINGS = 4


def morae(kana: str) -> str:
    """The sound of kana. Other letters are kept, and marks are dropped."""
    plain = _V.sub(lambda v: "バビベボ"["ァィェォ".index(v[1])], katakana(kana)).translate(_SAME)
    return _lengthened(_UNIT.get(m) or m.translate(_SMALL) for m in _MORA.findall(plain))


def _lengthened(units: Iterator[str] | str, before: str = "") -> str:
    """With each mark of a long vowel as that vowel. One that follows no mora is dropped."""
    sound, vowel = "", _VOWEL.get(before, "")
    for unit in units:
        is_long = unit == "ー" or (vowel, unit) in _LONG
        sound += vowel if is_long else unit
        vowel = "" if is_long else _VOWEL.get(unit, "")
    return sound


@cache
def _kanji_readings() -> dict[str, list[str]]:
    """How each kanji is read in compounds, the commonest first."""
    lines = (files(__package__) / "kanji.txt").read_text("utf-8").splitlines()
    return {kanji: readings for kanji, *readings in map(str.split, lines[1:])}


def _by_kanji(surface: str, rank: int = 0) -> str:
    """A word that the dictionary lacks, or has cut up, read character by character."""
    plain = re.sub("(.)[々ゝヽ]", r"\1\1", nfkc(surface))
    if _ACRONYM.fullmatch(plain):
        return morae("".join(LETTER_NAMES[letter] for letter in plain.upper()))
    ways = (_kanji_readings().get(character, [character]) for character in plain.lower())
    return morae("".join(each[min(rank, len(each) - 1)] for each in ways))


@cache
def _near_morae() -> dict[str, dict[str, float]]:
    pairs = {(a, b) for pair in _CONFUSED.split() for a, b in [pair.split("-", 1)]}
    return {
        _UNIT[mora]: {
            _UNIT[other]: _NEAR
            for other, (second, same) in _PARTS.items()
            if vowel == same and ((first, second) in pairs or (second, first) in pairs)
        }
        for mora, (first, vowel) in _PARTS.items()
    }


def _surfaces(words: Sequence[str]) -> list[str]:
    """As MeCab's dictionary spells them. A number that was cut up goes to its first word."""
    found: list[str] = []
    for is_digit, run in groupby(map(spoken_part, words), lambda s: len(s) == 1 and s.isdigit()):
        parts = list(run)
        found += ["".join(parts), *[""] * (len(parts) - 1)] if is_digit else parts
    return [full_width("".join(spoken_numbers(surface).split())) for surface in found]


class Morae(Sounds):
    """Words may be bare, `surface+POS`, or `surface+READING+POS`, whose own reading then holds."""

    language = "ja"

    def __init__(self) -> None:
        super().__init__()
        self._analyser = Analyser(pronounced=True)
        self._entries = lru_cache(1 << 16)(self._look_up)
        self._said = lru_cache(1 << 16)(self._sound_of)

    def _sound_of(self, word: Word) -> str:
        if word.surface == "う" and word.pos == "助動詞":
            return "オ"
        return morae(word.kana) if word.kana else _by_kanji(word.surface)

    def _look_up(self, surface: str) -> list[tuple[str, str]]:
        """The part of speech and the sound of each of the dictionary's words of this spelling."""
        return [(word.pos, self._sound_of(word)) for word in self._analyser.entries(surface)]

    def _of_word(self, word: str) -> tuple[str, ...]:
        if given := _READING.search(word):
            return tuple(filter(None, [morae(given[1])]))
        (surface,), tags = _surfaces([word]), word.split("+")[1:]
        entries = self._look_up(surface) if surface else []
        found = [sound for pos, sound in entries if pos in tags] or [sound for _, sound in entries]
        if not found:
            parts = self._analyser.words(surface)
            found = ["".join(reading) for reading in self._ways(parts, 2)]
        changes = SOUND_CHANGES.get(surface if tags in ([], ["名詞"]) else word, "").split()
        found = [*list(dict.fromkeys(found))[:_MOST_READINGS], *map(morae, changes)]
        return tuple(filter(None, dict.fromkeys(found)))

    def _ways(self, tokens: Sequence[Word], most: int) -> list[list[str]]:
        """The best reading; invented compounds kanji by kanji; then the words' other readings."""
        best = list(map(self._said, tokens))
        if not most:
            return [best]
        is_kanji = [False, *(bool(_KANJI.fullmatch(token.surface)) for token in tokens), False]
        choices = []
        for n, (token, first) in enumerate(zip(tokens, best, strict=True)):
            leading, others = [first], [sound for _, sound in self._entries(token.surface)]
            if is_kanji[n + 1] and token.surface not in NUMERALS:
                is_cut = len(token.surface) == 1 and (is_kanji[n] or is_kanji[n + 2])
                if is_cut or not token.kana:
                    leading.append(_by_kanji(token.surface))
                others.insert(2, _by_kanji(token.surface, len(leading) - 1))
            choices.append(leading + [s for s in dict.fromkeys(others) if s not in leading])
        count = min(most + 1, max(map(len, choices), default=1))
        return [[each[n if n < len(each) else 0] for each in choices] for n in range(count)]

    def readings(self, words: Sequence[str], most: int = 3) -> list[list[str]]:
        surfaces = _surfaces(words)
        tokens = self._analyser.words("".join(surfaces))
        edges = list(accumulate((len(token.surface) for token in tokens), initial=0))
        spans = list(pairwise(accumulate(map(len, surfaces), initial=0)))
        # A tagged word that MeCab cuts otherwise is best read as the dictionary has it.
        own = {
            n: sounds[0]
            for n, (word, span) in enumerate(zip(words, spans, strict=True))
            if "+" in word[1:] and (_READING.search(word) or not set(span).issubset(edges))
            if (sounds := self.of_word(word))
        }
        found: list[list[str]] = []
        for way in self._ways(tokens, most):
            whole, starts = "".join(way), list(accumulate(map(len, way), initial=0))
            cuts = [_place(edges, starts, at) for at in (0, *(end for _, end in spans))]
            reading = [own.get(n, whole[a:b]) for n, (a, b) in enumerate(pairwise(cuts))]
            found += [reading] * (reading not in found)
        return found

    def of_reading(self, reading: str) -> str:
        is_kana = re.fullmatch(r"[ぁ-ヿ\s]+", plain := nfkc(reading))
        return "".join(map(morae, plain.split())) if is_kana else super().of_reading(reading)

    def near(self, unit: str) -> Mapping[str, float]:
        return _near_morae().get(unit, {})

    def classes(self, unit: str) -> tuple[int, int]:
        return _CLASSES.get(unit, (0, 0))

    def shown(self, sound: str) -> str:
        return sound.translate(_SHOWN)


def _place(edges: Sequence[int], starts: Sequence[int], character: int) -> int:
    """The mora at which a character begins, with each token's spread evenly over its own."""
    n = bisect_right(edges, character) - 1
    if n + 1 == len(edges):
        return starts[-1]
    share = (character - edges[n]) / (edges[n + 1] - edges[n])
    return starts[n] + round(share * (starts[n + 1] - starts[n]))
