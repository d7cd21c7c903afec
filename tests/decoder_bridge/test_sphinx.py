"""The real PocketSphinx, with a small LM to keep it quick."""

import math
import os
import signal

import numpy as np
import pytest
import soundfile

from decoder_bridge.errors import DecodeError, SetupError
from decoder_bridge.sphinx import PocketSphinx
from rescore.components.sphinx import SphinxModel
from rescore.config.settings import Config
from rescore.decoding.decoders import to_lattice
from rescore.pipeline.rescorer import Rescorer, Wanted
from tests.fake_decoder import bursts, small_sphinx

SAID = "slice the leeks thinly and fry them with"


@pytest.fixture(scope="module")
def speech(example):
    return soundfile.read(example / "kitchen-09.flac", dtype="int16")[0]


@pytest.fixture(scope="module")
def sphinx(example):
    with PocketSphinx(**small_sphinx(example)) as decoder:
        yield decoder


def text(words):
    return " ".join(word.form for word in words if word.shown != "")


def test_results_do_not_depend_on_what_came_before(sphinx, speech):
    first = sphinx.decode(speech)
    assert text(first.best).startswith(SAID)
    sphinx.decode(bursts(0.1, 0.5) * 3)
    assert sphinx.decode(speech[:0]).best == ()
    assert sphinx.decode(speech) == first


def test_alignments_score_as_the_lattices_paths_do(sphinx, speech, example):
    decoded = sphinx.decode(speech)
    rescorer = Rescorer(Config(beam=50), {"lm": SphinxModel(example / "lm.arpa")})
    result = rescorer.rescore(to_lattice(decoded, "u", None), wanted=Wanted(nbest=3))
    differences = []
    for path in result.nbest:
        alignment = sphinx.align(speech, path.text.split(), decoded)
        assert text(word for (word,) in alignment.slots) == path.text
        assert alignment.acoustic == pytest.approx(path.columns["acoustic"], abs=12)
        differences.append(abs(path.columns["acoustic"] - decoded.acoustic))
    assert max(differences) > 25
    assert sphinx.align(speech, ["zqxjv"], decoded) is None


def test_streaming_gives_partial_text_and_ignores_chunking(sphinx, speech):
    results = []
    for size in (len(speech), 1001):
        sphinx.close()
        partial = [sphinx.feed(speech[at : at + size]) for at in range(0, len(speech), size)]
        results.append(sphinx.finish())
    assert results[0] == results[1]
    assert text(results[0].best).startswith(SAID)
    assert any(guess and guess != SAID and SAID.startswith(guess) for guess in partial)


def test_a_death_in_mid_utterance_is_reported(sphinx, speech):
    sphinx.feed(speech[:36000])
    os.kill(sphinx._scope.server.pid, signal.SIGKILL)
    sphinx._scope.server.wait()
    with pytest.raises(DecodeError, match="pocketsphinx crashed"):
        sphinx.feed(speech[36000:])
    sphinx.feed(np.zeros(10, np.int16))
    assert sphinx.finish().best == ()


def test_weights_are_converted_for_all_three_passes():
    default = PocketSphinx()
    assert (default.lm_scale, default.word_penalty) == pytest.approx((9.5, -0.6296), abs=1e-4)
    line = PocketSphinx(lm_scale=19, word_penalty=-5).command_line()
    given = dict(zip(line[1::2], map(float, line[2::2]), strict=True))
    assert (given["-lw"], given["-fwdflatlw"], given["-bestpathlw"]) == (13, 17, 19)
    assert math.log(given["-wip"]) * 19 / 13 == pytest.approx(-5)
    line = PocketSphinx(lm_scale=1, word_penalty=-2).command_line()
    given = dict(zip(line[1::2], map(float, line[2::2]), strict=True))
    assert (given["-lw"], given["-bestpathlw"]) == (4.875, 1)  # the search must still prune
    assert math.log(given["-wip"]) / 4.875 == pytest.approx(-2)


def test_bad_settings(tmp_path):
    with pytest.raises(SetupError, match="no option 'baem'; did you mean 'beam'"):
        PocketSphinx(options={"baem": 1})
    with pytest.raises(SetupError, match="absent: no such file"):
        PocketSphinx(lm=tmp_path / "absent")
    with pytest.raises(SetupError, match=r"(?s)last output.*mdef"):
        PocketSphinx(hmm=tmp_path).start()


def test_keyphrases_are_spotted_with_their_times(speech, sphinx):
    options = {"keyphrase": "fry them", "kws_threshold": 1.0}
    with PocketSphinx(options=options) as spotter:
        lattice = to_lattice(spotter.decode(speech), "u", None)
        assert "no keyphrase" in spotter.decode(speech[:16000]).failure
    words = Rescorer().rescore(lattice).words
    assert [word.token.form for word in words] == ["fry", "them"]
    fry = next(word for word in sphinx.decode(speech).best if word.form == "fry")
    assert words[0].start == pytest.approx(fry.start, abs=0.1)


def test_digital_silence_gives_no_words_alone_or_around_speech(sphinx, speech):
    first = sphinx.decode(speech)
    assert text(sphinx.decode(np.zeros(64000, np.int16)).best) == ""
    assert sphinx.decode(speech) == first
    assert text(sphinx.decode(np.pad(speech, 32000)).best) == text(first.best)
