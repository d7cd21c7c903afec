import math
import unicodedata

import numpy as np
import pytest
from pytest import approx

from rescore.components.base import Evidence
from rescore.components.ngram import Ngram
from rescore.errors import InputError
from rescore.lattice import Weights
from rescore.lm.ngram.model import NgramModel, Order
from rescore.lm.ngram.oov_spelling import Speller
from rescore.lm.ngram.word_map import WordMapper, read_word_map
from rescore.search.compose import compose
from rescore.search.paths import best_path
from rescore.testing import check_component
from rescore.tokens import parse_token
from tests.random_lattices import TOKENS, all_paths, random_lattice, sausage, tokens_on
from tests.random_models import arpa_text, random_ngrams, sentence_score

WEIGHTS = Weights({"lm": 1.0})


def unigram_model(*words):
    """The earlier a word, the more probable."""
    every = [*words, "<s>", "</s>", "<unk>"]
    numbers = np.arange(len(every))
    return NgramModel.from_arrays(every, [Order(numbers[:, None], -1.0 - numbers)])


def expanded(component, lattice):
    return compose(lattice, {"lm": component.bind(lattice, Evidence(), None)}, WEIGHTS).lattice


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_every_path_gets_its_sentences_score(tmp_path, seed, backward):
    ngrams, lattice = random_ngrams(seed), random_lattice(seed, (*TOKENS, parse_token("nowhere")))
    (tmp_path / "m.arpa").write_text(arpa_text(ngrams), "utf-8")
    result = expanded(Ngram(tmp_path / "m.arpa", backward=backward), lattice)
    paths = all_paths(result)
    assert len(paths) == len(all_paths(lattice))
    for path in paths:
        words = [token.form for token in tokens_on(result, path)][:: -1 if backward else 1]
        assert result.columns["lm"][path].sum() == approx(sentence_score(ngrams, words), abs=1e-4)


def test_spelling_tells_unknown_words_apart():
    model = unigram_model("station", "nation", "ration")
    lattice = sausage([{"xqzzk": 0.6, "nration": 0.4}, {"nation": 1}])
    for spelled, first in ((False, "xqzzk"), (True, "nration")):
        result = expanded(Ngram(model, spelled=spelled), lattice)
        assert best_path(result, WEIGHTS).words[0].token.shown == first
    guess = Ngram(model, spelled=True).bind(lattice, Evidence(), None).look_ahead()
    spelling = Speller(model.words).score
    assert guess == approx([-6 + spelling("nration"), -6 + spelling("xqzzk"), -2])


@pytest.mark.parametrize(
    "words, options, token, expected",
    [
        (["今日"], {}, "今日+名詞", "今日"),
        (["今日+副詞", "今日+名詞"], {}, "今日+名詞", "今日+名詞"),
        (["今日+副詞", "今日+名詞"], {}, "今日", "今日+副詞"),
        (["今日+副詞"], {}, "今日+名詞", "今日+副詞"),
        (["私+名詞", "、+記号"], {}, "私+代名詞", "私+名詞"),
        (["私+名詞", "、+記号"], {}, "僕+代名詞", None),
        (["今日+名詞"], {}, "今日+名詞+2", "今日+名詞"),
        (["か\u3099+助詞"], {}, "が+助詞", "か\u3099+助詞"),
        (["c", "a+b"], {}, "c++", None),
        (["c", "a+b"], {}, "a", None),
        (["THE"], {}, "the", None),
        (["THE", "The"], {"ignore_case": True}, "the", "THE"),
        (["the", "The"], {"ignore_case": True}, "The", "The"),
        (["mr", "mister"], {"word_map": {"mr": "mister"}}, "mr", "mister"),
        (["三つ+名詞"], {"word_map": {"3つ": "三つ"}}, "3つ+名詞", "三つ+名詞"),
        (["a"], {}, "<unk>", None),
    ],
)
def test_tokens_find_their_words(words, options, token, expected):
    model = unigram_model(*words)
    mapper, id = WordMapper(model, **options), model.id(expected) if expected else -1
    assert mapper.id(parse_token(token)) == mapper.ids([parse_token(token)])[0] == id


def test_a_word_map_changes_the_lookup_and_not_the_transcript(tmp_path):
    (tmp_path / "map").write_text("mr mister\n")
    model, lattice = unigram_model("mister", "miss"), sausage([{"mr": 0.5, "miss": 0.5}])
    assert not Ngram(model).knows(parse_token("mr"))
    mapped = Ngram(model, word_map=tmp_path / "map")
    assert mapped.knows(parse_token("mr"))
    best = best_path(expanded(mapped, lattice), WEIGHTS)
    assert (best.words[0].token.shown, best.score) == ("mr", approx(math.log(0.5) - 1 - 4))


@pytest.mark.parametrize(
    "content",
    [
        "mr mister\nダ だ\n".encode(),
        "# from, to\r\nmr\tmister\r\n\r\nダ\u3000だ".encode("cp932"),
        '"mr","mister"\nダ;だ;;\nmr mister\n'.encode("utf-16"),
        unicodedata.normalize("NFD", "mr, mister\nダ だ\n").encode("utf-8-sig"),
    ],
)
def test_word_maps_as_people_save_them(tmp_path, content):
    (tmp_path / "map").write_bytes(content)
    assert read_word_map(tmp_path / "map") == {"mr": "mister", "ダ": "だ"}


@pytest.mark.parametrize("line, cause", [("gonna going to", "not 3"), ("mr sir", "already mapped")])
def test_a_bad_word_map_names_its_line(tmp_path, line, cause):
    (tmp_path / "map").write_text(f"mr mister\n{line}\n")
    with pytest.raises(InputError, match=f"map:2: .*{cause}"):
        read_word_map(tmp_path / "map")


def test_a_word_map_the_wrong_way_round_is_noticed(caplog):
    WordMapper(unigram_model("mister"), {"mr": "mister"})
    assert not caplog.text
    WordMapper(unigram_model("mister"), {"mister": "mr"})
    assert "lacks 1 of the words that the word map leads to, such as 'mr'" in caplog.text


@pytest.mark.parametrize("options", [{}, {"spelled": True}, {"backward": True}])
def test_conformance(tmp_path, options):
    (tmp_path / "m.arpa").write_text(arpa_text(random_ngrams(0)), "utf-8")
    check_component(Ngram(tmp_path / "m.arpa", **options), ["a", "b", "c", "は+助詞"])


@pytest.mark.parametrize("text", ["From To\nmr mister", "My map\nnote,to,from\nshort,mister,mr"])
def test_a_word_maps_header_is_no_pair_of_words(tmp_path, text):
    (tmp_path / "map").write_text(text)
    assert read_word_map(tmp_path / "map") == {"mr": "mister"}


def test_in_a_text_only_a_tag_that_the_model_never_uses_falls_back_on_the_spelling():
    model = unigram_model("私+名詞", "ない+助動詞", "青い+形容詞")
    assert list(WordMapper(model).ids_of_forms(["私+代名詞", "ない+形容詞"])) == [0, -1]
