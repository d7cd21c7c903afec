"""Leaving out components, and judging a config as it stands."""

import pytest

from rescore import RescoreError, read_transcripts, run, score, tune
from tests.tuning.planted import TRUTH, config, plant


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("planted"), utterances=50, slots=16)


def test_only_the_component_that_the_references_owe_nothing_to_is_left_out(planted):
    names = ["lm", "hint", "noise"]
    tuned = tune(*planted, config(*names, recordings="(.*)-"), optional=names)
    assert tuned.dropped == ("noise",)
    assert list(tuned.config.components) == ["lm", "hint"]
    assert tuned.savings["hint"] > 0.01 > tuned.savings["noise"]
    assert tuned.weights["hint"] == pytest.approx(TRUTH["hint"], rel=0.3)
    assert sum(each.held_out for each in tuned.judged) == round(tuned.held_out.rate * tuned.total)


def test_the_method_none_counts_the_errors_that_run_makes(planted):
    start = config("lm", "hint", lm_scale=3, word_penalty=5)
    tuned = tune(*planted, start, method="none")
    results = list(run(planted[0], start))
    scores = score(read_transcripts(planted[1]), results)
    assert {j.id: j.errors for j in tuned.judged} == dict(
        zip(scores.ids, scores.errors, strict=True)
    )
    assert {j.id: j.heard for j in tuned.judged} == {r.id: r.text for r in results}
    assert (tuned.config.lm_scale, tuned.config.word_penalty) == (3, 5)


def test_an_optional_component_must_exist(planted):
    with pytest.raises(RescoreError, match="optional component 'hnit'"):
        tune(*planted, config("lm", "hint"), optional=["hnit"])
