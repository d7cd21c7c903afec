"""The search against independent answers on real lattices."""

import csv
import math

import pytest

import rescore
from rescore.io.reading import read_lines
from rescore.lm.ngram.model import NgramModel
from rescore.search.oracle import oracle


def table(path):
    with open(path, encoding="utf-8") as file:
        return {row["id"]: row for row in csv.DictReader(file, delimiter="\t")}


@pytest.fixture(scope="module")
def dense(data):
    return list(rescore.read_lattices([data / "english/dense/lat"]))


@pytest.fixture(scope="module")
def trigram(data):
    return rescore.Part("ngram", {"model": NgramModel.load(data / "english/trigram.arpa.xz")}, 11)


@pytest.mark.parametrize(("settings", "least"), [({"beam": math.inf}, 154), ({}, 152)])
def test_best_paths_equal_an_independent_viterbis(data, dense, trigram, settings, least):
    expected = table(data / "english/expected/best-paths.tsv")
    config = rescore.Config(components={"lm": trigram}, word_penalty=-5, **settings)
    results = map(rescore.Rescorer(config).rescore, dense)
    assert sum(abs(r.score - float(expected[r.id]["total"])) < 0.01 for r in results) >= least


def test_oracle_errors_equal_kaldis(data, dense):
    expected = table(data / "english/expected/oracle.tsv")
    references = rescore.read_transcripts(data / "english/dense/text")
    found = {lattice.id: oracle(lattice, references[lattice.id]).errors for lattice in dense}
    assert found == {id: int(row["errors"]) for id, row in expected.items()}


@pytest.mark.parametrize("model", [None, "bigram.arpa.xz"])
def test_julius_own_model_and_weights_give_its_own_answers(data, model):
    log = data / "japanese/jsut/lattices.log.xz"
    totals = [float(line.split()[1]) for _, line in read_lines(log) if line.startswith("score1:")]
    config = rescore.Config().override(lm=model and data / "japanese/lm" / model)
    results = list(rescore.run(log, config))
    # Julius starts from the unigram of </s> and penalises both markers, alike on every path.
    constant = 9 * -2.054 + 2 * -2 if model else 0
    assert [r.score / math.log(10) + constant for r in results] == pytest.approx(totals, abs=0.1)
    assert sum(r.text == rescore.Hypothesis(words=r.first_pass).text for r in results) >= 90
