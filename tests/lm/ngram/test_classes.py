"""Class N-grams against a listing of every parse."""

import math
import pickle
import random

import numpy as np
import pytest
from pytest import approx

import rescore
from rescore import Config, Lattice, NgramModel, Part, Rescorer, Wanted
from rescore.components.ngram import Ngram
from rescore.errors import InputError, RescoreError
from rescore.testing import check_component
from rescore.tokens import parse_token
from tests.lm.ngram.test_kenlm import FILES
from tests.random_lattices import sausage
from tests.random_models import arpa_text, random_ngrams, sentence_score

NAMES = {
    **{(word,): (-1.2, -0.3) for word in ("<s>", "</s>", "<unk>", "call", "them", "now", "NAME")},
    ("call", "NAME"): (-0.6, 0),
    ("call", "them"): (-0.7, 0),
    ("NAME", "now"): (-0.3, 0),
    ("them", "now"): (-0.3, 0),
}
SRILM = "NAME 0.9 jan\nNAME 0.1 mira holt\n"
JULIUS = """<s> [] silB
</s> [。] silE
call [call] k o: l
now @-0.2 now [now] n a u
NAME @-0.045757 jan [Jan] j a N
NAME @-2 jan [Jan] y a N
NAME\t@-1.0\tmira_holt\t[mira holt]\tm i r a
"""


def written(folder, classes, ngrams=NAMES):
    (folder / "m.arpa").write_text(arpa_text(ngrams), "utf-8")
    (folder / "classes").write_bytes(classes if isinstance(classes, bytes) else classes.encode())
    return NgramModel.load(folder / "m.arpa", classes=folder / "classes")


def parses(words, tokens, expansions):
    """Each way to cover the words: its tokens, its probability in classes, its unknown words."""
    if not words:
        yield [], 1.0, 0
        return
    ways = [(name, len(w), p, 0) for (name, w), p in expansions.items() if w == words[: len(w)]]
    ways.append((words[0], 1, 1.0, 0) if words[0] in tokens else ("<unk>", 1, 1.0, 1))
    for token, n, p, unknown in ways:
        for rest, q, more in parses(words[n:], tokens, expansions):
            yield [token, *rest], p * q, unknown + more


def summed(words, ngrams, expansions):
    found = list(parses(tuple(words), {gram[0] for gram in ngrams}, expansions))
    fewest = min(unknown for _, _, unknown in found)
    return math.log(
        sum(p * math.exp(sentence_score(ngrams, t)) for t, p, n in found if n == fewest)
    )


def nbest(model, lattice):
    config = Config(components={"lm": Part("ngram", {"model": model}, 1.0)}, beam=math.inf)
    result = Rescorer(config).rescore(lattice, wanted=Wanted(nbest=300))
    return {found.text: found.columns["lm"] for found in result.nbest}


@pytest.mark.parametrize("seed", range(15))
def test_a_sentence_gets_the_sum_over_its_parses(tmp_path, seed):
    rng, ngrams = random.Random(seed), random_ngrams(seed)
    expansions = {
        (rng.choice("ab"), tuple(rng.choices("cxyz", k=rng.randint(1, 3)))): rng.uniform(0.01, 0.1)
        for _ in range(8)
    }
    text = "".join(f"{name} {p} {' '.join(words)}\n" for (name, words), p in expansions.items())
    model = written(tmp_path, text, ngrams)
    slots = [dict.fromkeys(rng.sample("acxyzq", 3), 0.3) for _ in range(5)]
    found = nbest(model, sausage(slots))
    right = {text: summed(text.split(), ngrams, expansions) for text in found}
    assert len(found) == 3**5
    assert found == approx(right, abs=1e-4)
    total = sum(right.values()) + sentence_score(ngrams, [])
    assert rescore.perplexity(model, [*found, ""]).log_prob == approx(total)
    if seed < 3:
        check_component(Ngram(model), list("acxyz"))


