import math
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from prosody.audio import read_audio, wav_bytes
from prosody.boundaries import Posterior
from rescore.components.base import Evidence
from rescore.components.boundary import POSTERIOR, Boundary
from rescore.config.files import load_config
from rescore.errors import RescoreError
from rescore.lattice import Lattice, Weights
from rescore.lm.boundary.evidence import BoundaryEvidence, to_frames
from rescore.lm.boundary.fitting import fit
from rescore.lm.boundary.phrased import Phrased
from rescore.lm.boundary.switched import switched_perplexity
from rescore.lm.training.corpus import read_corpus
from rescore.pipeline.batch import run
from rescore.search.compose import compose
from rescore.search.paths import hypothesis
from rescore.testing import check_component
from rescore.tokens import NULL, parse_token
from tests.prosody.signals import hummed
from tests.random_lattices import all_paths, random_lattice

WORDS = ["水+名詞", "を+助詞", "買う+動詞", "、+記号"]
TOKENS = (NULL, *map(parse_token, WORDS))


def heard(near):
    near = np.asarray(near, np.float32)
    return Evidence(extras={POSTERIOR: Posterior(near, near, 0 * near, 0.2)})


def long_lattice(seed):
    """A random one that lasts 0.6 s."""
    lattice = random_lattice(seed, TOKENS)
    return replace(lattice, times=lattice.times * 0.6 / lattice.times[-1])


def scored_paths(component, lattice, evidence):
    scorer = component.bind(lattice, evidence, None)
    assert not scorer.warnings
    expanded = compose(lattice, {"accent": scorer}, Weights()).lattice
    paths = all_paths(expanded)
    assert len(paths) == len(all_paths(lattice))
    return [hypothesis(expanded, Weights(), np.array(path)) for path in paths]


def chain(forms, times):
    arcs = range(len(forms))
    tokens = [parse_token(form) for form in forms]
    return Lattice.build("u", arcs, range(1, len(times)), arcs, tokens, {}, times=times)


@pytest.fixture(scope="module")
def switch(tmp_path_factory):
    base = tmp_path_factory.mktemp("switch") / "base"
    base.write_text(" ".join(WORDS * 2) + "\n水+名詞 買う+動詞\n")
    sentence = Phrased.parse(["水+名詞", "を+助詞", "|", "買う+動詞", "、+記号", "|", "水+名詞"])
    return Boundary(fit([sentence] * 5, base=read_corpus(base)), mode="switch")


@pytest.mark.parametrize("seed", range(12))
def test_each_path_scores_the_sum_of_its_junctions(seed):
    component, lattice = Boundary(), long_lattice(seed)
    evidence = heard(np.random.default_rng(seed).random(70) ** 3)
    hearing = BoundaryEvidence.of_posterior(evidence.extras[POSTERIOR])
    ratios = hearing.ratio(np.arange(70), np.arange(70))
    for path in scored_paths(component, lattice, evidence):
        expected = 0
        for before, word in pairwise(path.words):
            pause = word.token.shown == "、"
            first, last = to_frames(np.array([before.end, word.end if pause else word.start]))
            rate = 0.995 if pause else component.model.rate(before.token, word.token)
            if before.token.shown != "、":
                expected += math.log(rate * ratios[first : last + 1].max() + 1 - rate)
        assert path.columns["accent"] == pytest.approx(expected)


