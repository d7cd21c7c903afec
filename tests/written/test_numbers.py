import random

import pytest
from kanjize import number2kanji
from num2words import num2words

from rescore.text.english.canonical import canonical
from rescore.written import english_numbers, japanese_numbers


def rewritten(module, said):
    words, done, at = said.split(), [], 0
    for first, end, text in module.in_digits(words):
        assert at <= first < end
        done += [*words[at:first], text]
        at = end
    return [*done, *words[at:]]


def english(said):
    return " ".join(rewritten(english_numbers, said))


def japanese(said):
    return "".join(rewritten(japanese_numbers, said))


@pytest.mark.parametrize(
    ("said", "written"),
    [
        ("two cats and twelve dogs", "two cats and 12 dogs"),
        ("june thirtieth twenty twenty", "june 30th 2020"),
        ("april twenty twenty twenty", "april 20 2020"),
        ("on may first", "on may 1st"),
        ("in nineteen oh five", "in 1905"),
        ("the nineteen nineties", "the 1990s"),
        ("in two thousand", "in 2000"),
        ("two thousand people", "2,000 people"),
        ("twenty twenty first quarter", "2020 first quarter"),
        ("in twenty nineteen five percent", "in 2019 5%"),
        ("one point five zero dollars", "$1.50"),
        ("five dollars and five cents", "$5.05"),
        ("two point five million euros", "€2.5 million"),
        ("two to three percent", "2 to 3%"),
        ("call five five five one two oh two", "call 555-1202"),
        ("code four seven one one", "code 4-7-1-1"),
        ("at ten thirty a m", "at 10:30 AM"),
        ("eight oh five p m", "8:05 PM"),
        ("q three and covid nineteen", "Q3 and COVID-19"),
        ("slide four", "slide 4"),
        ("eighty five euro cents", "85 euro cents"),
    ],
)
def test_english_style(said, written):
    assert english(said) == written


@pytest.mark.parametrize(
    "said",
    [
        "no one of the two", "you may first want", "oh no", "a hundred people", "two thirds",
        "at one point two people left", "a thirty second delay", "two and a half million",
        "one fifty", "twenty twenty five percent", "five million three percent",
        "twenty four seven",
        "in twelve eighteen months", "seven hundred thirty sevens",
        "three hundred and fifty three hundred and seventy five",
        "fifteen twenty people", "ten twenty thirty percent", "five dollars twenty", "5 million",
    ],
)  # fmt: skip
def test_english_words_with_no_sure_value_stay(said):
    assert english(said) == said


def test_what_num2words_spells_comes_back():
    rng = random.Random(1)
    for n in [
        *range(10, 130),
        *(rng.randrange(10 ** rng.randint(3, 6)) + 2100 for _ in range(300)),
    ]:
        said = num2words(n).replace("-", " ").replace(",", "")
        if n < 10**6:
            assert english(f"we sold {said} cars") == f"we sold {n:,} cars"
    for year in range(1701, 2100):
        assert (
            english("in " + num2words(year, to="year").replace("-", " ")).replace(",", "")
            == f"in {year}"
        )


def test_no_string_of_number_words_gains_or_loses_a_value():
    """The scorer reads both forms by rules of its own."""
    words = "one two five ten twelve twenty sixty hundred thousand million point percent of cars"
    rng = random.Random(2)
    for _ in range(3000):
        said = " ".join(rng.choices(words.split(), k=rng.randint(1, 5)))
        assert canonical(english(said)) == canonical(said), said


@pytest.mark.parametrize(
    ("said", "written"),
    [
        ("二 千 十 八 年", "2018年"),
        ("二 〇 二 〇 年", "2020年"),
        ("三 点 五 パーセント", "3.5%"),
        ("一 億 二 千 万 人", "1億2000万人"),
        ("四月 一 日", "4月1日"),
        ("午後 一 時 十 分", "午後1時10分"),
        ("三 分の 一", "3分の1"),
        ("一 週間 に 三つ", "1週間に3つ"),
        ("ゼロ 九 〇 一 二", "09012"),
    ],
)
def test_japanese_style(said, written):
    assert japanese(said) == written


@pytest.mark.parametrize(
    "said",
    [
        "一番 好き", "十分 な 量", "十 分 な 量", "数 十 人", "十 数 年",
        "二 三 日", "一 人 で", "万 一", "一 二 三",
        "千 葉 県", "八 百 屋", "五 十 嵐", "もう 一 度", "一 時 停止", "統一 年", "二 度 と",
    ],
)  # fmt: skip
def test_japanese_words_that_only_hold_a_numeral_stay(said):
    assert japanese(said) == said.replace(" ", "")


def test_what_kanjize_spells_comes_back():
    rng = random.Random(3)
    for n in (rng.randrange(1, 10 ** rng.randint(1, 13)) for _ in range(500)):
        groups = [(n // 10**p % 10**4, m) for p, m in ((12, "兆"), (8, "億"), (4, "万"), (0, ""))]
        expected = "".join(f"{group}{myriad}" for group, myriad in groups if group)
        assert japanese(" ".join(number2kanji(n)) + " 円") == f"{expected}円"
