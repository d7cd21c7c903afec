import pickle
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rescore.text.english.letter_to_sound import guess
from rescore.text.english.phones import dictionary, listed
from rescore.text.sounds import language_of, sounds_for


def heard(language, words):
    sounds = sounds_for(language)
    return [sounds.shown(sound) for sound in sounds.of_words(words)]


@pytest.mark.parametrize(
    "spellings",
    [
        "東京 とうきょう トーキョー ﾄｰｷｮｰ 東京+名詞 都+トウキョウ+名詞 「東京」。",
        "停戦 ていせん テーセン",
        "ヴァイオリン バイオリン",
        "続く つずく",
        "3本 ３本 三本 サンボン",
        "2018年 二千十八年",
        "NHK ＮＨＫ エヌエイチケイ",
    ],
)
def test_japanese_spellings_of_one_sound(spellings):
    assert len({heard("ja", [word])[0] for word in spellings.split()}) == 1


def test_a_mora_is_one_character():
    assert len(sounds_for("ja").of_words(["東京"])[0]) == 4
    assert heard("ja", ["東京"]) == ["トオキョオ"]


def test_japanese_is_read_in_context_however_it_is_cut():
    assert heard("ja", ["私", "は", "、", "一", "本"]) == ["ワタシ", "ワ", "", "イッ", "ポン"]
    assert heard("ja", ["東", "京へ"]) == ["トオ", "キョオエ"]
    assert heard("ja", ["１", "２", "個"]) == ["ジュウニ", "", "コ"]
    assert heard("ja", ["行こ+動詞", "う+助動詞", "<sil>", "<unk>"]) == ["イコ", "オ", "", ""]


def test_an_invented_compound_is_also_read_kanji_by_kanji():
    sounds = sounds_for("ja")
    readings = sounds.readings(["定戦", "階段", "は", "何の", "新店", "も"])
    assert 2 <= len(readings) <= 4
    assert sounds.of_word("停戦")[0] in {reading[0] for reading in readings}
    assert sounds.of_word("進展")[0] in {reading[4] for reading in readings}


def test_a_tag_chooses_among_readings():
    sounds = sounds_for("ja")
    assert {"イッ", "オコナッ"} <= set(map(sounds.shown, sounds.of_word("行っ+動詞")))
    assert list(map(sounds.shown, sounds.of_word("は+助詞"))) == ["ワ"]


def test_english():
    assert heard("en", ["Their,", "there", "$25", "Culp's", "[noise]", "well-known"]) == [
        "DH EH R",
        "DH EH R",
        "T W EH N T IY F AY V D AA L ER Z",
        "K AH L P S",
        "",
        "W EH L N OW N",
    ]
    assert heard("en", ["QXZ", "brontle"]) == ["K Y UW EH K S Z IY", "B R AA N T AH L"]


def test_letter_to_sound_on_words_that_it_was_not_trained_on():
    held = [w for w in dictionary() if w.isalpha() and zlib.crc32(w.encode()) % 50 == 0]
    right = sum(sound in listed(word) for word, sound in zip(held, guess(held), strict=True))
    assert right > 0.65 * len(held) > 1000


def test_readings_that_a_user_gives():
    english, japanese = sounds_for("en"), sounds_for("ja")
    assert english.of_reading("W IH1 N") == english.of_reading("win")
    assert japanese.of_reading("はると") == japanese.of_reading("ﾊﾙﾄ") == "ハルト"


def test_other_languages_sound_as_their_letters():
    assert heard("de", ["Müller,", "STRASSE", "Straße", "—"]) == ["muller", *["strasse"] * 2, ""]


@pytest.mark.parametrize(
    ("text", "language"),
    [
        ("停戦会談は何の進展もなかった", "ja"),
        ("Culp's sales rose 5% in May.", "en"),
        ("Nous avons mangé des pommes hier soir", ""),
        ("我们昨天吃了苹果", ""),
    ],
)
def test_language_of(text, language):
    assert language_of(text) == language
    assert pickle.loads(pickle.dumps(sounds_for(language))) is sounds_for(language)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(["ja", "en", ""]),
    st.lists(st.text("aZ'.+1９ -ーァゃ定々は、é\0\u200b\u3000", max_size=5), max_size=5),
)
def test_any_words_get_one_sound_each(language, words):
    readings = sounds_for(language).readings(words)
    assert 1 <= len(readings) <= 4
    assert {len(reading) for reading in readings} == {len(words)}
