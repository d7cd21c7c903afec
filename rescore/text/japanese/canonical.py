"""One form for all the ways to write the same spoken Japanese: the normaliser `ja-full`."""

from __future__ import annotations

import re

from rescore.text.characters import Memo
from rescore.text.japanese.mecab import reading
from rescore.text.japanese.numerals import (
    DIGITS,
    NUMERALS,
    rejoined,
    scaled,
    spoken_numbers,
    value_below_myriad,
    with_places,
)
from rescore.text.tags import is_unscored, surface, without_events
from rescore.tokens import UNKNOWN

APART = "・"
"""Stands between two numbers that would otherwise read as one: 20 and 5 are not 二十五."""

# The form that is counted, and other spellings of the same word with the same sound.
_SPELLINGS = """
    〇 零 ゼロ; 一 壱; 二 弐; 万 萬; 一つ ひとつ; 二つ ふたつ; 三つ みっつ; 四つ よっつ;
    六つ むっつ; 八つ やっつ; 一人 ひとり; 二人 ふたり; 時三十分 時半; 時半ば;
    センチ センチメートル; ミリ ミリメートル; 平方メートル 平米; アンド &; プラス +;
    バ ヴァ; ビ ヴィ; ブ ヴ; ベ ヴェ;
    ボ ヴォ; 子供 子ども こども; 私たち 私達; 人たち 人達; 子供たち 子供達 子ども達 こども達;
    友達 友だち ともだち; ください 下さい; でき 出来; 出来事 できごと; 様々 さまざま 様様;
    色々 いろいろ; 時々 ときどき; 我々 われわれ; すべて 全て; すでに 既に; たくさん 沢山;
    ほとんど 殆ど 殆んど; さらに 更に; および 及び; または 又は; ただし 但し; あるいは 或いは;
    もちろん 勿論; なぜ 何故; ちょうど 丁度; たぶん 多分; おそらく 恐らく; きれい 綺麗;
    例えば たとえば; 全く まったく; まもなく 間もなく; まれに 稀に; わいせつ 猥褻;
    ありがとう 有難う 有り難う; ございま 御座いま; よろしく 宜しく;
    いただき 頂き; いただく 頂く; いただい 頂い; いただけ 頂け;
    わかり 分かり; わかる 分かる; わかっ 分かっ; 行う 行なう; 行わ 行なわ;
    行い 行ない; 行っ 行なっ; 取り組み 取組み; 問い合わせ 問合せ 問い合せ
"""
_SAME = {spelling: row.split()[0] for row in _SPELLINGS.split(";") for spelling in row.split()}
_SPELLING = re.compile("|".join(map(re.escape, sorted(_SAME, key=len, reverse=True))))
_REWRITES = [
    (re.compile(rf"(?<=[{NUMERALS}数何])[ヶケヵカか箇](?=[月所国年条])"), "か"),
    (re.compile(rf"(?<=[{NUMERALS}])才"), "歳"),
    (re.compile(r"(?<![十百千])一(?=[千百])"), ""),
    (re.compile(r"(?<=[ァ-ー]{2}[タダサザバパラャナマカガィ])ー(?![ァ-ー])"), ""),  # コンピュータ
]
_SCALED = re.compile(
    rf"(?<![{NUMERALS}])([{DIGITS}十百千]{{1,7}})点([{DIGITS}]{{1,8}})([万億兆])(?![{NUMERALS}])"
)
_FILLED_PAUSE = re.compile(
    r"(?<![ぁ-んァ-ヶ一-鿿])(?:えー+っ?と?|ええ?っと|あのー+|そのー+|うーん)ー*(?=\W|$)"
)
_MARKS = r"[^\w<>&+#@]|_"
_JOINING = re.compile(
    rf"(?<=[十百千万億兆])(?:{_MARKS})+(?=[{NUMERALS}零])|(?<=[{DIGITS}零])(?:{_MARKS})+(?=[十百千万億兆])"
    rf"|(?<=点[{DIGITS}])(?:{_MARKS})+(?=[{DIGITS}])"
)
_SEPARATORS = re.compile(rf"(?:{_MARKS})+")
_SPACE = re.compile(r" (?:(?<![0-9A-Za-z%] )|(?![-0-9A-Za-z]))")
_CAPTION = re.compile(r"\((?:笑い?|拍手|音楽)\)")
_POS_OF_DIGIT = re.compile(r"(?<=[\d.,．，])\+(?:名詞|記号)(?!\S)")
_HELD = "\ue000"


def _word(written: str) -> str:
    word = surface(written)
    return "" if is_unscored(word) or "+フィラー" in written else word


_words, _surfaces = Memo(_word), Memo(surface)


def spoken(text: str) -> str:
    """Tokenised or running text as running text in lower case, with its numbers in kanji.

    No punctuation is left but `APART`. Spaces are left only between Latin words.
    """
    text = with_places(_SPACE.sub("", text))
    text = _JOINING.sub(_HELD, spoken_numbers(text).casefold())
    parts = (_SEPARATORS.sub(_gap, part) for part in text.split(_HELD))
    return APART.join(parts).strip()


def _gap(marks: re.Match[str]) -> str:
    around = (
        marks.string[marks.start() - 1 : marks.start()]
        + marks.string[marks.end() : marks.end() + 1]
    )
    return " " if " " in marks[0] and around.isascii() else ""


def surfaces(text: str, words: Memo) -> str:
    """The words without their tags, with cut-up numbers joined again."""
    return words.each(rejoined(_POS_OF_DIGIT.sub("", without_events(text))))


def as_read(text: str) -> str:
    """The text's reading in katakana, with no spaces: the normaliser `ja-reading`."""
    return reading(spoken(surfaces(text, _surfaces)).replace(" ", ""))


def canonical(text: str) -> str:
    text = spoken(_FILLED_PAUSE.sub("", _CAPTION.sub("", surfaces(text, _words))))
    text = _SPELLING.sub(lambda spelling: _SAME[spelling[0]], text)
    text = _SCALED.sub(_multiplied, text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text.replace(UNKNOWN, f" {UNKNOWN} ").strip() if "<" in text else text


def _multiplied(match: re.Match[str]) -> str:
    decimals = "".join(str(DIGITS.index(digit)) for digit in match[2])
    return scaled(f"{value_below_myriad(match[1])}.{decimals}", match[3]).replace("零", "〇")
