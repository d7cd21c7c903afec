"""Weights, context and failures, on lattices small enough to work out by eye."""

import os
import signal
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from rescore import (
    ArcScorer,
    Component,
    Config,
    InputError,
    Lattice,
    Part,
    RescoreError,
    Rescorer,
    Scorer,
    Wanted,
    Weights,
    run,
)
from rescore.parallel import Workers
from rescore.pipeline.batch import rescore_sources
from rescore.pipeline.utterances import UtteranceResolver
from rescore.source import Source
from tests.random_lattices import all_paths, random_lattice, sausage, shown_on


class Likes(Component):
    """Scores 1 for each word that it likes, or that it has heard elsewhere in the recording."""

    def __init__(self, words="", reach="utterance", language_model=False):
        self.words, self.reach, self.language_model = set(words), reach, language_model

    def bind(self, lattice, evidence, context):
        liked = np.array([token.form in (context or self.words) for token in lattice.tokens])
        return ArcScorer(liked[lattice.label])

    def update(self, context, heard):
        return (context or frozenset()) | {t.form for t, n in heard.words.items() if n > 0.9}

    def survey(self, recording):
        sure = [self.update(None, heard) for heard in recording]
        return [frozenset().union(*sure[:i], *sure[i + 1 :]) for i in range(len(sure))]


def _load(id, slots):
    if slots == "bad":
        raise InputError("f.slf", "cut off", 7)
    if slots == "fatal":
        os.kill(os.getpid(), signal.SIGKILL)
    return sausage(slots) if slots else Lattice.empty(id)


def held(id, slots):
    return Source(id, "", partial(_load, id, slots))


STATED = replace(
    sausage([{"a": 0.5}]).with_columns({"first_pass_lm": np.array([-2.0])}),
    weights=Weights({"acoustic": 0.5, "first_pass_lm": 4.0}, -1.0),
)


@pytest.mark.parametrize(
    ("settings", "components", "columns", "penalty"),
    [
        ({}, {}, {"acoustic": 0.5, "first_pass_lm": 4}, -1),
        ({"lm_scale": 3}, {}, {"acoustic": 1, "first_pass_lm": 3}, -2),
        ({"word_penalty": 0}, {"x": Likes()}, {"acoustic": 1, "first_pass_lm": 8, "x": 8}, 0),
        ({}, {"x": Likes(language_model=True)}, {"acoustic": 1, "x": 8}, -2),
        ({}, dict.fromkeys("xy", Likes(language_model=True)), {"acoustic": 1, "x": 4, "y": 4}, -2),
    ],
)
def test_weights_come_from_the_config_and_then_from_the_file(
    settings, components, columns, penalty
):
    result = Rescorer(Config(**settings), components).rescore(STATED, wanted=Wanted(lattice=True))
    assert result.lattice.weights == Weights(columns, penalty)


def test_missing_lm_scores_are_reported_and_not_read_as_zero():
    lattice = sausage([{"a": 1}])
    assert "no LM scores" in Rescorer().rescore(lattice).warnings[0]
    with pytest.raises(RescoreError, match="no first_pass_lm"):
        Rescorer(Config(components={"own": Part("lattice")})).rescore(lattice)


TALKS = [
    held("t1-1", [{"a": 0.45, "b": 0.55}]),
    held("t2-1", [{"a": 0.45, "b": 0.55}]),
    held("t1-2", [{"a": 1}]),
    held("t1-3", [{"a": 0.45, "b": 0.55}]),
]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("reach", "causal", "first"),
    [("past", False, "b"), ("recording", False, "a"), ("recording", True, "b")],
)
def test_context_flows_inside_a_recording_only(reach, causal, first, jobs):
    config = Config(recordings="(.*)-", causal=causal, posterior_scale=1.0)
    rescorer = Rescorer(config, {"cache": Likes(reach=reach)})
    found = {
        r.id: r.text for r in rescore_sources(rescorer, lambda: TALKS, Wanted(), Workers(jobs))
    }
    assert found == {"t1-1": first, "t1-2": "a", "t1-3": "a", "t2-1": "b"}


def test_stepping_carries_the_context():
    rescorer = Rescorer(components={"cache": Likes(reach="recording")})
    _, contexts = rescorer.step(TALKS[2].load())
    assert rescorer.step(TALKS[3].load(), contexts=contexts)[0].text == "a"
    assert rescorer.step(TALKS[3].load())[0].text == "b"


