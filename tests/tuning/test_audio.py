"""Tuning from audio: the outer loop, and the reference's forced alignment."""

import sys

import numpy as np
import pytest
import soundfile

from rescore import Config, Lattice, Part, load_config
from rescore.metrics.references import References
from rescore.parallel.actors import LocalActors
from rescore.source import Source
from rescore.tokens import parse_token
from rescore.tuning.component_cache import ComponentCache
from rescore.tuning.dev_set import DevSet, make_shards
from rescore.tuning.outcome import Point
from rescore.tuning.regenerate import settle_decoder
from rescore.tuning.tuner import tune
from tests.fake_decoder import marked
from tests.random_lattices import sausage
from tests.tuning.planted import plant

# Prints the lattice that the audio's first sample names, and notes the call.
REPLAY = """
import sys
audio, scale = sys.argv[1:]
number = open(audio, "rb").read()[44]
print(number, scale, file=open("journal", "a"))
print(open(f"lat/talk0-{number - 1}.slf").read())
"""


def loop(fitted, scale=1.0, penalty=0.0):
    def fit_pair(config):
        return Point(*fitted(*map(config.decoder.options.get, ("lm_scale", "word_penalty"))))

    decoder = Part("command", {"command": [sys.executable, "{audio}"]})
    return settle_decoder(Config(decoder=decoder, lm_scale=scale, word_penalty=penalty), fit_pair)


@pytest.mark.parametrize("start", [(1, 0), (10, -20), (4, 10)])
def test_the_loop_finds_the_fixed_point(start):
    config, rounds, settled = loop(lambda s, p: (9 + (s - 9) / 3, -6 + (p + 6) / 3), *start)
    assert settled
    assert rounds[0][:2] == start
    assert rounds[-1].lm_scale == config.decoder.options["lm_scale"] == pytest.approx(9, abs=0.5)


def test_a_swing_is_damped_and_a_drift_is_reported():
    _, rounds, settled = loop(lambda s, p: (18 - s, 0), 7)
    assert settled
    assert rounds[-1].lm_scale == 9
    _, rounds, settled = loop(lambda s, p: (2 * s, 0))
    assert (len(rounds), settled) == (10, False)


def test_two_penalties_that_each_point_past_the_other_do_not_alternate_for_ever():
    config, rounds, settled = loop(lambda s, p: (11.5, 2.3 if p < -1 else -5.1), 11.5, -2)
    assert settled
    assert len(rounds) < 10
    assert -5.1 < config.decoder.options["word_penalty"] < 2.3


def test_regenerating_tunes_the_decoder_and_decodes_nothing_twice(tmp_path):
    _, text = plant(tmp_path, utterances=3, slots=60)
    (tmp_path / "audio").mkdir()
    for number in range(3):
        samples = marked(number + 1, 0.3)
        soundfile.write(tmp_path / f"audio/talk0-{number}.wav", samples, 16000)
    command = [sys.executable, "-S", "-c", REPLAY.replace("{", "{{").replace("}", "}}")]
    options = {"command": [*command, "{audio}", "{lm_scale}"], "folder": tmp_path}
    start = Config(decoder=Part("command", options), lm_scale=1)
    found = tune(tmp_path / "audio", text, start, regenerate=True)
    calls = (tmp_path / "journal").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 3 * len(found.rounds) > 3
    assert tune(tmp_path / "audio", text, start, regenerate=True) == found
    assert (tmp_path / "journal").read_text().splitlines() == calls
    found.save(tmp_path / "tuned.yaml")
    written = load_config(tmp_path / "tuned.yaml")
    assert written.decoder.options["lm_scale"] == pytest.approx(written.lm_scale, rel=0.1)


class Aligning:
    """A decoder that missed a word."""

    def load(self):
        return sausage([{"the": 1.0}, {"water": 0.5, "salt": 0.25}])

    def align(self, words):
        path = Lattice.of_words("u", list(map(parse_token, words)))
        return path.with_columns({"acoustic": np.full(len(words), -1.0)})


def test_the_merged_reference_is_scored_as_the_other_paths_are(example):
    config = Config(beam=np.inf).override(lm=example / "lm.arpa", lm_scale=0.5, word_penalty=-1)
    models, references = ComponentCache(), References.of({"u": "the hot oven"})
    source = Source("u", "", Aligning().load, align=Aligning().align)
    shards = make_shards([source], references, config, models)
    dev = DevSet(LocalActors([make(models) for make in shards]), references)
    dev.compose(config, None)
    assert dev.merge_references() == (1, 1)
    model = models.rescorer(config).components["lm"].model
    acoustic = {"the hot oven": -3, "the water": np.log(0.5), "the salt": np.log(0.25)}
    scores = [a + 0.5 * model.score(s.split()) - len(s.split()) for s, a in acoustic.items()]
    vector = dev.layout.vector(dev.layout.weights)
    assert dev.neg_log_posterior(vector)[0] == pytest.approx(
        np.logaddexp.reduce(scores) - scores[0]
    )
    assert dev.errors(vector).tolist() == [2]


def test_the_papers_method_aligns_with_pocketsphinx(example, tmp_path, caplog):
    samples, rate = soundfile.read(example / "kitchen-09.flac")
    soundfile.write(tmp_path / "u.wav", samples[: 3 * rate // 2], rate)
    caplog.set_level("INFO", "rescore")
    found = tune(tmp_path, {"u": "zebra"}, method="paper")
    assert "1 get its forced alignment" in caplog.text
    assert list(found.config.components) == ["pocketsphinx"]
