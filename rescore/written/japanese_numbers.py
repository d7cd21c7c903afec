"""Japanese numerals into digits, as horizontal text has them: `2018年`, `3.5%`, `1万5000円`.

Words that only hold a numeral (一番, 十分, 八百屋) and rough numbers (数十, 二三日) stay.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import accumulate

from rescore.text.japanese.numerals import DIGITS, NUMERALS, value_below_myriad
from rescore.written.words import Rewrite

_ONE = "[一二三四五六七八九]"
_GROUP = f"(?={_ONE}|[十百千])(?:{_ONE}?千)?(?:{_ONE}?百)?(?:{_ONE}?十)?{_ONE}?"
_WHOLE = re.compile(f"(?:({_GROUP})兆)?(?:({_GROUP})億)?(?:({_GROUP})万)?({_GROUP})?")
_DIGIT = f"(?:[{DIGITS}零]|ゼロ)"
_NUMERAL = f"(?:[{NUMERALS}零]|ゼロ)"
_RUN = re.compile(f"({_NUMERAL}+)(?:[点・．]({_DIGIT}+)([万億兆]?)(?!{_NUMERAL}))?")
_TO_DIGITS = str.maketrans(DIGITS + "零", "01234567890")
# After these even 一 is a figure.
_MEASURES = (
    "パーセント|[%％円月歳才位億]|時間|時(?![的期])|週間|[かカヵヶケ箇][月国所]|年|世紀|丁目|番地|号|"
    "秒|ドル|ユーロ|キロ|メートル|センチ|ミリ|グラム|リットル|トン|ページ|ポイント"
)
_COUNTERS = (
    "[人日時分度回個本枚名件台冊匹頭羽階点倍割杯軒着曲社校票勝敗戦章条項巻話期代次部機隻種席発泊]|"
    "つ|番|週|周|カロリー|チーム|試合|種類|世帯|区間|段階|連"
)
_MEASURE, _COUNTER = re.compile(_MEASURES), re.compile(_COUNTERS)
_IDIOMS = re.compile(
    "十分(?![間後前ほ程ぐく以おご]|の[一二三四五六七八九]|で着)|十二分[にな]|十人十色|三日月|三日坊主|"
    "二度と|二次[的元]|三次元|四六時中|八分目|五分五分|百貨|千差|百発|三人称|二人称|二枚目|七五三|"
    "一円に|一時(?![間半過ごにかま一二三四五六七八九十])|二の|九分九厘|十中|千羽鶴|六本木|四日市|五十歩|百歩|二人三脚|三度目の正直"
)
_ROUGH = "数何幾"


def _digits(text: str) -> str:
    return text.replace("ゼロ", "〇").translate(_TO_DIGITS)


def _whole(numeral: str) -> str | None:
    """`一万五千` as `1万5000`, or None if it is no one number."""
    if (digits := _digits(numeral)).isdigit():
        return digits if len(digits) != 2 or "0" in digits else None
    if not (groups := _WHOLE.fullmatch(numeral)):
        return None
    parts = zip(groups.groups(), ("兆", "億", "万", ""), strict=True)
    return "".join(f"{value_below_myriad(group)}{myriad}" for group, myriad in parts if group)


def in_digits(words: Sequence[str]) -> list[Rewrite]:
    """The spans to rewrite, among words that no pause or mark parts."""
    text = "".join(words)
    starts = {at: k for k, at in enumerate(accumulate(map(len, words), initial=0))}
    word_at = [k for k, word in enumerate(words) for _ in word]
    # A numeral within a longer word, as in 統一 or 一緒, is hidden. That of 三つ and 四月 is not.
    hidden = "".join(word if _is_number(word) else "\0" * len(word) for word in words)
    found = []
    for run in _RUN.finditer(hidden):
        start, end = run.span()
        whole = _whole(run[1])
        if whole is None or start not in starts or text[start - 1 : start] in tuple(_ROUGH):
            continue
        after, before = text[end : end + 8], text[max(start - 3, 0) : start]
        if _IDIOMS.match(text[start : end + 8]) and not before.endswith(
            ("時", "時間", "約", "午前", "午後")
        ):
            continue
        is_figure = before.endswith(("第", "月", "時", "午前", "午後", "分の")) or run[2]
        is_figure = is_figure or after.startswith("分の") or _MEASURE.match(after)
        is_counted = _COUNTER.match(after) and whole != "1"
        # A recogniser of single characters cuts 千葉 and 五十嵐 too.
        is_long = len(run[1]) > 1 and whole not in ("1万", "1000万") and not _is_kanji(after[:1])
        is_long = is_long or (len(run[1]) > 1 and len(words[word_at[min(end, len(text) - 1)]]) > 1)
        if _digits(run[1]).isdigit() and whole[0] != "0" and len(whole) < 4:
            is_long = False  # 一二三 is counting, or a name
        if not (is_figure or is_counted or is_long) or after[:1] in tuple(_ROUGH):
            continue
        written = whole + (f".{_digits(run[2])}{run[3]}" if run[2] else "")
        if after.startswith("パーセント") and end + 5 in starts:
            written, end = f"{written}%", end + 5
        last = word_at[end - 1]
        rest = text[end : start + sum(map(len, words[starts[start] : last + 1]))]
        found.append(Rewrite(starts[start], last + 1, written + rest))
    return found


_NUMBER_WORD = re.compile(f"{_NUMERAL}+(?:{_MEASURES}|[人日つ])?|[点・．]|{_NUMERAL}+点{_DIGIT}+")


def _is_number(word: str) -> bool:
    return _NUMBER_WORD.fullmatch(word) is not None


def _is_kanji(character: str) -> bool:
    return "㐀" <= character <= "鿿"
