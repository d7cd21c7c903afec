import lzma
import shutil
import subprocess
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

JA = Recipe(tokenise="ja")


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


def spoken(tokeniser, lines):
    sentences = [sentence for line in lines.split("\n") for sentence in tokeniser(line)]
    return ["".join(split_tag(word)[0] for word in s.split()) for s in sentences]


def entries(path):
    return path.read_text("utf-8").splitlines()


@pytest.mark.parametrize(
    ("raw", "said"),
    [
        ("［＃３字下げ］朝の市場［＃「朝の市場」は中見出し］", "朝の市場"),
        ("　｜魚屋《さかなや》の主人は鮪《まぐろ》を切った。", "魚屋の主人は鮪を切った"),
        ("<ruby>鮪<rp>(</rp><rt>まぐろ</rt><rp>)</rp></ruby>の《大漁》", "鮪の大漁"),
        ("-----\n【テキスト中に現れる記号について】\n《》：ルビ\n（例）鮪\n-----\n朝だ", "朝だ"),
        ("朝だ\n底本：「全集」書房\n　1988（昭和63）年発行\n入力：誰か", "朝だ"),
        ("電話は03-5550-0142です。", "電話は〇三五五五〇〇一四二です"),
        ("03(5550)0142へ https://example.com/a1", "〇三五五五〇〇一四二へ"),
        ("代金は¥500です。", "代金は五百円です"),
        ("2020/1/5の10:30に3km", "二千二十年一月五日の十時三十分に三キロメートル"),
    ],
)
def test_only_what_is_read_aloud_is_learnt(tokeniser, raw, said):
    assert spoken(tokeniser, raw) == [said]


def test_a_voicing_mark_and_ruby_reach_the_pronunciation(tokeniser):
    (word,) = tokeniser("う゛ぁいおりん")
    assert pronunciations(word, tokeniser) == ["b a i o r i N"]
    tokeniser("本気《まじ》で10分")
    assert pronunciations("本気+名詞", tokeniser) == ["m a j i", "h o N k i"]
    assert pronunciations("分+名詞", tokeniser)[0] == "p u N"


def test_no_word_of_a_long_line_is_cut(tokeniser):
    (sentence,) = tokeniser("国際的な図書館で新聞を読んで" * 1000)
    assert sentence.split() == tokeniser("国際的な図書館で新聞を読んで" * 4)[0].split() * 250


def test_the_dictionary_can_say_the_text(tmp_path):
    (tmp_path / "text").write_text("一人で来た。\n二人で日本へ来た。\n", "utf-8")
    build_model(tmp_path / "text", tmp_path / "a.arpa", JA, dictionary=tmp_path / "a.dic")
    assert {
        "一+名詞\t[一]\th i t o",
        "二+名詞\t[二]\tf u t a",
        "人+名詞\t[人]\tr i",
        "日本+名詞\t[日本]\tn i h o N",
        "日本+名詞\t[日本]\tn i q p o N",
    } <= set(entries(tmp_path / "a.dic"))


def test_unidic_gives_the_dictation_kits_words(tmp_path, caplog):
    tokeniser = JapaneseTokeniser("ja-unidic")
    words = "私+代名詞 は+助詞 、+補助記号 一人+名詞 です+助動詞"
    assert tokeniser("私は、1人です。") == tokeniser(words) == [words]
    said = [pronunciations(word, tokeniser)[0] for word in words.split()[1:4]]
    assert said == ["w a", "sp", "h i t o r i"]
    (tmp_path / "text").write_text("私は、雨\n", "utf-8")
    (tmp_path / "dnn.dic").write_text(
        "<s> [] sp_S\n</s> [。] sp_S\n、+補助記号 [、] sp_S\n", "utf-8"
    )
    for name in ("ja-unidic", "ja"):
        assert "the tags of" not in caplog.text
        recipe = Recipe(tokenise=name, readings=tmp_path / "dnn.dic")
        build_model(tmp_path / "text", tmp_path / "a.arpa", recipe, dictionary=tmp_path / "a.dic")
        assert "雨+名詞\t[雨]\ta_B m_I e_E" in entries(tmp_path / "a.dic")
    assert "the tags of --tokenise ja-unidic, not ja" in caplog.text


OWN = [
    "Ｎｅｔｆｌｉｘ+名詞\t[Netflix]\tn e q t o f u r i q k u s u",
    "ＡＢＥＭＡ+名詞\t@-0.1\tアベマ\t[ABEMA]\ta b e m a",
    "鬼滅の刃+名詞\t[鬼滅の刃]\tk i m e ts u n o y a i b a",
]
OWN_TEXT = "netflixの作品。\niPhoneとqxzで見る。\nABEMAで新鬼滅の刃を見た。\nABEMATVだ。\n"


@pytest.mark.parametrize("key", ["vocabulary", "readings"])
def test_a_users_words_and_readings_are_kept_whole(tmp_path, key):
    (tmp_path / "text").write_text(OWN_TEXT, "utf-8")
    (tmp_path / "own").write_bytes("\r\n".join(OWN).encode("euc_jp"))
    recipe = Recipe(tokenise="ja", min_count=1, **{key: tmp_path / "own"})
    files = {"dictionary": tmp_path / "a.dic", "dropped_words": tmp_path / "dropped"}
    build_model(tmp_path / "text", tmp_path / "a.arpa", recipe, **files)
    words = {line.split()[0] for line in OWN}
    assert {line for line in entries(tmp_path / "a.dic") if line.split()[0] in words} == set(OWN)
    assert entries(tmp_path / "dropped") == ["ｉＰｈｏｎｅ+名詞", "ｑｘｚ+名詞"]
    model = (tmp_path / "a.arpa").read_text("utf-8")
    for pair in ("鬼滅の刃+名詞 を+助詞", "Ｎｅｔｆｌｉｘ+名詞 の+助詞", "<s> ＡＢＥＭＡＴＶ+名詞"):
        assert pair in model


