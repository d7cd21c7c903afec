"""The character N-gram, against KenLM's score for each path's characters."""

import math
from itertools import product

import pytest

import rescore
from rescore import Config, Lattice, Part, Recipe, RescoreError, Rescorer, Wanted, build_model

TEXT = ["停戦会談は進展した", "会談は何の進展もない", "階段を上る", "停戦の話", "何の話もない"] * 3


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("characters")
    (folder / "text.txt").write_text("\n".join(TEXT) + "\n", "utf-8")
    build_model(folder / "text.txt", folder / "lm.arpa", Recipe(order=4, characters=True))
    return folder / "lm.arpa"


def test_a_path_scores_as_its_characters_do_however_it_is_cut_into_words(model):
    peer = pytest.importorskip("kenlm").Model(str(model))
    slots = [["停戦", "定戦", "停"], ["会談は", "階段", "戦会談"], ["何の", "進展も"]]
    arcs = [(n, n + 1, word) for n, words in enumerate(slots) for word in words]
    source, target, words = zip(*arcs, strict=True)
    tokens = [rescore.Token(word, word) for word in words]
    lattice = Lattice.build("u", source, target, range(len(tokens)), tokens, {})
    config = Config(components={"c": Part("characters", {"model": model})}, beam=math.inf)
    found = Rescorer(config).rescore(lattice, wanted=Wanted(nbest=100)).nbest
    expected = {" ".join(x): peer.score(" ".join("".join(x))) for x in product(*slots)}
    scores = {each.text: each.columns["c"] / math.log(10) for each in found}
    assert scores == pytest.approx(expected, abs=1e-4)


def test_a_model_of_words_is_refused(tmp_path):
    (tmp_path / "text.txt").write_text("sift the flour\nknead the dough\n" * 3)
    build_model(tmp_path / "text.txt", tmp_path / "lm.arpa", Recipe(order=2))
    with pytest.raises(RescoreError, match="lm build --characters"):
        Rescorer(Config(components={"c": Part("characters", {"model": tmp_path / "lm.arpa"})}))
