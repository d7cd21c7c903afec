from collections import Counter

import numpy as np
import pytest

from rescore.errors import InputError
from rescore.lm.training.corpus import read_corpus
from rescore.lm.training.counting import NONE, _distinct, count_ngrams, index_of
from tests.lm import textbook


def spelled(index, n, rows):
    return [tuple(index.words[i] for i in ids) for ids in index.ngrams(n, np.asarray(rows))]


def text_of(corpus):
    return " ".join(corpus.words[i] for i in corpus.ids[:])


@pytest.mark.parametrize("order", [1, 2, 4, 15])
def test_counts_equal_a_plain_count_and_come_sorted(tmp_path, order):
    sentences = textbook.zipf_text(order, 60)
    counted = count_ngrams(read_corpus(textbook.write(tmp_path / "a", sentences)), order)
    found = Counter()
    for n, level in enumerate(counted.index.levels):
        rows = np.arange(len(level))
        ids = counted.index.ngrams(n, rows).tolist()
        assert ids == sorted(ids)
        if n:
            assert counted.index.ngrams(n - 1, level.suffix).tolist() == [row[1:] for row in ids]
        found.update(dict(zip(spelled(counted.index, n, rows), counted.counts[n], strict=True)))
    assert +found == textbook.count(sentences, order)


def test_each_token_knows_its_ngram(tmp_path):
    corpus = read_corpus(textbook.write(tmp_path / "a", [["a", "b"], ["b"]]))
    counted = count_ngrams(corpus, 3, tokens=True)
    trigrams = counted.tokens[2]
    assert (trigrams != NONE).tolist() == [0, 0, 1, 1, 0, 0, 1]
    assert spelled(counted.index, 2, trigrams[trigrams != NONE]) == [
        ("<s>", "a", "b"), ("a", "b", "</s>"), ("<s>", "b", "</s>")
    ]  # fmt: skip
    np.testing.assert_equal(counted.index.find(corpus.ids), counted.tokens)
    halves = counted.index.count(counted.tokens, np.full(7, 0.5))
    np.testing.assert_equal(halves, [count / 2 for count in counted.counts])


def test_keys_too_large_to_carry_their_position():
    one, rows = _distinct(np.array([2**62, 2**61 + 1, 2**62, 5]))
    assert rows.tolist() == [2, 1, 2, 0]
    assert rows[one].tolist() == [0, 1, 2]


def columns(index):
    return [(level.context, level.word, level.suffix) for level in index.levels]


def test_an_index_from_tables_holds_their_contexts_and_suffixes(tmp_path):
    corpus = read_corpus(textbook.write(tmp_path / "a", textbook.zipf_text(0, 40)))
    index = count_ngrams(corpus, 4).index
    tables = [index.ngrams(n, np.arange(len(index.levels[n]))) for n in (3, 2)]
    whole_sentences = tables[1][(tables[1][:, 0] == 0) & (tables[1][:, 2] == 1)]
    again = index_of(corpus.words, [whole_sentences, tables[0][::-1], tables[0][:5]])
    np.testing.assert_equal(columns(again), columns(index))


def test_limiting_an_index_equals_counting_the_limited_text(tmp_path):
    corpus = read_corpus(textbook.write(tmp_path / "a", textbook.zipf_text(0, 40)))
    limited = corpus.with_vocabulary([*corpus.frequent_words(5), "unseen"])
    whole, expected = (count_ngrams(text, 3) for text in (corpus, limited))
    index, moved = whole.index.with_vocabulary(limited.words)
    np.testing.assert_equal(columns(index), columns(expected.index))
    np.testing.assert_equal(np.bincount(moved[2], whole.counts[2]), expected.counts[2])


def test_documents_files_and_selection(tmp_path):
    (tmp_path / "a").write_text("\nb a\n\n \nc\nc\n\n")
    (tmp_path / "b").write_text("a")
    corpus = read_corpus([tmp_path / "a", tmp_path / "b"])
    assert corpus.words == ("<s>", "</s>", "<unk>", "a", "b", "c")
    assert corpus.sentences().tolist() == [0, 4, 7, 10, 13]
    assert corpus.documents.tolist() == [0, 4, 10, 13]
    assert corpus.files.tolist() == [0, 10, 13]
    part = corpus.select(np.array([False, True, False, True]))
    assert text_of(part) == "<s> c </s> <s> a </s>"
    assert part.documents.tolist() == part.files.tolist() == [0, 3, 6]
    assert corpus.frequent_words(2) == corpus.frequent_words(min_count=2) == ["a", "c"]
    assert text_of(part.with_vocabulary(["a", "z"])) == "<s> <unk> </s> <s> a </s>"
    assert text_of(read_corpus(tmp_path / "a", backward=True)).startswith("<s> a b </s> <s> c")


@pytest.mark.parametrize(
    "saved",
    [
        "表 が <unk>\r\nです\r\n".encode("cp932"),
        "表 が <UNK>\nです".encode("euc_jp"),
        "表 が <unk>\nです\n".encode("utf-16"),
        "\ufeff表\u3000か\u3099\xa0<unk> \u200b\n\ufeffです\t\n\x1a".encode(),
    ],
)
def test_text_as_people_save_it(tmp_path, saved):
    (tmp_path / "a").write_bytes(saved)
    assert text_of(read_corpus(tmp_path / "a")) == "<s> 表 が <unk> </s> <s> です </s>"


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (b"", "a: the text is empty"),
        (b" \n\n", "a: the text is empty"),
        (b"a\n\n<s> b </s>\n", "a:3: the text has <s> in it"),
        (b"a<s>\n" * 300_000 + b"b </S>", "a:300001: the text has </S> in it"),
        (b"a\nb\x01\n", "a:2: control character U\\+0001"),
        ("é\n".encode() + b"a\n" * 600_000 + b"\xff\n", "a:600002: byte 0xFF"),
    ],
    ids=range(6),
)
def test_bad_text_is_refused_with_its_line(tmp_path, saved, message):
    (tmp_path / "a").write_bytes(saved)
    with pytest.raises(InputError, match=message):
        read_corpus(tmp_path / "a")
