"""A Julius dictionary for Japanese words, in the phones of Julius's Japanese acoustic models."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Iterable

from rescore.lm.japanese.tokeniser import PAUSE, JapaneseTokeniser
from rescore.lm.training.corpus import MARKERS
from rescore.tokens import split_tag

_JULIUS_WORDS = 65535

_VOWELS = "aiueo"
# Each consonant's morae, for a, i, u, e and o. A sound that the models lack is with its nearest.
_SYLLABARY = """
    - ア イ ウ エ オ; - ァ ィ ゥ ェ ォ; - - ヰ ウゥ ヱ ヲ; k カ キ ク ケ コ; k ヵ - - - -;
    k ヶ - - - -; s サ スィ ス セ ソ; t タ ティ トゥ テ ト; n ナ ニ ヌ ネ ノ; h ハ ヒ - ヘ ホ;
    m マ ミ ム メ モ; y ヤ - ユ - ヨ; y ャ - ュ - ョ; r ラ リ ル レ ロ; w ワ ウィ - ウェ ウォ;
    w ヮ - - - -; g ガ ギ グ ゲ ゴ; z ザ ズィ ズ ゼ ゾ; z - - ヅ - -; d ダ ディ ドゥ デ ド;
    b バ ビ ブ ベ ボ; b ヴァ ヴィ ヴ ヴェ ヴォ; p パ ピ プ ペ ポ; f ファ フィ フ フェ フォ;
    ts ツァ ツィ ツ ツェ ツォ; sh シャ シ シュ シェ ショ; ch チャ チ チュ チェ チョ;
    ch - - テュ - -; j ジャ ジ ジュ ジェ ジョ; j ヂャ ヂ ヂュ ヂェ ヂョ; ky キャ - キュ - キョ;
    gy ギャ - ギュ - ギョ; ny ニャ - ニュ - ニョ; hy ヒャ - ヒュ - ヒョ; hy フャ - フュ - フョ;
    my ミャ - ミュ - ミョ; ry リャ - リュ - リョ; by ビャ - ビュ - ビョ; by - - ヴュ - -;
    py ピャ - ピュ - ピョ; dy - - デュ - -
"""
_MORAE = {"ン": ["N"], "ッ": ["q"]} | {
    mora: [vowel] if consonant == "-" else [consonant, vowel]
    for consonant, *row in map(str.split, _SYLLABARY.split(";"))
    for mora, vowel in zip(row, _VOWELS, strict=True)
    if mora != "-"
}
_MORA = re.compile("|".join([*sorted(_MORAE, key=len, reverse=True), "."]))
# Of the voiced sounds but b and d, only loanwords double any: バッグ, グッズ, バッジ. Julius's
# models lack the triphones of an emphatic すっごい, and it will not start if a word needs one.
_LOANWORD = r"(?:(?<=[aiueo] )q g u|(?<=u )q z u|(?<=[ai] )q j i)(?!:)"
_NOT_DOUBLED = re.compile(rf"(?!{_LOANWORD})q (?=[aiueoNgjmnrwyz]|hy|dy)")
_KATAKANA = {code: code + 0x60 for code in range(ord("ぁ"), ord("ゖ") + 1)}
_LETTER_NAMES = {
    "A": "エー", "B": "ビー", "C": "シー", "D": "ディー", "E": "イー", "F": "エフ", "G": "ジー",
    "H": "エイチ", "I": "アイ", "J": "ジェー", "K": "ケー", "L": "エル", "M": "エム", "N": "エヌ",
    "O": "オー", "P": "ピー", "Q": "キュー", "R": "アール", "S": "エス", "T": "ティー", "U": "ユー",
    "V": "ブイ", "W": "ダブリュー", "X": "エックス", "Y": "ワイ", "Z": "ゼット",
}  # fmt: skip
# IPADIC does not record how numerals, counters and the う of ましょう change with their neighbours.
_SOUND_CHANGES = {
    "〇": "ゼロ レー", "一": "イチ イッ", "四": "ヨン ヨ シ", "六": "ロク ロッ", "七": "ナナ シチ",
    "八": "ハチ ハッ", "九": "キュー ク", "十": "ジュー ジュッ", "千": "セン ゼン",
    "百": "ヒャク ビャク ピャク ヒャッ", "本": "ホン ボン ポン", "分": "フン プン",
    "匹": "ヒキ ビキ ピキ", "杯": "ハイ バイ パイ", "う+助動詞": "オ",
}  # fmt: skip

log = logging.getLogger(__name__)


def phones(kana: str) -> str:
    """`トーキョー` as `t o: ky o:`. Empty if it is not all kana, or has no sound of its own."""
    found: list[str] = []
    for mora in _MORA.findall(kana.translate(_KATAKANA).replace("・", "")):
        if mora == "ー":
            if found and found[-1] in _VOWELS:
                found[-1] += ":"
        elif mora not in _MORAE:
            return ""
        elif mora not in "ッン" or found[-1:] != _MORAE[mora]:
            found += _MORAE[mora]
    return "" if found == ["q"] else _NOT_DOUBLED.sub("", " ".join(found))


def pronunciations(word: str, tokeniser: JapaneseTokeniser) -> list[str]:
    """Each way to say a word, as phones. None for a word whose reading cannot be told."""
    if word == PAUSE:
        return ["sp"]
    surface, pos = split_tag(word)
    readings = tokeniser.readings(surface, pos) or [_spelled_out(surface)]
    readings += _SOUND_CHANGES.get(surface if pos == "名詞" else word, "").split()
    return [said for said in dict.fromkeys(map(phones, readings)) if said]


def _spelled_out(surface: str) -> str:
    """An unknown word's own kana, with capital letters read one by one."""
    plain = unicodedata.normalize("NFKC", surface)
    return "".join(_LETTER_NAMES.get(letter, letter) for letter in plain)


def dictionary_lines(words: Iterable[str], tokeniser: JapaneseTokeniser) -> list[str]:
    """A line for each pronunciation. Warns of the words that have none, and are left out."""
    lines, silent = ["<s>\t[]\tsilB", "</s>\t[。]\tsilE"], []
    for word in words:
        if word in MARKERS:
            continue
        surface = split_tag(word)[0]
        ways = pronunciations(word, tokeniser) if "]" not in surface else []
        lines += [f"{word}\t[{surface}]\t{said}" for said in ways]
        silent += [] if ways else [word]
    if silent:
        examples = ", ".join(silent[:: -(len(silent) // -5)])
        log.warning(
            "the dictionary leaves out the words with no known reading (%d), such as %s",
            len(silent),
            examples,
        )
    if len(lines) > _JULIUS_WORDS:
        log.warning(
            "the dictionary has %d entries, and Julius as usually built takes %d: "
            "lower --vocabulary-size",
            len(lines),
            _JULIUS_WORDS,
        )
    return lines
