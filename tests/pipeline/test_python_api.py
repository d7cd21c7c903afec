"""What a notebook does: lattices and components in memory, pictures, and rows for pandas."""

import itertools
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import rescore
from rescore import Config, Evidence, Lattice, Part, RescoreError, Rescorer, Wanted, Weights
from rescore.components.hotwords import Hotwords
from rescore.components.ngram import Ngram
from rescore.lattice import Segment
from tests.random_lattices import sausage
from tests.tuning import planted


@pytest.fixture(scope="module")
def lattices(example):
    return list(itertools.islice(rescore.read_lattices([example / "lattices"]), 4))


@pytest.fixture(scope="module")
def config(example):
    return Config().override(lm=example / "lm.arpa", lm_scale=8)


class Short(rescore.Component):
    def __init__(self, cost=0.1):
        self.cost = cost

    def bind(self, lattice, evidence, context):
        letters = np.array([len(token.shown) for token in lattice.tokens])
        return rescore.ArcScorer(-self.cost * letters[lattice.label])


def said(results):
    return [(result.id, result.text, result.score, result.error) for result in results]


@pytest.mark.parametrize("jobs", [1, 2])
def test_run_takes_lattices_a_rescorer_and_components(example, lattices, config, jobs):
    files = sorted((example / "lattices").iterdir())[:4]
    rescorer = Rescorer(config, {"short": Short(2.0)})
    expected = said(map(rescorer.rescore, lattices))
    assert expected != said(rescore.run(files, config))
    assert said(rescore.run(iter(lattices), rescorer, jobs=jobs)) == expected
    mixed = [files[0], *lattices[1:3], files[3]]
    assert said(rescore.run(mixed, config, components={"short": Short(2.0)}, jobs=jobs)) == expected
    assert said(rescore.run(lattices[0], rescorer.config, jobs=jobs)) == expected[:1]


def test_a_rescorers_models_are_not_loaded_again(example, lattices, tmp_path):
    model = tmp_path / "lm.arpa"
    model.write_bytes((example / "lm.arpa").read_bytes())
    rescorer = Rescorer(Config().override(lm=model))
    model.unlink()
    results = rescore.run(lattices, rescorer, components={"short": Short()})
    assert [result.error for result in results] == [None] * 4
    assert rescore.tune(lattices, example / "text", rescorer).utterances == 4


def test_tune_takes_lattices_in_memory(example, lattices, config):
    files = sorted((example / "lattices").iterdir())[:4]
    expected = rescore.tune(files, example / "text", config)
    assert rescore.tune(lattices, example / "text", Rescorer(config)).config == expected.config


@pytest.mark.parametrize("given", [3, [None], {"a": 1}.values()])
def test_what_is_no_lattice_is_refused(given):
    with pytest.raises(RescoreError, match="expected paths or lattices"):
        rescore.run(given)


def test_a_config_with_a_ready_made_component_can_be_overridden(lattices):
    config = Rescorer(Config(), {"short": Short(2.0)}).config.override(beam=5, lm_scale=3)
    assert Rescorer(config).components["short"].cost == 2.0
    with pytest.raises(RescoreError, match="did you mean 'beam'"):
        config.override(bean=5)


