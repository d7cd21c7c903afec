import pytest

from rescore.errors import RescoreError
from rescore.metrics.normalisers import Normaliser


@pytest.mark.parametrize(
    ("normaliser", "text", "units"),
    [
        (Normaliser("none"), "ＡＢ 今日+名詞 、 <s>", "ＡＢ 今日+名詞 、 <s>"),
        (Normaliser(), "ＡＢＣ ｶﾞ か\u3099\u3000Ab,", "ABC ガ が Ab,"),
        (Normaliser(), "<s> 今日+名詞 、+記号 は+助詞-係助詞 、 晴れ。 !NULL", "今日 は 晴れ"),
        (Normaliser(), "it’s \u200bso", "it's so"),
        (Normaliser(), "今日+キョー+2 Ａ+記号 えー+フィラー", "今日 A えー"),
        (Normaliser(), "C++は難しい 1+1は二 c++ <unk>", "C++は難しい 1+1は二 c++ <unk>"),
        (Normaliser(ignore_case=True, ignore=("sil",)), "sil Hello", "hello"),
        (Normaliser("en"), "“Don’t,” age-old 3.5% 'em.", "don't age old 3.5% em"),
        (Normaliser("ja"), "「ザ・ベスト」 ！ コーヒー+名詞 ＰＣ", "ザベスト コーヒー pc"),
        (Normaliser("ja", "char"), "今日 は、晴れ？", "今 日 は 晴 れ"),
    ],
)
def test_units(normaliser, text, units):
    assert normaliser.units(text) == normaliser.units(text.split()) == tuple(units.split())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("三つ", "3つ"),
        ("三 つ", "みっつ"),
        ("子供 たち", "子ども達"),
        ("二 万 三 百 十 円", "20,310円"),
    ],
)
def test_respellings_read_the_same(one, other):
    pytest.importorskip("ipadic")
    units = Normaliser("ja-reading", "char").units
    assert units(one) == units(other) != units("四つ")


def test_an_unknown_name_lists_the_known():
    with pytest.raises(RescoreError, match="unknown normaliser 'jp': choose from none, nfkc"):
        Normaliser("jp")
    with pytest.raises(RescoreError, match="unknown unit"):
        Normaliser(unit="mora")
