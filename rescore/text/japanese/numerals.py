"""Numbers, dates, times, money and measures in Japanese text, in the kanji that are read aloud."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal

from rescore.text.characters import visible

DIGITS = "〇一二三四五六七八九"
_PLACES = {"千": 1000, "百": 100, "十": 10}
_MYRIADS = {"京": 10**16, "兆": 10**12, "億": 10**8, "万": 10**4}
NUMERALS = DIGITS + "十百千万億兆"

_ONE_BY_ONE = str.maketrans("0123456789", DIGITS, "-() ")
_AMOUNT = r"[0-9]+(?:\.[0-9]+)?"
_CURRENCIES = {"¥": "円", "\\": "円", "$": "ドル", "€": "ユーロ", "£": "ポンド"}
_UNIT_TABLE = """
    km キロメートル m メートル cm センチメートル mm ミリメートル nm ナノメートル kg キログラム
    g グラム mg ミリグラム t トン l リットル L リットル ml ミリリットル mL ミリリットル cc シーシー
    km2 平方キロメートル m2 平方メートル cm2 平方センチメートル m3 立方メートル ha ヘクタール
    kcal キロカロリー cal カロリー Hz ヘルツ kHz キロヘルツ MHz メガヘルツ GHz ギガヘルツ
    KB キロバイト MB メガバイト GB ギガバイト TB テラバイト W ワット kW キロワット V ボルト
    dB デシベル hPa ヘクトパスカル °C 度 ° 度
