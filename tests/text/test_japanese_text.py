import random

import pytest
from kanjize import number2kanji

from rescore.metrics.normalisers import Normaliser

full = Normaliser.named("ja-full").units
read = Normaliser.named("ja-reading").units
WIDE = str.maketrans("0123456789", "０１２３４５６７８９")
DIGITS = str.maketrans("0123456789", "〇一二三四五六七八九")


def numbers(count):
    rng = random.Random(0)
    digits = ("".join(rng.choices("00001122359", k=rng.randint(1, 14))) for _ in range(count))
    return sorted({*range(130), *map(int, digits)})


def test_a_number_equals_its_spoken_form_and_no_other():
    def forms(n):
        said = number2kanji(n)
        myriads = f"{n // 10000}万{n % 10000 or ''}" if 10**4 <= n < 10**8 else said
        yield [str(n), f"{n:,}", str(n).translate(WIDE), said, " ".join(said), myriads]
        yield [f"¥{n:,}", f"{n}円", f"{said} 円"]
        yield [f"{n}%", f"{n}％", f"{said} パーセント"]
        yield [f"{n} km", f"{said}キロメートル"]
        yield [f"{n}kg", f"{said}キログラム"]
        yield [f"-{n}℃", f"マイナス{said}度"]
        yield [f"{n}.05", f"{said}点〇五"]
        if 1000 < n < 3000:
            yield [f"{n}年", f"{str(n).translate(DIGITS)}年", f"{said}年"]
        if n < 24:
            for m in (5, 10, 30):
                yield [f"{n}:{m:02}", f"{said}時{number2kanji(m)}分"]

    seen = set()
    for ways in (ways for n in numbers(300) for ways in forms(n)):
        found = {full(f"それは{way}です") for way in ways}
        assert len(found) == 1 and not found & seen, (ways, found)
        seen |= found


def test_two_numbers_never_make_a_third():
    pool = [1, 2, 5, 10, 20, 30, 100, 200, 1000, 10000]
    singles = {tuple(number2kanji(n)) for n in range(11_000)}
    for a in pool:
        for b in pool:
            assert not singles & {full(f"{a}{gap}{b}") for gap in " 、-/:・"}, (a, b)


@pytest.mark.parametrize(
    "ways",
    [
        "2018年に消費税は10%です。|二 千 十 八 年 に 消費 税 は 十 パーセント です",
        "2018年|２+名詞 ０+名詞 １+名詞 ８+名詞 年+名詞|二 〇 一 八 年",
        "2020/1/5|2020-01-05|二千二十年一月五日",
        "1.5万円|15,000円|一点五万円|¥15000",
        "1/2|2分の1|二分の一",
        "10:30|十時半",
        "12/25|十二月二十五日",
        "2.5.1|二点五点一",
        "1～3頭|一から三頭",
        "03-5550-0142|〇 三 五 五 五 〇 〇 一 四 二",
        "3ヶ月|三か月|３カ月",
        "えー、コンピューターが出来る|[音楽]コンピュータができる(笑)",
        "35 mm|35ミリ",
    ],
)
def test_equal(ways):
    assert len(set(map(full, ways.split("|")))) == 1


@pytest.mark.parametrize("units", [full, read, Normaliser.named("ja").units])
@pytest.mark.parametrize(
    ("marked", "joined"),
    [("10:30", "1030 千三十"), ("1/2", "12 十二"), ("3-2", "32 三十二"), ("2、3", "23 二十三")],
)
def test_a_mark_between_digits_does_not_join_them(units, marked, joined):
    assert all(units(f"{marked}に") != units(f"{number}に") for number in joined.split())


@pytest.mark.parametrize(
    "pair",
    """一人=ヒトリ 2人=フタリ 11人=ジュウイチニン 4人=ヨニン 三百円=サンビャクエン 600=ロッピャク
    8000=ハッセン 3000=サンゼン 1本=イッポン 3本=サンボン 4本=ヨンホン 100匹=ヒャッピキ 3分=サンプン
    5分=ゴフン 6個=ロッコ 6歳=ロクサイ 10%=ジュッパーセント 4月1日=シガツツイタチ 20日=ハツカ
    3日間=ミッカカン 9時=クジ 3つ=ミッツ 1/3=サンブンノイチ 1兆=イッチョウ""".split(),  # noqa: SIM905
)
def test_numerals_and_counters_change_each_others_sound(pair):
    written, said = pair.split("=")
    assert "".join(read(f"{written}で")) == f"{said}デ"
