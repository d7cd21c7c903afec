import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

from prosody.boundaries import Boundary
from rescore.errors import InputError
from rescore.lattice import Word
from rescore.lm.boundary.classes import classify, in_scheme
from rescore.lm.boundary.evidence import BoundaryEvidence
from rescore.lm.boundary.fitting import fit
from rescore.lm.boundary.model import BoundaryModel
from rescore.lm.boundary.phrased import Phrased
from rescore.lm.boundary.rates import Rates, class_names
from rescore.lm.boundary.switched import switched_perplexity
from rescore.lm.training.corpus import read_corpus
from rescore.tokens import parse_token

STORED = Path(__file__).parents[2] / "stored"
CLASSES = {"i": "pronoun", "he": "pronoun", "wa": "particle", "go": "verb"}


def phrased(*lines):
    return [Phrased.parse(line.split()) for line in lines]


def rate(model, before, after):
    return model.rate(parse_token(before), parse_token(after))


@pytest.fixture
def switched(tmp_path):
    """The paper's example in section 2.4: 90 junctions inside, 10 across, and a count of 1000."""
    (tmp_path / "base").write_text("i wa\n" * 1000 + "i go\n" * 100)
    sentences = phrased(*["he wa"] * 90, *["he | wa"] * 10, *["he | go"] * 100)
    return fit(sentences, base=read_corpus(tmp_path / "base"), classes=CLASSES)


def test_the_shipped_table_knows_japanese_phrasing_and_groups_into_the_papers_26():
    model = BoundaryModel.load()
    assert rate(model, "水+名詞", "を+助詞") < 0.02
    assert rate(model, "を+助詞", "買う+動詞") > 0.8
    assert rate(model, "の+助詞", "こと+名詞") < rate(model, "の+助詞", "学校+名詞") - 0.2
    seen = {name for before, row in model.counts.items() for name in (before, *row)}
    assert len({in_scheme(name, "paper") for name in {*seen, "句点", "記号-一般"}}) == 26


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("は+助詞", "助詞-係助詞"),
        ("は+助詞-終助詞+ワ", "助詞-終助詞"),
        ("ホゲ+名詞", "名詞-一般"),
        ("私+代名詞", "名詞-代名詞"),
        ("が", "助詞-格助詞"),
        ("、", "読点"),
        ("hello", ""),
    ],
)
def test_classes_come_from_tags_and_the_table(form, name):
    assert classify(parse_token(form), BoundaryModel.load().words) == name


def test_untagged_words_get_classes_from_mecab():
    pytest.importorskip("fugashi")
    assert classify(parse_token("勉強"), {}) == "名詞-サ変接続"
    assert classify(parse_token("を+ヲ+59"), {}) == "助詞-格助詞"


def test_an_unseen_pair_takes_the_rate_of_coarser_classes():
    counts = {"N-a": {"P-a": (1000, 10)}, "P-a": {"N-a": (100, 900)}, "N-b": {"N-a": (5, 5)}}
    rates = Rates(counts)
    assert class_names(counts) == ["", "N", "N-a", "N-b", "P", "P-a"]
    assert rates.matrix[tuple(rates.index(["P-a", "N-a"]))] == pytest.approx(0.9, abs=0.002)
    assert rates.matrix[tuple(rates.index(["P-new", "N-new"]))] == pytest.approx(0.9, abs=0.002)
    assert rates.matrix[tuple(rates.index(["N-b", "P-a"]))] < 0.3
    assert rates.matrix[tuple(rates.index(["?", "?"]))] == pytest.approx(915 / 2020, abs=0.002)


def test_em_recovers_the_rate_that_a_weak_detectors_decisions_miss():
    rng, tokens, sentences = random.Random(0), tuple(map(parse_token, ["i", "go"])), []
    for _ in range(2000):
        heard = rng.gauss(1 if rng.random() < 0.85 else -1, 1)
        sentences.append(Phrased(tokens, (True, heard > 0), (1, math.exp(2 * heard))))
    assert np.mean([sentence.across[1] for sentence in sentences]) < 0.77
    assert rate(fit(sentences, classes=CLASSES), "i", "go") == pytest.approx(0.85, abs=0.025)