@pytest.mark.parametrize("reach", ["utterance", "recording"])
def test_each_failure_stands_alone(reach):
    class Buggy(Likes):
        def bind(self, lattice, evidence, context):
            return super().bind(lattice, evidence, context) if lattice.n_arcs < 3 else [][0]

    sources = [held("u1", "bad"), held("u2", []), held("u3", [{"a": 1}] * 3), TALKS[2]]
    rescorer = Rescorer(Config(recordings="^"), {"x": Buggy(reach=reach)})
    bad, empty, buggy, good = rescore_sources(rescorer, lambda: sources, Wanted(confidences=True))
    assert bad.error == "u1: f.slf:7: cut off"
    assert (empty.error, empty.words) == (None, ()) and "search failed" in empty.warnings[0]
    assert "u3: IndexError" in buggy.error and "test_rescorer.py" in buggy.error
    assert good.text == "a"


def test_a_worker_that_dies_costs_only_the_utterance_that_killed_it():
    sources = [held(f"u{i}", "fatal" if i == 3 else [{"a": 1}]) for i in range(12)]
    results = list(rescore_sources(Rescorer(), lambda: sources, Wanted(), Workers(2)))
    assert [r.id for r in results] == [source.id for source in sources]
    assert [r.id for r in results if r.error] == ["u3"]


@pytest.mark.parametrize("seed", range(10))
def test_an_unbounded_component_scores_the_prefix_tree(seed):
    class Squared(Scorer):  # the state is the number of words, but only a tree promises that
        def advance(self, states, arcs):
            return states + 1, np.zeros(len(arcs))

        def finish(self, states):
            return -((states - 2.0) ** 2)

    class Length(Component):
        unbounded = True

        def bind(self, lattice, evidence, context):
            assert (np.bincount(lattice.target)[1:-1] == 1).all()
            return Squared()

    lattice = random_lattice(seed)
    config = Config(components={"n": Part("", weight=3.0)}, tree_size=1000)
    totals = [
        lattice.columns["acoustic"][path].sum() - 3 * (len(shown_on(lattice, path)) - 2) ** 2
        for path in all_paths(lattice)
    ]
    assert Rescorer(config, {"n": Length()}).rescore(lattice).score == pytest.approx(max(totals))


def test_a_table_that_lacks_an_utterance_is_named_once(example, tmp_path, caplog):
    (tmp_path / "utt2spk").write_text("kitchen-01 録音\nkitchen-02.wav 録音\n", "utf-8")
    (tmp_path / "segments").write_text("")
    config = Config(utt2spk=tmp_path / "utt2spk", segments=tmp_path / "segments")
    results = list(run(example / "lattices", config.override(lm=example / "lm.arpa")))
    assert [result.recording for result in results[:2]] == ["録音", "kitchen-02"]
    first, second = (message for message in caplog.messages if "has no line" in message)
    assert "segments: has no line for kitchen-01" in first
    assert "utt2spk: has no line for kitchen-02" in second


def test_segments_place_an_utterance_and_its_audio(tmp_path):
    (tmp_path / "segments").write_text("a talk 1.5 2\n\nb talk 3 -1\nc talk 4 5\n")
    for name in ("talk.wav", "c.wav"):
        (tmp_path / name).touch()
    resolver = UtteranceResolver(Config(segments=tmp_path / "segments", audio=tmp_path))
    places = [resolver.place(held(id, [])) for id in "abcd"]
    found = [(p.recording, p.offset, p.evidence.start, p.evidence.end) for p in places]
    assert found == [
        ("talk", 1.5, 1.5, 2),
        ("talk", 3, 3, None),
        ("talk", 4, 0, None),
        ("d", None, 0, None),
    ]
    assert [p.evidence.audio and p.evidence.audio.stem for p in places] == [
        "talk",
        "talk",
        "c",
        None,
    ]


@pytest.mark.parametrize("row", ["b talk 3", "b talk 3 1", "b talk x 4", "a talk 3 4"])
def test_a_bad_segment_is_named(tmp_path, row):
    (tmp_path / "segments").write_text(f"a talk 1 2\n{row}\n")
    with pytest.raises(InputError, match="segments:2"):
        UtteranceResolver(Config(segments=tmp_path / "segments"))


def test_a_word_map_respells_for_the_models_and_in_the_transcript(tmp_path):
    (tmp_path / "map").write_text("mr mister\n3つ 三つ\nuh <sil>\n", "utf-8")
    lattice = sausage([{"mr": 0.4, "my": 0.6}, {"uh": 1}, {"3つ+名詞": 1}])
    rescorer = Rescorer(Config(word_map=tmp_path / "map"), {"lm": Likes(["mister"])})
    result = rescorer.rescore(lattice)
    assert result.text == "mister 三つ"
    assert result.words[1].token.form == "三つ+名詞"