"""
_UNITS = dict(re.findall(r"(\S+) (\S+)", _UNIT_TABLE))
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_SPLIT_NUMBER = re.compile(r"(?<!\S)[０-９](?: [０-９](?!\S))+|(?<=\d) [.,:/．，：／] (?=\d)")
_COUNTER = "[年月日時分秒円人歳才件個回名号番度%点.]|パーセント"
# 二〇一八 and 一九四五年, but not 二三日, which is two or three days.
_POSITIONAL = re.compile(
    rf"(?<![{NUMERALS}点])(?!二三|三四|四五|五六|六七|七八|八九|一二(?!月))[{DIGITS[1:]}][{DIGITS}]"
    rf"(?={_COUNTER})|(?<![{NUMERALS}点])[{DIGITS[1:]}]"
    rf"(?:[{DIGITS}]{{2,3}}(?={_COUNTER})|(?=[{DIGITS}]{{0,2}}〇)[{DIGITS}]{{1,3}}(?![{DIGITS}]))"
)
_DIGIT = re.compile("[0-9]")


def kanji(number: int) -> str:
    """`2018` as `二千十八`."""
    spoken = ""
    for myriad, size in [*_MYRIADS.items(), ("", 1)]:
        group, number = divmod(number, size)
        places = zip(map(int, f"{group:04}"), [*_PLACES, ""], strict=True)
        part = "".join((DIGITS[d] if d > 1 or not unit else "") + unit for d, unit in places if d)
        spoken += part + myriad if part else ""
    return spoken or "零"


def value_below_myriad(numeral: str) -> int:
    """`二千十八` as 2018."""
    total = digit = 0
    for character in numeral:
        if character in _PLACES:
            total, digit = total + (digit or 1) * _PLACES[character], 0
        else:
            digit = DIGITS.index(character)
    return total + digit


def scaled(amount: str, scale: str) -> str:
    """An amount in digits times a scale such as `万` or `百万`: 1.5万 is 一万五千."""
    value = Decimal(amount)
    for character in scale:
        value *= (_PLACES | _MYRIADS)[character]
    return _in_kanji(f"{value.normalize():f}")


def _in_kanji(amount: str) -> str:
    whole, _, decimals = amount.partition(".")
    one_by_one = (len(whole) > 1 and whole[0] == "0") or len(whole) > 16
    spoken = whole.translate(_ONE_BY_ONE) if one_by_one else kanji(int(whole))
    return f"{spoken}点{decimals.translate(_ONE_BY_ONE)}" if decimals else spoken


def _time(match: re.Match[str]) -> str:
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return f"{hours}時" + f"{minutes}分" * bool(minutes) + f"{seconds}秒" * bool(seconds)


def _fraction(match: re.Match[str]) -> str:
    """`1/5` is a fraction, but `12/5`, `1/25` and `1/5(月)` are dates."""
    above, below = int(match[1]), int(match[2])
    if 0 < above <= 12 and 0 < below <= 31 and (match[3] or not above < below <= 10):
        return f"{above}月{below}日"
    return f"{below}分の{above}" if above < below else match[0]


_Replacement = str | Callable[[re.Match[str]], str]
_RULES: list[tuple[str, _Replacement]] = [
    (r"(?<![0-9.,])[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])", lambda m: m[0].replace(",", "")),
    # Telephone numbers and postcodes are read digit by digit.
    (r"(?<![0-9-])(?:0[0-9]{1,4}[-(][0-9]{1,4}[-)][0-9]{3,4}|(?<=〒) ?[0-9]{3}-[0-9]{4}"
     r"|[0-9]{3,4}-(?![0-9]{2}00|[12][09][0-9]{2})[0-9]{4})(?![0-9-])",
     lambda m: m[0].translate(_ONE_BY_ONE)),
    (r"(?<![0-9])([0-9]{4})([-/.])(0?[1-9]|1[0-2])\2([0-3]?[0-9])(?![0-9])", r"\1年\3月\4日"),
    (r"(?<![0-9:])([0-2]?[0-9]):([0-5][0-9])(?::([0-5][0-9]))?(?![0-9:])", _time),
    (r"(?<![0-9.])0(?=[1-9][月日時分秒])", ""),
    (r"(?<=[0-9]):(?=[0-9])", "対"),
    (r"(?<![0-9.])[0-9]+(?:\.[0-9]+){2,}", lambda m: m[0].replace(".", "点")),
    (r"(?<![0-9/.])([0-9]{1,4})/([0-9]{1,4})(?![0-9/])(?=(\([月火水木金土日]\))?)", _fraction),
    (rf"([¥\\$€£]) ?({_AMOUNT}(?: ?[千百]?[万億兆](?:[0-9]+千?)?)*)(?:円|ドル)?",
     lambda m: m[2] + _CURRENCIES[m[1]]),
    (rf"(?<![0-9.])({_AMOUNT}) ?km/h", r"時速\1km"),
    (rf"(?<=[0-9万億]) ?({_UNIT})(?![A-Za-z0-9])", lambda m: _UNITS[m[1]]),
    (r"(?<=[0-9%年月日時分円人歳度ルム]) ?[~〜] ?(?=[0-9])", "から"),
    (r"(?<![0-9A-Za-z年月日時分ァ-ー])(?<![0-9] )[-−](?=[0-9])", "マイナス"),
    (r"(?<![0-9.])([0-9]{1,8}\.[0-9]{1,8}(?= ?[千百万億兆])|[1-9][0-9]{1,7}(?=[千百]))"
     r" ?([千百]?[万億兆]|千)", lambda m: scaled(m[1], m[2])),
]  # fmt: skip
_REWRITES = [(re.compile(pattern), replacement) for pattern, replacement in _RULES]
_NUMBER = re.compile(_AMOUNT)
_NEIGHBOURS = re.compile(r"(?<=[0-9]) +(?=[0-9])")


def rejoined(text: str) -> str:
    """Join the numbers that a tokeniser has cut up: `２ ０ １ ８` and `3 . 5`."""
    return _SPLIT_NUMBER.sub(lambda number: number[0].replace(" ", ""), visible(text))


def with_places(text: str) -> str:
    """Kanji that are written as digits, with their places: `二〇一八年` as `二千十八年`."""
    return _POSITIONAL.sub(lambda m: kanji(int("".join(str(DIGITS.index(d)) for d in m[0]))), text)


def spoken_numbers(text: str) -> str:
    """Text in NFKC with no digits left: `¥1,500` is `千五百円`, and `10:30` is `十時三十分`.

    Two numbers with only a space between them get a comma, so that they stay two.
    """
    if _DIGIT.search(text):
        for pattern, replacement in _REWRITES:
            text = pattern.sub(replacement, text)
        text = _NUMBER.sub(lambda number: _in_kanji(number[0]), _NEIGHBOURS.sub("、", text))
    return text.replace("%", "パーセント")