def test_boundaries_snap_within_40_ms_and_come_after_a_comma():
    edges = [0, 0.5, 0.54, 1.0, 1.3, 1.8, 2.3, 2.8]
    words = list(map(Word, map(parse_token, "abc、def"), edges, edges[1:]))
    times = [(0.53, 0.53), (1.1, 1.2), (1.84, 1.84), (2.35, 2.35)]
    for posterior, text in ((1, "a b | c 、 | d | e f"), (0.9, "a | b | c 、 | d | e f")):
        hearing = BoundaryEvidence.of_boundaries([Boundary(*span, posterior) for span in times])
        assert str(Phrased.heard(words, hearing)) == text
    assert str(*phrased("| a | 、 b |")) == "a 、 | b"


def test_counts_are_split_as_in_the_paper_and_each_model_sums_to_one(switched):
    shares = np.array([rate(switched, "i", "wa"), rate(switched, "i", "go")])
    assert shares == pytest.approx([0.1, 0.995], abs=0.005)
    for model, part in zip(switched.bigrams, (1 - shares, shares, np.ones(2)), strict=True):
        counts = part * [1000, 100]
        novel, ids = np.minimum(counts, 1).sum(), model.ids(["wa", "go"])
        expected = (counts + novel * np.exp(model.unigrams[ids])) / (counts.sum() + novel)
        row = np.exp(
            model.probabilities([[model.id("i"), word] for word in range(len(model.words))])
        )
        np.testing.assert_allclose(row[ids], expected, rtol=1e-5)
        assert row.sum() == pytest.approx(1)


def test_perplexity_switches_at_the_marks_and_survives_saving(switched, tmp_path, cli):
    inside, across, base = switched.bigrams

    def perplexity(*scored):
        scores = [model.probabilities([model.ids(pair.split())])[0] for model, pair in scored]
        return math.exp(-np.mean(scores))

    found = switched_perplexity(switched.bigrams, phrased("i | go", "i zzz"))
    crossing = [(across, "<s> i"), (across, "i go"), (across, "<s> i")]
    within = [(inside, "go </s>"), (inside, "i <unk>"), (inside, "<unk> </s>")]
    assert found.across.switched == pytest.approx(perplexity(*crossing))
    assert found.inside.switched == pytest.approx(perplexity(*within))
    assert found.across.base == pytest.approx(perplexity(*((base, pair) for _, pair in crossing)))
    switched.save(tmp_path / "m.json")
    (tmp_path / "test").write_text("i | go\ni zzz\n")
    printed = json.loads(cli("lm", "eval", tmp_path / "m.json", tmp_path / "test", "--json").stdout)
    assert printed["perplexity"] == pytest.approx(perplexity(*crossing, *within), rel=1e-4)
    assert (printed["tokens"], printed["oov_tokens"], printed["across"]["tokens"]) == (6, 1, 3)


def test_a_stored_model_opens_and_bad_ones_are_named(tmp_path):
    assert rate(BoundaryModel.load(STORED / "boundary-v1.json"), "wa", "go") > 0.9
    text = (STORED / "boundary-v1.json").read_text()
    faults = {'"version": 1': '"version": 2', "[0,9]": "[0,-9]", '"fine"': '"other"', "}\n}": ""}
    for old, new in faults.items():
        (tmp_path / "m.json").write_text(text.replace(old, new))
        with pytest.raises(InputError, match="upgrade" if "2" in new else "not a boundary model"):
            BoundaryModel.load(tmp_path / "m.json")


def test_a_users_class_for_a_surface_beats_the_shipped_one():
    model = fit(phrased("私+名詞 は+助詞 | 行く+動詞"), classes={"は": "topic"})
    assert model.class_of(parse_token("は+助詞")) == "topic"
