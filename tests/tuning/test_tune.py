import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from rescore import (
    ArcScorer,
    Component,
    Config,
    Part,
    RescoreError,
    Rescorer,
    Wanted,
    load_config,
    read_transcripts,
    run,
)
from rescore.cli import main
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import score
from rescore.tuning.confidences import calibration_error, correct_words
from rescore.tuning.tuner import tune
from tests.tuning.planted import SCALE, TRUTH, config, plant


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("planted"))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("small"), utterances=40, slots=8)


@pytest.fixture(scope="module")
def tuned(planted):
    return tune(*planted, config("lm", "hint", "noise", lm_scale=1, recordings="(.*)-"))


def error_rate(lattices, references, settings, unit="word"):
    said = {result.id: result.text for result in run(lattices, settings)}
    return score(read_transcripts(references), said, Normaliser(unit=unit)).total.rate


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["tune", *map(str, arguments)])
    return stop.value.code


def test_the_planted_weights_are_found(tuned):
    assert tuned.weights == pytest.approx(TRUTH, abs=1.3)
    assert SCALE < tuned.config.posterior_scale < 2 * SCALE
    assert tuned.settled


def test_a_component_of_noise_earns_nothing(tuned):
    assert tuned.earnings["hint"].significant
    assert tuned.earnings["hint"].change < 0
    assert not tuned.earnings["noise"].significant


def test_the_estimate_and_the_confidences_hold_on_new_data(tuned, tmp_path):
    lattices, text = plant(tmp_path, seed=1)
    references = read_transcripts(text)
    results = list(run(lattices, tuned.config, wanted=Wanted(confidences=True)))
    rate = score(references, {result.id: result.text for result in results}).total.rate
    assert tuned.held_out.low - 0.02 < rate < tuned.held_out.high + 0.02
    assert tuned.held_out.change.significant
    right = np.concatenate([correct_words(r.words, references[r.id], str.split) for r in results])
    sure = np.array([word.confidence for result in results for word in result.words])
    raw = run(lattices, replace(tuned.config, calibration=None), wanted=Wanted(confidences=True))
    posteriors = np.array([word.confidence for result in raw for word in result.words])
    assert calibration_error(sure, right) < 0.05 < calibration_error(posteriors, right)


def test_three_starts_end_alike_on_real_lattices(example):
    starts = [
        Config().override(lm=example / "lm.arpa", lm_scale=scale, word_penalty=penalty)
        for scale, penalty in ((1, 0), (10, -20), (4, 10))
    ]
    scales = [tune(example / "lattices", example / "text", start).weights["lm"] for start in starts]
    assert max(scales) < 1.05 * min(scales)


@pytest.mark.parametrize("flags", [[], ["--unit", "char", "--choose-decode"], ["--method", "grid"]])
def test_run_takes_the_config_and_makes_the_errors_that_were_reported(
    flags, example, tmp_path, capsys
):
    lattices, text, output = example / "lattices", example / "text", tmp_path / "調整 済み.yaml"
    flags = [*flags, "--grid", "4:12:3,-10:0:2"] if "grid" in flags else flags
    model = ["--lm", example / "lm.arpa"]
    assert command(lattices, "--ref", text, *model, "-o", output, "--json", *flags) == 0
    told = json.loads(capsys.readouterr().out)
    assert error_rate(lattices, text, load_config(output), told["unit"]) == told["rate"]


def test_workers_change_nothing(small):
    start = config("lm", "hint", recordings="(.*)-")
    assert tune(*small, start, jobs=2) == tune(*small, start)


def test_the_grid_takes_the_best_of_its_points(small, caplog):
    scales, penalties = [2.0, 6.0], [-8.0, 0.0, 30.0]
    rates = {
        (scale, penalty): error_rate(*small, Config(lm_scale=scale, word_penalty=penalty))
        for scale in scales
        for penalty in penalties
    }
    found = tune(*small, method="grid", grid=(scales, penalties))
    assert found.rate == rates[found.config.lm_scale, found.config.word_penalty]
    assert found.rate == min(rates.values())
    assert "the grid's edge" in caplog.text


def test_the_papers_method_keeps_the_posteriors_scale_and_climbs(small):
    found = tune(*small, config("lm", "hint", lm_scale=1, beam=200), method="paper")
    assert found.config.posterior_scale is None
    assert found.weights["lm"] > found.weights["hint"] > 1
    assert found.rate < found.start_rate


def test_fixed_weights_stay(small):
    start = config("lm", "hint", word_penalty=-1.5, lm_scale=3)
    found = tune(*small, start, fix=["hint", "word_penalty"])
    assert (found.weights["hint"], found.config.word_penalty) == (3, -1.5)
    assert found.weights["lm"] > 5
    with pytest.raises(RescoreError, match="did you mean 'hint'"):
        tune(*small, start, fix=["hnt"])


