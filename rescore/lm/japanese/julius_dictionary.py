"""A Julius dictionary for Japanese words, in the phones of Julius's Japanese acoustic models."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable

from rescore.lm.japanese.readings import Readings
from rescore.lm.japanese.tokeniser import PAUSES, JapaneseTokeniser
from rescore.lm.training.corpus import MARKERS
from rescore.text.characters import katakana, nfkc
from rescore.text.japanese.morae import LETTER_NAMES, SOUND_CHANGES
from rescore.tokens import split_tag

_JULIUS_WORDS = 65535

_ENDS = {"<s>": ("", "silB"), "</s>": ("。", "silE")}
_POSITION = re.compile(r"_[BIES]$")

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

log = logging.getLogger(__name__)


def phones(kana: str) -> str:
    """`トーキョー` as `t o: ky o:`. Empty if it is not all kana, or has no sound of its own."""
    found: list[str] = []
    for mora in _MORA.findall(katakana(kana).replace("・", "")):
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
    if word in PAUSES.values():
        return ["sp"]
    surface, pos = split_tag(word)
    readings = tokeniser.readings(surface, pos) or [_spelled_out(surface)]
    readings += SOUND_CHANGES.get(surface if pos in ("名詞", "接尾辞") else word, "").split()
    return [said for said in dict.fromkeys(map(phones, readings)) if said]


def _spelled_out(surface: str) -> str:
    """An unknown word's own kana, with capital letters read one by one."""
    plain = nfkc(surface)
    return "".join(LETTER_NAMES.get(letter, letter) for letter in plain)


def dictionary_lines(
    words: Iterable[str],
    tokeniser: JapaneseTokeniser,
    own: Readings,
    triphones: frozenset[str] | None = None,
) -> tuple[list[str], list[str]]:
    """A line for each pronunciation, and the words that have none.

    A word that the user has given readings for gets exactly those, in the model or not.

    Args:
        triphones: Those of the acoustic model. Julius would not start on a word that needs others.
    """
    by_position = any(_POSITION.search(lines[0]) for lines in own.lines.values())
    lines, dropped = [], []
    for word in dict.fromkeys([*_ENDS, *words, *own.words]):
        shown, ways = split_tag(word)[0], [phones(kana) for kana in own.kana.get(word, ())]
        if word not in own.lines and word not in own.kana:
            if word in _ENDS:
                shown, ways = _ENDS[word][0], [_ENDS[word][1]]
            elif word not in MARKERS and "]" not in shown:
                ways = pronunciations(word, tokeniser)
        said = [_with_positions(way) if by_position else way for way in ways if way]
        new = [f"{word}\t[{shown}]\t{way}" for way in said if _can_say(way, triphones)]
        lines += (found := list(dict.fromkeys([*own.lines.get(word, ()), *new])))
        dropped += [word] * (not found and word not in MARKERS)
    if len(lines) > _JULIUS_WORDS:
        log.warning(
            "the dictionary has %d entries, and Julius as usually built takes %d: "
            "lower --vocabulary-size, or build it with --enable-words-int",
            len(lines),
            _JULIUS_WORDS,
        )
    return lines, dropped


def _with_positions(said: str) -> str:
    """As the dictation kit's DNN has its phones: `a_B k_I a_E`, and `e_S` alone."""
    names = said.split()
    marks = "S" if len(names) == 1 else f"B{'I' * (len(names) - 2)}E"
    return " ".join(f"{name}_{mark}" for name, mark in zip(names, marks, strict=True))


def _can_say(said: str, triphones: frozenset[str] | None) -> bool:
    names = said.split()
    needed = (f"{a}-{b}+{c}" for a, b, c in zip(names, names[1:], names[2:], strict=False))
    return triphones is None or triphones.issuperset(needed)