@pytest.mark.parametrize(
    "classes",
    [
        SRILM,
        JULIUS,
        JULIUS.replace("\n", "\r\n").encode("cp932"),
        "# names\n\nNAME\t.9\tjan\n  NAME 1e-1  mira　holt",
        'class,p,words\nNAME,0.9,jan\nNAME,0.1,"mira holt"\n'.encode("utf-16"),
        "NAME;0,9;jan\nNAME;0,1;mira holt\n",
    ],
)
def test_names_are_scored_through_their_class(tmp_path, classes):
    model, through = written(tmp_path, classes), sentence_score(NAMES, ["call", "NAME", "now"])
    assert model.score("call jan now") == approx(through + math.log(0.9), abs=1e-4)
    assert model.score("call mira holt now") == approx(through + math.log(0.1), abs=1e-4)
    assert model.score("call mira now") == approx(sentence_score(NAMES, ["call", "?", "now"]))
    found = nbest(model, sausage([{"call": 1}, {"jan": 0.5, "them": 0.5}, {"now": 1}]))
    assert max(found, key=found.get) == "call jan now"


def test_a_julius_word_pays_for_its_place_in_its_class_once(tmp_path):
    model = written(tmp_path, JULIUS)
    lattice = Lattice.of_words("u", [parse_token("call"), parse_token("NAME", "mira holt")])
    alone = sentence_score(NAMES, ["call", "NAME"])
    assert nbest(model, lattice) == approx({"call mira holt": alone + math.log(0.1)})
    priced = lattice.with_columns({"word_class": np.log([1, 0.1])})
    assert nbest(model, priced) == approx({"call mira holt": alone})


def test_members_are_matched_as_other_words_are(tmp_path):
    written(tmp_path, SRILM)
    (tmp_path / "c.yaml").write_text(
        "components: {lm: {type: ngram, model: m.arpa, classes: classes, ignore_case: true}}"
    )
    rescorer = pickle.loads(pickle.dumps(Rescorer(rescore.load_config(tmp_path / "c.yaml"))))
    result = rescorer.rescore(sausage([{"CALL": 1}, {"JAN": 0.5, "THEM": 0.5}, {"NOW": 1}]))
    assert result.text == "CALL JAN NOW"


def test_the_n_gram_may_be_kenlms_or_backward(tmp_path):
    (tmp_path / "classes").write_text("a 0.5 x y\n")
    for name, backward in (("pruned-probing.bin", False), ("pruned.arpa", True)):
        plain = NgramModel.load(FILES / "pruned.arpa", backward=backward)
        model = NgramModel.load(FILES / name, backward=backward, classes=tmp_path / "classes")
        right = plain.score("b a c") + math.log(0.5)
        assert pickle.loads(pickle.dumps(model)).score("b x y c") == approx(right, abs=1e-4)
    with pytest.raises(RescoreError, match="load it without them"):
        model.save(tmp_path / "m.bin")


@pytest.mark.parametrize(
    "classes, message",
    [
        ("", "names no class of the model"),
        ("jan NAME\n", "names no class of the model.*'jan'"),
        ("NAME 0.9 jan\nNAME -1.0 mira\n", "classes:2: -1.0 should be a probability"),
        ("NAME 0.9 jan\0\n", "classes:1: has the control character"),
        ("NAME 0.9\n", "classes:1: an expansion has from 1 to 100 words"),
        ("NAME 0.9 jan </s>\n", "no sentence marker"),
        ("NAME @-1 jan [jan] j a N\nNAME @ -1 jo [jo] j o\n", "classes:2: a class word is written"),
        ("NAME @-1 [jan] j a N\n", "classes:1: a class word is written"),
        ("NAME @0.9 jan [jan] j a N\n", "at most 0"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, classes, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, classes)


def test_an_absent_probability_is_one_and_doubtful_lines_draw_a_warning(tmp_path, caplog):
    model = written(tmp_path, "NAME jan\nNAME 1999\nCITY 1 rome\n")
    assert model.score("1999") == model.score("jan") == approx(model.score("NAME"))
    assert "in NAME sum to 2" in caplog.text
    assert "classes:3: the model has no class 'CITY'" in caplog.text
