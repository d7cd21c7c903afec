"""How numerals and counters change each other's sound: 三百 is サンビャク, and 一人 is ヒトリ.

MeCab's dictionaries give each word one reading whatever its neighbours are.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from rescore.text.characters import katakana
from rescore.text.japanese.numerals import NUMERALS

_SOUNDS = "ゼロ イチ ニ サン ヨン ゴ ロク ナナ ハチ キュウ ジュウ ヒャク セン マン オク チョウ レイ"
_PLAIN = dict(zip(NUMERALS + "零", _SOUNDS.split(), strict=True))
_NUMERAL = re.compile(f"[{NUMERALS}零]+|何")
_COUNTER_TABLE = """
    人 ニン 日 ニチ 月 ガツ 時 ジ 時間 ジカン 年 ネン 年間 ネンカン 年生 ネンセイ 円 エン 分 フン
    分間 フンカン 本 ホン 匹 ヒキ 杯 ハイ 発 ハツ 泊 ハク 歩 ホ 票 ヒョウ 品 ヒン 編 ヘン 敗 ハイ
    個 コ 回 カイ 階 カイ 件 ケン 軒 ケン 曲 キョク 巻 カン 校 コウ 課 カ 期 キ 機 キ 級 キュウ
    ヶ月 カゲツ か月 カゲツ カ月 カゲツ ヵ月 カゲツ 箇月 カゲツ ヶ所 カショ か所 カショ 箇所 カショ
    カ国 カコク か国 カコク ヶ国 カコク 歳 サイ 才 サイ 冊 サツ 週 シュウ 週間 シュウカン 社 シャ
    周 シュウ 周年 シュウネン 種 シュ 種類 シュルイ 勝 ショウ 章 ショウ 色 ショク 世紀 セイキ
    足 ソク 隻 セキ 席 セキ 点 テン 頭 トウ 等 トウ 通 ツウ 着 チャク 丁目 チョウメ 体 タイ 対 タイ
    パーセント パーセント ページ ページ ポイント ポイント キロ キロ キロメートル キロメートル
    キログラム キログラム センチ センチ センチメートル センチメートル トン トン 日間 ニチカン
    日目 ニチメ 人目 ニンメ つ ツ 世 セイ
"""
_COUNTERS = dict(re.findall(r"(\S+) (\S+)", _COUNTER_TABLE))
_NATIVE = dict(
    re.findall(r"(.)(\S+) ?", "一ヒト 二フタ 三ミッ 四ヨッ 五イツ 六ムッ 七ナナ 八ヤッ 九ココノ")
)
_DAYS = _NATIVE | {"二": "フツ", "六": "ムイ", "七": "ナノ", "八": "ヨウ", "十": "トオ"}
del _DAYS["一"]
# The last numeral's sound before a counter that begins with this kanji.
_BEFORE = {
    "月": {"四": "シ", "七": "シチ", "九": "ク"},
    "時": {"四": "ヨ", "七": "シチ", "九": "ク"},
    "日": {"七": "シチ", "九": "ク"},
    "人": {"四": "ヨ"},
    "年": {"四": "ヨ"},
    "円": {"四": "ヨ"},
}
_H, _P = "ハヒフヘホ", "パピプペポ"
_PLOSIVE = str.maketrans(_H, _P)
_K, _ST = "カキクケコ", "サシスセソタチツテト"
# The first sounds of a counter that each numeral doubles.
_DOUBLES = {"一": _K + _ST + _H, "八": _K + _ST + _H, "十": _K + _ST + _H + _P}
_DOUBLES |= {"六": _K + _H, "百": _K + _H}
_VOICED = {"百": "ビャク", "千": "ゼン", "本": "ボン", "匹": "ビキ", "杯": "バイ", "軒": "ゲン"}
_LONG = re.compile(
    "(?<=[ュョユヨクグスズツフオコゴソゾトドノホボポモロ])ウ|(?<=ト)オ|(?<=[エケゲセゼテネヘメレ])イ"
)


def in_context(words: Sequence[tuple[str, str]], pronounced: bool = False) -> list[str]:
    """The katakana of each of a sentence's words, given their surfaces and their own katakana.

    Args:
        pronounced: Write long vowels as `ー`, as the dictionaries' pronunciations do.
    """
    found, at = [kana for _, kana in words], 0
    while at < len(words):
        end = at
        while end < len(words) and _NUMERAL.fullmatch(words[end][0]):
            end += 1
        if end > at:
            numeral = "".join(surface for surface, _ in words[at:end])
            counter, after = [*(surface for surface, _ in words[end : end + 2]), "", ""][:2]
            if (counter, after) == ("分", "の") or counter not in _COUNTERS:
                counter = ""  # 三分の一 is a fraction
            if counter or len(numeral) > 1:
                sounds = _sounds(numeral, counter, at > 0 and words[at - 1][0].endswith("月"))
                for place in range(at, end + bool(counter)):
                    size = len(words[place][0]) if place < end else 1
                    kana, sounds = "".join(sounds[:size]), sounds[size:]
                    found[place] = lengthened(kana) if pronounced else kana
        at = end + 1
    return found


def lengthened(kana: str) -> str:
    """A reading as it is pronounced, in katakana: `とうきょう` as `トーキョー`."""
    return _LONG.sub("ー", katakana(kana))


def _sounds(numeral: str, counter: str, after_month: bool) -> list[str]:
    """The sound of each character of the numeral, and then that of the counter."""
    names = [*numeral, counter]
    sounds = [*(_PLAIN.get(each, "ナン") for each in numeral), _COUNTERS.get(counter, "")]
    kind, last = counter[:1], numeral[-1]
    if kind == "つ" and numeral in _NATIVE:
        return [_NATIVE[numeral], "ツ"]
    if kind == "人" and numeral in ("一", "二"):
        return [_NATIVE[numeral], "リ" + sounds[-1][2:]]
    if (numeral, counter) == ("一", "日") and after_month:
        return ["ツイ", "タチ"]
    if kind == "日" and (numeral in _DAYS or numeral in ("十四", "二十四", "二十")):
        ending = ["ハ", "ツ"] if numeral == "二十" else [*sounds[:-2], _DAYS[last]]
        return [*ending, "カ" + sounds[-1][2:]]
    sounds[-2] = _BEFORE.get(kind, {}).get(last, sounds[-2])
    for at, (first, second) in enumerate(pairwise(names)):
        head = sounds[at + 1][:1]
        inside = second in _PLAIN
        if not head or second == "つ" or (inside and second not in "百千兆"):
            continue
        loanword = second == sounds[at + 1]
        if head in _DOUBLES.get(first, "") and not (loanword and head == "キ" and first in "一八"):
            sounds[at] = sounds[at][:-1] + "ッ"
            sounds[at + 1] = head.translate(_PLOSIVE) + sounds[at + 1][1:]
        elif first in "三千万何" and second in _VOICED and not (inside and first in "千万"):
            sounds[at + 1] = _VOICED[second]
        elif sounds[at].endswith("ン") and head in _H and not inside and second not in _VOICED:
            sounds[at + 1] = head.translate(_PLOSIVE) + sounds[at + 1][1:]
    return sounds
