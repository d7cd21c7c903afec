import lzma
from collections import defaultdict
from itertools import product

import pytest

from rescore.errors import RescoreError
from rescore.lm.adaptation import adapt_model
from rescore.lm.building import Recipe, build_model
from rescore.lm.japanese.julius_dictionary import phones, pronunciations
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.lm.ngram.model import NgramModel
from rescore.tokens import split_tag

pytest.importorskip("fugashi")


@pytest.fixture
def tokeniser():
    return JapaneseTokeniser()


def test_sentences_pauses_and_tags(tokeniser):
    assert tokeniser("「今日は、、晴れ（はれ）です。」本当？！") == [
        "今日+名詞 は+助詞 、+記号 晴れ+名詞 です+助動詞",
        "本当+名詞",
    ]
    assert tokeniser("……") == []
    assert tokeniser("今日+名詞 <unk> 、+記号") == ["今日+名詞 <unk> 、+記号"]


@pytest.mark.parametrize(
    ("raw", "spoken"),
    [
        ("2018年", "二千十八年"),
        ("１，２００円", "千二百円"),
        ("100010001", "一億一万一"),
        ("0.05%", "零点〇五パーセント"),
        ("007", "〇〇七"),
        ("ｶﾞｽとNHK", "ガスとＮＨＫ"),
        ("か\u3099す", "がす"),
        ("日本+中国", "日本中国"),
    ],
)
def test_text_is_written_as_it_is_said(tokeniser, raw, spoken):
    (sentence,) = tokeniser(raw)
    assert "".join(split_tag(word)[0] for word in sentence.split()) == spoken


@pytest.mark.parametrize(
    ("kana", "said"),
    [
        ("トーキョー", "t o: ky o:"),
        ("デュエット", "dy u e q t o"),
        ("ヴァイオリン", "b a i o r i N"),
        ("しゃしん", "sh a sh i N"),
        ("ウォーーク", "w o: k u"),
        ("バッグ", "b a q g u"),
        ("すっごい", "s u g o i"),
        ("ッ", ""),
        ("東キョー", ""),
    ],
)
def test_kana_to_phones(kana, said):
    assert phones(kana) == said


def test_the_volitional_ending_lengthens_its_vowel(tokeniser):
    assert pronunciations("う+助動詞", tokeniser) == ["u", "o"]


def test_a_new_tasks_words_reach_the_dictionary(tmp_path, caplog):
    (tmp_path / "general").write_text("東京+名詞 は+助詞 、+記号 百+名詞 ＱＸＺ+名詞\n", "utf-8")
    (tmp_path / "task").write_bytes("リスコアラーとqxz。\r\n".encode("cp932"))
    adapt_model(
        tmp_path / "general", tmp_path / "task", tmp_path / "a.arpa", Recipe(tokenise="ja"),
        method="counts", weight=2, dictionary=tmp_path / "a.dic",
    )  # fmt: skip
    lines = (tmp_path / "a.dic").read_text("utf-8").splitlines()
    assert lines[:3] == ["<s>\t[]\tsilB", "</s>\t[。]\tsilE", "、+記号\t[、]\tsp"]
    assert {
        "は+助詞\t[は]\tw a",
        "東京+名詞\t[東京]\tt o: ky o:",
        "百+名詞\t[百]\tby a k u",
        "リスコアラー+名詞\t[リスコアラー]\tr i s u k o a r a:",
        "ＱＸＺ+名詞\t[ＱＸＺ]\tky u: e q k u s u z e q t o",
    } <= set(lines)
    missing = set(NgramModel.load(tmp_path / "a.arpa").words) - {line.split()[0] for line in lines}
    assert missing == {"<unk>", "ｑｘｚ+名詞"}
    assert "ｑｘｚ+名詞" in caplog.text


def test_model_and_dictionary_appear_together_or_not_at_all(tmp_path):
    (tmp_path / "text").write_text("晴れです\n", "utf-8")
    with pytest.raises(RescoreError, match="cannot be written"):
        build_model(
            tmp_path / "text",
            tmp_path / "text/a.arpa",
            Recipe(tokenise="ja"),
            dictionary=tmp_path / "a.dic",
        )
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_markers_in_raw_text_are_refused(tmp_path):
    (tmp_path / "text").write_text("はい。いいえ。\n<s> 晴れです </s>\n", "utf-8")
    with pytest.raises(RescoreError, match="text:2: the text has <s>"):
        build_model(tmp_path / "text", tmp_path / "a.arpa", Recipe(tokenise="ja"))


def test_pronunciations_agree_with_the_first_pass_dictionary(data, tokeniser):
    known = defaultdict(set)
    with lzma.open(data / "japanese/lm/30k.htkdic.xz", "rt", encoding="utf-8") as file:
        for word, _, said in (line.rstrip().split("\t") for line in file):
            known[word].add(said)
    sample = list(known)[2::30]
    agreed = sum(not known[word].isdisjoint(pronunciations(word, tokeniser)) for word in sample)
    assert agreed > 0.98 * len(sample)


def test_the_acoustic_model_has_every_triphone_after_a_doubled_consonant(data):
    known = {line.split()[0] for line in (data / "japanese/am/logicalTri").read_text().splitlines()}
    kana = [chr(code) for code in range(ord("ァ"), ord("ヶ") + 1)]
    for parts in product(
        ["アッ", "ウッ", "オーッ", "アン"], kana, ["", *"ァィェォャュョ"], ["", "ー"]
    ):
        said = phones("".join(parts) + "カ").split()
        assert {f"{a}-{b}+{c}" for a, b, c in zip(said, said[1:], said[2:], strict=False)} <= known
