import io
import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.live.events import Final
from rescore.live.session import Session
from rescore.pipeline.rescorer import Rescorer
from rescore.search.scorer import ArcScorer
from tests.fake_decoder import RATE, FakeDecoder, bursts, slf
from tests.media import encoded
from tests.serving import EOF, RESET, ask, closing, configure, connect, finals, receive, stream
from tests.serving import rescorer as rescorer
from tests.serving import start as start

ONE, TWO = bursts(0.5, 1.2, 0.1), bursts(0.5, 1.2, 1, 0.8, 0.1)
RIVALS = slf({"red": 0, "read": -1}, {"東京": 0, "東急": -2.5})


@pytest.fixture
def rivals(start):
    return start(Rescorer(), decoder=fixed(RIVALS))


def fixed(lattice):
    return lambda: FakeDecoder([lattice])


def wav(samples, rate, subtype="PCM_16"):
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, format="WAV")
    return file.getvalue()


@pytest.mark.parametrize("size", [333, 6400, 1 << 20])
def test_the_words_are_a_sessions_for_any_message_size(start, rescorer, size):
    events = Session(rescorer, decoder=FakeDecoder()).run([TWO])
    words = [word for e in events if isinstance(e, Final) for word in e.result.words]
    replies = finals(start(), TWO, size)
    assert len(replies) == 2
    assert " ".join(r["text"] for r in replies) == " ".join(w.token.shown for w in words)
    assert [entry for reply in replies for entry in reply["result"]] == [
        pytest.approx(
            {"conf": w.confidence, "start": w.start, "end": w.end, "word": w.token.shown}, abs=1e-6
        )
        for w in words
    ]


def test_partial_text_is_repeated_until_its_segment_ends(start):
    with connect(start()) as socket:
        replies = stream(socket, bursts(0.5, 1.5, 1.2), 1600)
    runs = [key for key, _ in itertools.groupby(r.get("partial", "final") for r in replies)]
    assert runs == ["", "0", "1", "final", ""]


@pytest.mark.parametrize("eof", [EOF, '{"eof":1}', '{ "eof": true }\n', EOF.encode()])
def test_eof_in_any_spelling_and_vosks_own_spacing(start, eof):
    with connect(start()) as socket:
        socket.send(b"")
        assert socket.recv() == '{"partial" : ""}'
        socket.send(eof)
        assert socket.recv() == '{"text" : ""}'
        assert closing(socket).code == 1000


def test_reset_ends_the_segment_and_the_clock_runs_on(rivals):
    with connect(rivals) as socket:
        said = [(stream(socket, ONE), ask(socket, RESET))[1] for _ in range(2)]
        assert ask(socket, EOF) == {"text": ""}
    first, second = (reply["result"][0]["start"] for reply in said)
    assert second - first == pytest.approx(len(ONE) / RATE)


def test_confidences_are_posteriors(start):
    server = start(Rescorer(), decoder=fixed(slf({"a": 0, "b": 0}, {"c": 0})))
    (reply,) = finals(server, ONE)
    assert [word["conf"] for word in reply["result"]] == pytest.approx([0.5, 1])


@pytest.mark.parametrize("rate", [8000, 44100.0, "48000"])
def test_sample_rates(rivals, rate):
    (reply,) = finals(rivals, bursts(1, 1, 0.1, rate=int(rate)), sample_rate=rate)
    assert reply["result"][0]["start"] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT"])
def test_a_wav_header_gives_the_rate(rivals, subtype):
    data = wav(bursts(1, 1, 0.1, rate=22050) / 32768, 22050, subtype)
    (reply,) = finals(rivals, data, 8000)
    assert reply["result"][0]["start"] == pytest.approx(0.7, abs=0.05)


def test_each_message_may_be_a_wav_and_what_follows_one_is_not_dropped_silently(rivals):
    with connect(rivals) as socket:
        for _ in range(2):
            ask(socket, wav(ONE, RATE))
            assert ask(socket, RESET)["text"] == "red 東京"
        assert "past the length" in ask(socket, bytes(ONE))["warnings"][0]


def test_without_words(rivals):
    assert finals(rivals, ONE, words=0) == [{"text": "red 東京"}]


def test_alternatives(rivals):
    (reply,) = finals(rivals, ONE, max_alternatives=3)
    listed = reply["alternatives"]
    assert [(each["text"], each["confidence"]) for each in listed] == [
        ("red 東京", 0),
        ("read 東京", -1),
        ("red 東急", -2.5),
    ]
    assert listed[1]["result"][0].keys() == {"word", "start", "end"}


def test_segments_that_end_in_one_message_share_one_reply(rivals):
    (reply,) = finals(rivals, bursts(0.5, 1, 1, 1, 1), 1 << 20, max_alternatives=6)
    every = sorted(map(sum, itertools.product([0, -1], [0, -2.5], repeat=2)), reverse=True)
    assert [each["confidence"] for each in reply["alternatives"]] == every[:6]
    assert reply["alternatives"][0]["text"] == "red 東京 red 東京"


def test_a_phrase_list_favours_its_words_for_that_client_alone(rivals):
    assert finals(rivals, ONE, phrase_list=["東急 READ", "[unk]", ""])[0]["text"] == "read 東急"
    assert finals(rivals, ONE, phrase_list=["word " * 100 + "read"])[0]["text"] == "read 東京"
    assert finals(rivals, ONE, phrase_list=[])[0]["text"] == "red 東京"