class Blend(Component):
    """The hint and the noise, mixed. It notes each lattice that it is bound to."""

    tunable = {"purity": (0.0, 0.25, 0.5, 1.0)}  # noqa: RUF012

    def __init__(self, purity: float = 0.25, unbounded: bool = False, gain: float = 1.0):
        self.purity, self.unbounded, self.gain, self.bound = purity, unbounded, gain, []

    def bind(self, lattice, evidence, context):
        self.bound.append(lattice.id)
        hint, noise = lattice.columns["x1"], lattice.columns["x2"]
        return ArcScorer(self.gain * (self.purity * hint + (1 - self.purity) * noise))


BLEND = f"{__file__}:Blend"


def test_a_components_option_is_fitted(small):
    found = tune(*small, Config(components={**config("lm").components, "mix": Part(BLEND)}))
    assert found.options == {"mix.purity": 1.0}
    assert found.config.components["mix"].options == {"purity": 1.0}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_ready_made_components_option_is_fitted_and_its_other_arguments_stay(small, jobs):
    named = Config(components={**config("lm").components, "mix": Part(BLEND, {"gain": 2.0})})
    expected = tune(*small, named)
    found = tune(*small, config("lm"), components={"mix": Blend(0.25, gain=2.0)}, jobs=jobs)
    assert found.options == {"mix.purity": 1.0}
    assert found.weights == expected.weights
    made = Rescorer(found.config).components["mix"]
    assert (made.purity, made.gain) == (1.0, 2.0)


class Steady(Blend):
    tunable = {}  # noqa: RUF012


def test_an_unbounded_component_scores_each_utterance_once(small):
    late = Steady(purity=1.0, unbounded=True)
    found = tune(*small, config("lm", lm_scale=1), components={"late": late})
    assert len(late.bound) == len(set(late.bound)) == 40
    assert found.weights["late"] > 2
    assert found.earnings["late"].change < 0


def test_a_component_that_never_speaks_keeps_its_weight(small):
    found = tune(*small, config("lm", lm_scale=7), components={"mute": Blend(gain=0.0)})
    assert found.weights["mute"] == 7
    assert found.earnings["mute"].change == 0


def test_a_reference_may_cover_a_whole_recording(small):
    wholes = {}
    for id, words in read_transcripts(small[1]).items():
        wholes.setdefault(id.partition("-")[0], []).extend(words)
    start = config("lm", "hint", recordings="(.*)-")
    found, expected = tune(small[0], wholes, start), tune(*small, start)
    assert found.total == expected.total
    assert found.weights == pytest.approx(expected.weights, rel=0.1)


def test_a_bad_lattice_is_reported_once_and_the_rest_are_tuned(small, tmp_path, capsys):
    lattices = shutil.copytree(small[0], tmp_path / "lat")
    next(lattices.glob("talk1-3.*")).write_text("VERSION=1.0\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=7\n")
    start = tmp_path / "start.yaml"
    start.write_text("components:\n  lm: {type: lattice}\n  noise: {type: lattice, column: x2}\n")
    plot = ["--plot", tmp_path / "path.svg"] if pytest.importorskip("matplotlib") else []
    status = command(lattices, "--ref", small[1], "-c", start, "-o", tmp_path / "t.yaml", *plot)
    printed = capsys.readouterr()
    assert status == 1
    assert printed.err.count("talk1-3") == 1
    assert "noise does not help" in printed.err
    assert "of 39 utterances" in printed.out
    assert load_config(tmp_path / "t.yaml").components["lm"].weight > 0
    assert "word penalty" in (tmp_path / "path.svg").read_text()


@pytest.mark.parametrize(
    ("references", "options", "message"),
    [
        ({"other": "a b"}, {}, "no lattice has the id of a reference"),
        ({"kitchen-09": ""}, {}, "the references have no words"),
        (None, {}, "no LM scores"),
        (None, {"regenerate": True}, "needs audio"),
        (None, {"method": "papre"}, "did you mean 'paper'"),
        (None, {"plot": "path.bmp"}, "must end in"),
        (None, {"method": "grid", "grid": ([0.0], [1.0])}, "above 0"),
    ],
)
def test_what_cannot_be_tuned_is_refused(references, options, message, example):
    with pytest.raises(RescoreError, match=message):
        tune(example / "lattices", references or example / "text", **options)


def test_a_model_of_other_words_is_refused(small, example):
    with pytest.raises(RescoreError, match="lacks 100% of the lattices' words"):
        tune(*small, Config().override(lm=example / "lm.arpa"))


def test_one_utterance_gives_sane_weights_and_no_estimate(small):
    id, words = next(iter(read_transcripts(small[1]).items()))
    found = tune(small[0], {id: words}, config("lm"))
    assert found.held_out is None
    assert 1 < found.weights["lm"] < 50


def test_the_references_are_not_overwritten(small, capsys):
    assert command(small[0], "--ref", small[1], "-o", small[1]) == 2
    assert "is also an input" in capsys.readouterr().err