@pytest.mark.parametrize(
    "table",
    [
        "iPhone\tアイフォーン\n",
        "あいふぉーん\tiPhone\t固有名詞\n",
        "iPhone;;アイフォーン;a note\n",
        '\ufeff用語集\n\n単語,読み\r\n"iPhone",あいふぉーん,\r\n',
        "iPhone　ｱｲﾌｫｰﾝ",
    ],
)
def test_readings_may_be_kana(tmp_path, table):
    (tmp_path / "text").write_text(OWN_TEXT, "utf-8")
    (tmp_path / "own").write_text(table, "utf-8")
    recipe = Recipe(tokenise="ja", readings=tmp_path / "own")
    build_model(tmp_path / "text", tmp_path / "a.arpa", recipe, dictionary=tmp_path / "a.dic")
    assert "ｉＰｈｏｎｅ+名詞\t[ｉＰｈｏｎｅ]\ta i f o: N" in entries(tmp_path / "a.dic")
    (tmp_path / "own").write_text(f"{table.strip()}\nqxz\n", "utf-8")
    with pytest.raises(RescoreError, match=r"own:\d: expected a word and its kana"):
        build_model(tmp_path / "text", tmp_path / "a.arpa", recipe)


@pytest.mark.parametrize("way", ["readings", "vocabulary", "jconf", "in place"])
def test_adapting_a_model_keeps_its_dictionarys_entries(tmp_path, way):
    old = ["<s>\t[]\tsilB", "</s>\t[]\tsilE", "日本+名詞\t[日本]\th i n o m o t o", *OWN]
    (tmp_path / "old.dic").write_text("\n".join(old), "utf-8")
    (tmp_path / "old.jconf").write_text("-v old.dic\n")
    (tmp_path / "general").write_text("日本+名詞 鬼滅の刃+名詞\n", "utf-8")
    (tmp_path / "task").write_text("日本の鬼滅の刃。\n", "utf-8")
    build_model(tmp_path / "general", tmp_path / "old.arpa")
    given = {way: tmp_path / "old.dic"} if way in ("readings", "vocabulary") else {}
    written = tmp_path / ("old.dic" if way == "in place" else "new.dic")
    adapt_model(
        tmp_path / "old.arpa", tmp_path / "task", tmp_path / "a.arpa",
        Recipe(tokenise="ja", **given), weight=0.3, dictionary=written,
        jconf=tmp_path / "old.jconf" if way == "jconf" else None,
    )  # fmt: skip
    assert sorted(entries(written)) == sorted([*old, "の+助詞\t[の]\tn o"])


@pytest.mark.parametrize("command", ["build", "adapt"])
def test_the_folder_holds_the_models_of_both_passes(tmp_path, command):
    (tmp_path / "text").write_text("雨が降る。\n風が吹く。\n雨が止む日。\n", "utf-8")
    (tmp_path / "my am").write_text("a-m+e\nk-a+z\na-z+e\n")
    (tmp_path / "am.jconf").write_text("-hlist 'my am'\n-d gone.bingram -b 800\n")
    (tmp_path / "old.jconf").write_text("-C am.jconf\n-lmp 8 -2\n")

    def make(output, recipe, **files):
        if command == "build":
            return build_model(tmp_path / "text", output, recipe, **files)
        texts = [tmp_path / "text"] * 2
        return adapt_model(*texts, output, recipe, method="counts", weight=3, **files)

    out = tmp_path / "new/out"
    make(None, JA, julius=out, jconf=tmp_path / "old.jconf", dropped_words=tmp_path / "dropped")
    for name, shape in [("forward", {"order": 2}), ("backward", {"backward": True})]:
        make(tmp_path / "alone.arpa", Recipe(tokenise="ja", **shape))
        assert entries(out / f"{name}.arpa") == entries(tmp_path / "alone.arpa")
    assert entries(out / "julius.jconf") == [
        "-v words.dic", "-nlr forward.arpa", "-nrl backward.arpa",
        f'-hlist "{tmp_path}/my am"', "-b 800", "-lmp 8 -2",
    ]  # fmt: skip
    assert entries(tmp_path / "dropped") == ["吹く+動詞", "止む+動詞", "降る+動詞"]
    with pytest.raises(RescoreError, match="is also an input"):
        make(None, JA, julius=out, jconf=out / "julius.jconf")


@pytest.mark.skipif(not shutil.which("julius"), reason="needs Julius")
@pytest.mark.parametrize("prune", [0, 1e-2])
def test_julius_starts_on_the_folder(data, tmp_path, prune):
    am = data / "japanese/am"
    (tmp_path / "am.jconf").write_text(f"-h {am}/hmmdefs_ptm_gid.binhmm -hlist {am}/logicalTri")
    (tmp_path / "text").write_text("雨が、3日降る。\n風が吹く。\n雨が止む日。\n", "utf-8")
    recipe, out = Recipe(tokenise="ja", prune=prune), tmp_path / "my #1"
    build_model(tmp_path / "text", None, recipe, julius=out, jconf=tmp_path / "am.jconf")
    command = ["julius", "-C", out / "julius.jconf", "-input", "rawfile"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    assert b"System Information end" in done.stdout and b"Error" not in done.stdout