def test_hot_words_change_in_mid_stream_and_a_slip_in_them_ends_nothing(rivals):
    changes = (
        {"hotwords": "# mine\n- read\n瑞穂, みずほ, 2"},
        {"phrase_list": ["東急"]},
        {"hotwords": {"東急": -9}},
    )
    with connect(rivals) as socket:
        said = []
        for change in (*changes, {"hotwords": {"read": 1e9}}):
            stream(socket, ONE)
            configure(socket, **change)
            said.append(ask(socket, RESET))
    assert [reply["text"] for reply in said] == ["read 東京", "read 東急", "red 東京", "red 東京"]
    assert "not changed" in said[-1]["warnings"][0] and "warnings" not in said[-2]


def test_speech_events_and_alternatives_for_each_word(start):
    twice = slf({"a": 0, "b": -1}, {"c": 0, "a": -1}, {"a": 0, "d": -1})
    with connect(start(Rescorer(), decoder=fixed(twice))) as socket:
        configure(socket, speech_events=True, details=True)
        replies = [*stream(socket, ONE), ask(socket, EOF)]
    (segment,) = replies[-1]["segments"]
    assert [event for reply in replies for event in reply.get("speech", ())] == [
        {"type": edge, "time": segment[edge]} for edge in ("start", "end")
    ]
    choices = ["".join(c["word"] for c in word["alternatives"]) for word in segment["words"]]
    assert choices == ["ab", "ca", "ad"]


class Bored(Component):
    """Dislikes the words that it has heard."""

    reach = "past"

    def bind(self, lattice, evidence, context):
        heard = [lattice.tokens[label] in (context or ()) for label in lattice.label]
        return ArcScorer(-5.0 * np.array(heard))

    def update(self, context, heard):
        return heard.best


def test_each_connection_has_its_own_context(start):
    server = start(Rescorer(Config(), {"bored": Bored()}), decoder=fixed(RIVALS))
    with connect(server) as one, connect(server) as other:
        said = [(stream(s, ONE), ask(s, RESET))[1]["text"] for s in (one, other, one)]
    assert said == ["red 東京", "red 東京", "read 東急"]


def test_details(start):
    with connect(start()) as socket:
        configure(socket, details=True)
        replies = [*stream(socket, ONE), ask(socket, EOF)]
    (segment,) = replies[-1]["segments"]
    live = [hertz for reply in replies[:-1] for hertz in reply["pitch"]["f0"]]
    assert segment["text"] == replies[-1]["text"]
    assert live[100] == pytest.approx(150, abs=2)
    frame = math.ceil((1 - segment["pitch"]["start"]) / segment["pitch"]["step"])
    assert segment["pitch"]["f0"][frame] == pytest.approx(150, abs=2)


def test_config_that_has_no_effect_is_pointed_out(rivals, tmp_path):
    with connect(rivals) as socket:
        configure(socket, model=str(tmp_path), sampleRate=8000)
        model, misspelt = ask(socket, bytes(640))["warnings"]
        assert "'model' is ignored" in model and "did you mean 'sample_rate'" in misspelt
        configure(socket, sample_rate=RATE)
        assert "warnings" not in ask(socket, bytes(640))
        configure(socket, words=False)
        assert "after the first audio" in ask(socket, bytes(640))["warnings"][0]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ("hello", "audio goes in binary"),
        pytest.param("[" * 100_000, "audio goes in binary", id="deep"),
        ('{"config": 1}', "a text message is"),
        ({"sample_rate": 0}, "from 4000 to 192000"),
        ({"sample_rate": math.nan}, "from 4000 to 192000"),
        ({"sample_rate": 8000}, "began at 16000 Hz"),
        ({"max_alternatives": 10**9}, "from 0 to 100"),
        ({"phrase_list": "one"}, "list of strings"),
        ({"phrase_list": ["あ"] * 100_001}, "100,000 characters"),
        pytest.param(wav(ONE[:100], 8000), "began at 16000 Hz", id="wav"),
    ],
)
def test_a_bad_message_is_explained_and_the_speech_before_it_is_kept(rivals, message, cause):
    with connect(rivals) as socket:
        stream(socket, ONE, 1 << 20)
        socket.send(json.dumps({"config": message}) if isinstance(message, dict) else message)
        reply = receive(socket)
        assert cause in reply["error"] and reply["text"] == "red 東京"


@pytest.mark.parametrize("options", ["-f ogg", "-f webm", "-f mp3 -id3v2_version 0"])
def test_compressed_audio_is_not_taken_for_samples(rivals, options):
    with connect(rivals) as socket:
        assert "WAV or raw" in ask(socket, encoded(options))["error"]
        assert closing(socket).code == 1008


def test_the_client_in_the_docs(rivals, example, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs" / "server.md").read_text("utf-8")
    code = re.search(r"(?s)```python\n(import json.*?)```", page)[1]
    monkeypatch.chdir(example.parent)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert "127.0.0.1:2700" in code
    exec(code.replace("127.0.0.1:2700", rivals.address), {})
    assert '"text" : "red 東京"' in capsys.readouterr().out