@pytest.mark.parametrize(("near", "ratio"), [(0.2, 1), (0.8, 16), (0, 4 / 99), (1, 396)])
def test_the_ratio_is_the_posteriors_odds_over_the_priors(near, ratio):
    component = Boundary()
    (path,) = scored_paths(component, chain(WORDS[1:3], [0, 0.3, 0.6]), heard([near] * 60))
    rate = component.model.rate(*TOKENS[2:4])
    assert path.columns["accent"] == pytest.approx(math.log(rate * ratio + 1 - rate), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_switch_on_top_of_its_base_is_the_switched_bigram(switch, seed):
    evidence = heard(np.exp(-((np.arange(70) - 18 - 3 * seed) ** 2) / 20))
    hearing = BoundaryEvidence.of_posterior(evidence.extras[POSTERIOR])
    bigrams = switch.model.bigrams
    for path in scored_paths(switch, long_lattice(seed), evidence):
        if path.words:
            total = switched_perplexity(bigrams, [Phrased.heard(path.words, hearing)]).total
            base = bigrams.base.score([word.token.form for word in path.words])
            assert path.columns["accent"] + base == pytest.approx(total.log_prob)


def test_both_modes_keep_the_contract(switch, tmp_path):
    (tmp_path / "times").write_text("example 0.3 0.85-0.95P\n")
    check_component(Boundary(boundaries=tmp_path / "times"), WORDS)
    check_component(Boundary(switch.model, mode="switch", boundaries=tmp_path / "times"), WORDS)
    with pytest.raises(RescoreError, match="--base"):
        Boundary(mode="switch")


def test_a_live_posterior_scores_as_the_span_of_a_file_does(tmp_path):
    samples = hummed(0)[0]
    (tmp_path / "a.wav").write_bytes(wav_bytes(np.concatenate([hummed(1)[0][:16000], samples])))
    component, stream = Boundary(), Boundary().detector.stream()
    chunks = np.array_split(read_audio(tmp_path / "a.wav")[16000:], 37)
    live = Evidence(extras={POSTERIOR: stream.run(chunks)[1]})
    lattice = chain(WORDS[:3] * 3, np.linspace(0, len(samples) / 16000, 10))
    (offline,) = scored_paths(component, lattice, Evidence(audio=tmp_path / "a.wav", start=1.0))
    assert [offline] == scored_paths(component, lattice, live)
    assert offline.columns["accent"] != 0


@pytest.mark.parametrize(
    ("seconds", "contents", "warning"),
    [
        (3, None, "no audio was found"),
        (3, b"RIFF", "a.wav: cannot be read"),
        (9, wav_bytes(hummed(0)[0]), "a.wav lasts 3.19 s, but"),
        (1, wav_bytes(hummed(0)[0]), "a.wav lasts 3.19 s, but"),
        (3, wav_bytes(np.zeros(48000)), "no speech"),
        (0.05, wav_bytes(np.zeros(0)), "no speech"),
        (np.nan, None, "no word times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_audio_is_named_and_scores_nothing(tmp_path, seconds, contents, warning):
    if contents:
        (tmp_path / "a.wav").write_bytes(contents)
    lattice = chain(WORDS, np.linspace(0, seconds, 5))
    scorer = Boundary().bind(lattice, Evidence(audio=contents and tmp_path / "a.wav"), None)
    assert warning in scorer.warnings[0]
    assert not compose(lattice, {"accent": scorer}, Weights()).lattice.columns["accent"].any()


def test_a_pause_in_the_audio_overturns_a_close_decision(tmp_path):
    samples, phrasing = hummed(0)
    (tmp_path / "audio").mkdir()
    (tmp_path / "audio/u.wav").write_bytes(wav_bytes(samples))
    (tmp_path / "u.slf").write_text(
        f"N=3 L=3\nI=0 t=0\nI=1 t={phrasing.boundaries[1].time}\nI=2 t={len(samples) / 16000}\n"
        "J=0 S=0 E=1 W=ここ+名詞 a=0\nJ=1 S=1 E=2 W=は+助詞 a=-1\nJ=2 S=1 E=2 W=歯+名詞 a=-2\n"
    )
    for audio, text in (("", "ここ は"), ("audio: audio", "ここ 歯")):
        config = f"version: 1\n{audio}\ncomponents:\n  accent: {{type: boundary, weight: 3}}\n"
        (tmp_path / "c.yaml").write_text(config)
        (result,) = run(tmp_path / "u.slf", tmp_path / "c.yaml")
        assert " ".join(word.token.shown for word in result.words) == text
    assert any("start" in peak for peak in result.details["accent"]["boundaries"])


def test_the_silence_after_the_speech_rewards_no_comma():
    samples = hummed(0)[0]
    seconds = len(samples) / 16000
    evidence = Evidence(extras={POSTERIOR: Boundary().detector.detect(samples)})
    (path,) = scored_paths(Boundary(), chain(WORDS[2:], [0, seconds - 0.15, seconds]), evidence)
    assert path.columns["accent"] == pytest.approx(0, abs=1e-6)


def test_the_example_config_runs(example, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "configs", tmp_path / "configs")
    (tmp_path / "example").symlink_to(example)
    config = replace(load_config(tmp_path / "configs/boundary.yaml"), audio=example)
    (result,) = run(example / "lattices/kitchen-09.slf.gz", config)
    assert result.columns["accent"] != 0
    assert "none of its words has a class" in result.warnings[0]  # they are English
