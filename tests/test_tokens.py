import unicodedata

import pytest

from rescore.tokens import Token, nfc, parse_token, split_tag, with_non_words


@pytest.mark.parametrize(
    ("form", "parts"),
    [
        ("今日+名詞", ("今日", "名詞")),
        ("今日+キョウ+2", ("今日", "キョウ")),
        ("c++", ("c++", "")),
        ("c+++名詞", ("c++", "名詞")),
        ("++記号", ("+", "記号")),
        ("a+b", ("a+b", "")),
        ("+名詞", ("+名詞", "")),
    ],
)
def test_only_a_field_that_is_not_ascii_is_a_tag(form, parts):
    assert split_tag(form) == parts


@pytest.mark.parametrize("form", ["!NULL", "!SENT_END", "<s>", "<SIL>", "++BREATH++", "#0", ""])
def test_non_words_show_nothing(form):
    assert parse_token(form, "。") == Token(form, "", "", False)


@pytest.mark.parametrize(
    "form",
    [
        "<unk>",
        "、+記号",
        "sp",
        "#tag",
        "null",
        "<UNK>",
        "[unk]",
        "sil",
        "(uh)",
        "ab[le]-",
        "<0xE3>",
    ],
)
def test_words_that_resemble_them_stay_words(form):
    assert parse_token(form).is_word


@pytest.mark.parametrize(
    "form", ["[cough]", "[SILENCE]", "{BREATH}", "<v-noise>", "SIL", "#nonterm_begin", "[笑]"]
)
def test_a_name_in_brackets_is_a_noise(form):
    assert not parse_token(form).is_word


def test_a_class_with_a_printed_word_is_a_word():
    assert parse_token("<name>", "Jan") == Token("<name>", "Jan")


def test_users_name_their_own_non_words():
    tokens = map(parse_token, ["%uh", "えー+感動詞", "あの+連体詞", "c", "SIL", "%um", "[c]"])
    marked = with_non_words(tokens, ["%*", "*+感動詞", "あの", "[c]", "not SIL", "not %um"])
    assert [token.shown for token in marked if token.is_word] == ["c", "SIL", "%um"]


def test_a_decomposed_word_is_the_same_token():
    assert parse_token(unicodedata.normalize("NFD", "ごはん+名詞")) == parse_token("ごはん+名詞")
    assert nfc(unicodedata.normalize("NFD", "café 한국 パン")) == "café 한국 パン"


def test_compatibility_kanji_are_kept():
    assert nfc("\ufa19") == "\ufa19" != unicodedata.normalize("NFC", "\ufa19")