def test_tuned_ready_made_components_are_saved_as_a_config_that_loads(
    example, lattices, tmp_path, monkeypatch
):
    monkeypatch.chdir(example)
    (tmp_path / "own_parts.py").write_text(
        "import numpy, rescore\n"
        "class Long(rescore.Component):\n"
        "    def __init__(self, gain: float = 1.0): self.gain = gain\n"
        "    def bind(self, lattice, *_):\n"
        "        letters = numpy.array([len(token.shown) for token in lattice.tokens])\n"
        "        return rescore.ArcScorer(self.gain * letters[lattice.label])\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from own_parts import Long

    components = {"lm": Ngram("lm.arpa"), "long": Long(0.25)}
    tuned = rescore.tune(lattices, "text", components=components)
    tuned.save(tmp_path / "tuned.yaml")
    loaded = rescore.load_config(tmp_path / "tuned.yaml")
    assert loaded.components["lm"].type == "ngram"
    assert said(rescore.run(lattices, loaded)) == said(rescore.run(lattices, tuned.config))


def test_a_component_that_no_config_can_name_is_refused_and_nothing_is_written(example, tmp_path):
    class Local(Short):
        pass

    in_memory = Ngram(rescore.NgramModel.load(example / "lm.arpa"))
    for component, cause in ((Local(), "move it to a module"), (in_memory, "give its file")):
        with pytest.raises(RescoreError, match=f"components.x.*cannot be saved.*{cause}"):
            rescore.save_config(Config(components={"x": component}), tmp_path / "c.yaml")
    assert list(tmp_path.iterdir()) == []


def test_a_new_model_replaces_only_the_saved_language_models(lattices, config, tmp_path):
    parts = {**config.components, "names": Part("hotwords", weight=8)}
    both = Rescorer(replace(config, components=parts), {"names": Hotwords({"the": 0.5})})
    first = both.rescore(lattices[0], wanted=Wanted(lattice=True))
    with rescore.write_lattices(tmp_path / "u.slf") as write:
        write(first.lattice)
    model = config.components["lm"].options["model"]
    kept = Part("lattice", {"column": "names"}, 8)
    for again in (Config().override(lm=model), Config(components={"n": kept}).override(lm=model)):
        (second,) = rescore.run(tmp_path / "u.slf", again, wanted=Wanted(lattice=True))
        assert second.lattice.weights.of("lm") == 8
        assert first.columns["names"] > 0
        assert (second.text, second.score) == (first.text, pytest.approx(first.score))
    (lighter,) = rescore.run(tmp_path / "u.slf", Config(lm_scale=2), wanted=Wanted(lattice=True))
    assert [lighter.lattice.weights.of(name) for name in ("lm", "names")] == [2, 8]


def test_a_first_pass_with_no_lm_scores_states_the_scale_of_a_new_model(example):
    stated = replace(sausage([{"the": 1.0}]), weights=Weights({"first_pass_lm": 0.5}))
    (result,) = rescore.run(stated, Config().override(lm=example / "lm.arpa"))
    assert result.score == pytest.approx(0.5 * result.columns["lm"])


@pytest.mark.parametrize("method", ["default", "grid"])
def test_tuning_follows_the_first_passes_scale(tmp_path, method):
    folder, text = planted.plant(tmp_path, 20, 10)
    usual, small = [], []
    for lattice in rescore.read_lattices([folder]):
        usual.append(replace(lattice, weights=Weights({"first_pass_lm": 10.0})))
        shrunk = lattice.with_columns({"acoustic": lattice.columns["acoustic"] / 20})
        small.append(replace(shrunk, weights=Weights({"first_pass_lm": 0.5})))
    a, b = (rescore.tune(x, text, planted.config("lm"), method=method) for x in (usual, small))
    assert {name: 20 * w for name, w in b.weights.items()} == pytest.approx(a.weights, abs=0.3)


def test_lattices_with_no_acoustic_score_are_tuned_with_any_column_held(tmp_path):
    folder, text = planted.plant(tmp_path, 40, 25)
    bare = [
        replace(each, columns={n: c for n, c in each.columns.items() if n != "acoustic"})
        for each in rescore.read_lattices([folder])
    ]
    start = planted.config("lm", "hint", lm_scale=1)
    weights = rescore.tune(bare, text, start, fix=["lm"]).weights
    assert weights["lm"] == 1
    assert weights["hint"] == pytest.approx(planted.TRUTH["hint"] / planted.TRUTH["lm"], abs=0.2)


def test_pruning_keeps_the_arcs_of_the_paths_within_the_beam():
    slots = [{"a": 0.6, "b": 0.3, "c": 0.1}, {"d": 0.7, "e": 0.3}]
    lattice = sausage(slots).with_columns({"first_pass_lm": np.zeros(5)})
    lattice = replace(lattice, weights=Weights({"first_pass_lm": 2.0}))
    for beam in (0.0, 0.4, 0.5, 1.0):
        paths = itertools.product(*(slot.items() for slot in slots))
        near = [(x, y) for (x, p), (y, q) in paths if np.log(0.42 / (p * q)) <= 2 * beam + 1e-9]
        for pruned in (lattice.prune(beam), lattice.prune(0.99).prune(beam).prune(beam)):
            assert {pruned.tokens[n].shown for n in pruned.label} == set(itertools.chain(*near))
    with pytest.raises(RescoreError, match="0 or more"):
        lattice.prune(-1)


def test_pruning_by_a_model_keeps_its_answer(lattices, config):
    rescorer = Rescorer(config)
    for lattice in lattices:
        pruned = lattice.prune(1, rescorer)
        assert pruned.n_arcs < lattice.n_arcs / 2
        assert pruned.columns.keys() == lattice.columns.keys()
        assert said([rescorer.rescore(pruned)]) == said([rescorer.rescore(lattice)])


def test_a_lattice_draws_itself(tmp_path):
    lattice = sausage([{"<b>&": 0.7, "flour": 0.3}])
    for svg in (lattice._repr_svg_(), lattice.draw(network=True)._repr_svg_()):
        texts = {each.text for each in ElementTree.fromstring(svg).findall(".//{*}text")}
        assert {"<b>&", "flour"} <= texts
    assert lattice.draw(tmp_path / "u.dot") == (tmp_path / "u.dot").read_text()
    assert (tmp_path / "u.dot").read_text().startswith("digraph")
    assert "no words" in Lattice.empty("u")._repr_svg_()
    with pytest.raises(RescoreError, match="Graphviz"):
        lattice.draw(tmp_path / "u.png")


def test_a_lattice_gives_its_oracle():
    lattice = sausage([{"the": 0.9, "a": 0.1}, {"flower": 0.9, "flour": 0.1}])
    found = lattice.oracle("a flour sack")
    assert (found.text, found.counts.deletions, found.counts.errors) == ("a flour", 1, 1)
    assert lattice.oracle(["A", "Flour."], rescore.Normaliser("en")).counts.errors == 0


def test_rows_hold_each_models_score(lattices, config):
    placed = [replace(each, segment=Segment("talk", 60.0, 70.0, "B")) for each in lattices]
    wanted = Wanted(nbest=3, confidences=True, lattice=True)
    results = [*rescore.run(placed, config, wanted=wanted), rescore.Result(id="x", error="bad")]
    table = pd.DataFrame(rescore.to_rows(results))
    assert list(table.text[:4]) == [result.text for result in results[:4]]
    assert list(table.iloc[0][["recording", "channel", "start"]]) == ["talk", "B", 60]
    assert table.error[4] == "bad"
    lists = pd.DataFrame(rescore.to_rows(results[:4], "nbest"))
    assert list(lists["rank"]) == [1, 2, 3] * 4
    penalty = results[0].lattice.weights.word_penalty
    total = lists.score_acoustic + 8 * lists.score_lm + penalty * lists.n_words
    assert list(total) == pytest.approx(list(lists.score))
    words = pd.DataFrame(rescore.to_rows(results[0], "words"))
    assert " ".join(words.word) == results[0].text
    assert words.start[0] == 60 + results[0].words[0].start
    with pytest.raises(RescoreError, match="Wanted"):
        rescore.to_rows(rescore.run(lattices, config), "nbest")


def test_evidence_gives_the_same_samples_from_a_file_and_from_memory(tmp_path):
    import soundfile

    both = np.random.default_rng(0).integers(-9000, 9000, (16000, 2)).astype(np.int16)
    soundfile.write(tmp_path / "a.wav", both, 16000)
    filed = Evidence(audio=tmp_path / "a.wav", start=0.25, end=0.75, channel="B")
    held = Evidence(waveform=both[4000:12000, 1], rate=16000)
    assert np.array_equal(filed.samples(), both[4000:12000, 1] / 32768)
    assert np.array_equal(held.samples(), filed.samples())
    assert len(held.samples(8000)) == len(filed.samples(8000)) == 4000
    assert Evidence().samples() is None


def test_an_n_best_list_past_the_limit_is_refused_at_once():
    with pytest.raises(RescoreError, match="10,000 sentences, not 1,000,000"):
        Wanted(nbest=1_000_000)
