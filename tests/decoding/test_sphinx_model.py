"""PocketSphinx's LM, read by us, against PocketSphinx's own answers."""

import math

import numpy as np
import pytest
from pocketsphinx import Config, NGramModel

from rescore.components.sphinx import SphinxModel
from rescore.config.settings import Config as Settings
from rescore.config.settings import Part
from rescore.decoding.decoders import with_first_pass_model
from rescore.errors import InputError
from rescore.lm.building import Recipe, build_model
from rescore.testing import check_component


def assert_same_scores(model, path, sentences):
    theirs = NGramModel.readfile(str(path))
    for sentence in sentences:
        words = ["<s>", *sentence, "</s>"]
        backward = (words[: i + 1][::-1][: model.order] for i in range(1, len(words)))
        expected = sum(map(theirs.prob, backward)) * math.log(1.0001)
        assert model.score(sentence) == pytest.approx(expected, abs=2e-4 * len(words))


def test_the_bundled_model_scores_as_in_pocketsphinx(example):
    component = SphinxModel()
    lines = [line.split() for line in (example / "corpus.txt").read_text().splitlines()]
    known = [line for line in lines if (component.model.ids(line) >= 0).all()]
    assert len(known) > 100
    assert_same_scores(component.model, Config()["lm"], known)
    check_component(SphinxModel(), ["the", "flour", "of"])  # now from the converted copy


@pytest.mark.parametrize("order", [2, 4])
def test_other_orders_and_a_cut_file(example, tmp_path, order):
    build_model([example / "corpus.txt"], tmp_path / "lm.arpa", Recipe(order=order))
    binary = tmp_path / "lm.bin"
    NGramModel.readfile(str(tmp_path / "lm.arpa")).write(str(binary), NGramModel.str_to_type("bin"))
    words = (example / "corpus.txt").read_text().split()
    sentences = [words[at : at + 9] for at in np.random.default_rng(0).integers(0, 1000, 50)]
    assert_same_scores(SphinxModel(binary).model, binary, sentences)
    binary.write_bytes(binary.read_bytes()[:-3000])
    with pytest.raises(InputError, match="cut off"):
        SphinxModel(binary)


def test_it_is_added_only_where_no_language_model_is(example):
    assert list(with_first_pass_model(Settings()).components) == ["pocketsphinx"]
    assert with_first_pass_model(Settings(lm_scale=3.0)).lm_scale == 3
    own = Settings(decoder=Part("pocketsphinx", {"lm": example / "lm.arpa"}))
    assert with_first_pass_model(own).components["pocketsphinx"].options["model"].name == "lm.arpa"
    scored = Settings(decoder=Part("tests.fake_decoder:FakeDecoder"))
    for config in (Settings().override(lm=example / "lm.arpa"), scored):
        assert with_first_pass_model(config) == config
