import pickle

import pytest

from rescore.errors import RescoreError
from rescore.metrics.normalisers import NORMALISERS, Normaliser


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


@pytest.mark.parametrize(
    ("normaliser", "text", "units"),
    [
        (Normaliser(unit="char"), "雨 <unk> 降る", "雨 <unk> 降 る"),
        (Normaliser.named("ja"), "雨<UNK>だ[音楽]", "雨 <unk> だ"),
        (Normaliser(), "[BLANK_AUDIO] open a[i] [MUSIC PLAYING] <laugh>. [12]", "open a[i] [12]"),
        (Normaliser(unit="mixed"), "我想看 foot-ball比赛", "我 想 看 foot-ball 比 赛"),
        (Normaliser(), "ខ្ញុំ\u200bទៅ co\xadop \u200fa\u2060b 葛\U000e0100", "ខ្ញុំ ទៅ coop ab 葛"),
        (Normaliser("en"), "co\xadop", "coop"),
        (Normaliser(), "か゛っこう ハ゜ン", "がっこう パン"),
        (Normaliser("en", ignore=("uh",)), "Uh, we—uh—grew uh's", "we grew uh's"),
        (Normaliser("en-full", ignore=("Like",)), "twenty, like, eggs", "20 eggs"),
        (Normaliser.named("ja", ignore=["えー"]), "えー、雨 えー+感動詞", "雨"),
        (Normaliser(ignore_case=True, ignore=("pau",)), "PAU a", "a"),
        (Normaliser("sclite", ignore_case=True), "ÉCOLE Straße ＡＢ 、", "École straße ＡＢ 、"),
        (Normaliser("sclite"), "b* * d** x;y [noise] <s>", "b * d* x [noise] <s>"),
    ],
)
def test_tags_marks_and_ignored_words(normaliser, text, units):
    assert normaliser.units(text) == tuple(units.split())
    assert normaliser.text(text) == units


def test_named_counts_what_the_command_counts():
    assert Normaliser("ja").unit == Normaliser.named("en-full").unit == "word"
    assert Normaliser.named("ja") == Normaliser("ja", "char")
    assert Normaliser.named("ja-full", "word").unit == "word"


@pytest.mark.parametrize("name", NORMALISERS)
def test_word_by_word_is_exact_unless_it_says_so(name):
    normaliser, words = Normaliser.named(name), ["Twenty", "five", "三", "百", "円", "<s>"]
    apart = tuple(unit for word in words for unit in normaliser.units(word))
    assert apart == normaliser.units(words) or normaliser.needs_context
    assert bool(normaliser.word_by_word_caveat) == normaliser.needs_context
    assert pickle.loads(pickle.dumps(normaliser)).units(words) == normaliser.units(words)


@pytest.mark.parametrize(
    "content",
    [
        "NYC\tNew York\nMonro\tMunro\tMonroe\n",
        '\ufeffOur names\n\nFrom;To\r\n"NYC";New York\r\nMonro;Munro;Monroe\r\n',
        "to,from,remarks\nNew York,NYC,ok\nMonroe,Monro,ok\nMonroe,Munro,\n",
        "# names\nnyc => new york\nmonro -> munro\nmunro -> monroe\n",
        ';; a GLM\n* name "x"\n[NYC] => [NEW YORK] / [ ] __ [ ]\nMONRO => MONROE ;; sic\n'
        "MONRO => MUNRO\n",
    ],
)
def test_a_users_equivalents(tmp_path, content):
    (tmp_path / "map").write_text(content)
    text = Normaliser.named("en", equivalents=tmp_path / "map").text
    assert text("From NYC, Monro.") == text("from new york munro") == text("from nyc monroe")
    assert text("from nyc").split() == ["from", "new", "york"]


def test_equivalent_phrases_need_context():
    phrases = Normaliser(equivalents={"all right": "alright", "all": "each", "um": ""})
    assert phrases.needs_context and phrases.text("um all right all") == "alright each"
    assert not Normaliser(equivalents={"a": "b c"}).needs_context
    units = Normaliser.named("ja", equivalents=(("サーバ", "サーバー"),)).units
    assert units("このサー バは") == units("このサーバーは")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("a,b\nc d e\n", "map:2: cannot tell"), ("a => b\nc\n", "map:2: a rule"), ("", "has no")],
)
def test_an_unclear_map_is_refused(tmp_path, content, cause):
    (tmp_path / "map").write_text(content)
    with pytest.raises(RescoreError, match=cause):
        Normaliser.named(equivalents=tmp_path / "map")
