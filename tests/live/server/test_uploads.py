"""OpenAI's route through OpenAI's client, and what a bad or vanishing upload does to the others."""

import http.client
import io
import json
import shutil
import socket
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

from decoder_bridge.errors import SetupError
from rescore import Config, NgramModel, Part, Rescorer
from rescore.components.ngram import Ngram
from tests.fake_decoder import RATE, FakeDecoder, bursts, eventually, slf
from tests.media import encoded
from tests.serving import RESET, ask, connect, finals, health, stream
from tests.serving import rescorer as rescorer
from tests.serving import start as start

openai = pytest.importorskip("openai")

ONE = bursts(0.5, 1.2, 0.1)
LONG = bursts(0.5, 2, 18, 3, 18, 2, 0.5)  # over 40 s, and so cut at its pauses
RIVALS = slf({"red": 0, "read": -1}, {"東京": 0, "東急": -2.5})
FULL = "the server is full, at 2 connections: try again later"
ROUTE = "/v1/audio/transcriptions"
HEAD = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.wav"\r\n\r\n'


class Fake(FakeDecoder):
    def __init__(self):
        super().__init__()


class Polyglot(FakeDecoder):
    def __init__(self, language: str = "en"):
        if language == "xx":
            raise SetupError("it has no language 'xx'")
        super().__init__([slf({language: 0})])


def sound(samples, format="WAV"):
    soundfile.write(file := io.BytesIO(), samples, RATE, format=format)
    return file.getvalue()


def client(server, key="none"):
    plain = openai.DefaultHttpxClient(trust_env=False, verify=False)
    url = f"http://{server.address}/v1"
    return openai.OpenAI(base_url=url, api_key=key, max_retries=0, http_client=plain)


def upload(server, data, key="none", name="a.wav", **fields):
    file = name, sound(data) if isinstance(data, np.ndarray) else data
    return client(server, key).audio.transcriptions.create(model="whisper-1", file=file, **fields)


def refusal(server, data, **fields):
    with pytest.raises(openai.APIStatusError) as raised:
        upload(server, data, **fields)
    return raised.value.status_code, raised.value.body["message"]


def raw(server, method, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    return response.status, response.read().decode(errors="replace"), response.headers


@contextmanager
def begun(server, body, length=None):
    """An upload of which only this much has been sent."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(
            f"POST {ROUTE} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length or len(body)}\r\n"
            "Content-Type: multipart/form-data; boundary=b\r\n\r\n".encode()
            + body
        )
        yield connection


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize(("samples", "count"), [(ONE, 1), (LONG, 3)])
def test_every_format_equals_transcribes(start, example, tmp_path, in_process, samples, count):
    (audio := tmp_path / "talk.flac").write_bytes(data := sound(samples, "FLAC"))
    parts = {"lm": {"type": "ngram", "model": str(example / "lm.arpa")}, "c": {"type": "cache"}}
    settings = {"decoder": {"type": f"{__name__}:Fake"}, "components": parts, "beam": 4}
    (config := tmp_path / "config.yaml").write_text(json.dumps(settings))
    server = start(config, decoder=None)

    def offline(format):
        return in_process("transcribe", audio, "-c", config, "--to", format).out

    results = list(map(json.loads, offline("jsonl").splitlines()))
    text = " ".join(result["text"] for result in results)
    assert len(results) == count and text
    assert upload(server, data).text == text
    assert upload(server, data, response_format="text") == f"{text}\n"
    for format in ("srt", "vtt"):
        assert upload(server, data, response_format=format) == offline(format)
    told = upload(server, data, response_format="verbose_json", timestamp_granularities=["word"])
    type(told).model_validate(told.to_dict())
    assert told.duration == len(samples) / RATE
    assert [segment.text for segment in told.segments] == [result["text"] for result in results]
    assert [(w.word, w.start, w.end) for w in told.words] == [
        (w["word"], *(pytest.approx(result["offset"] + w[k], abs=6e-4) for k in ("start", "end")))
        for result in results
        for w in result["words"]
    ]
    *deltas, done = upload(server, data, stream=True)
    assert len(deltas) == count and "".join(d.delta for d in deltas) == done.text == text


def test_keywords_hold_for_one_request_and_what_is_ignored_is_named(start):
    server = start(Rescorer(), decoder=lambda: FakeDecoder([RIVALS]))
    assert upload(server, ONE, extra_body={"keywords": ["read"]}).text == "read 東京"
    assert upload(server, ONE, extra_body={"hotwords": "read, 東急"}).text == "read 東急"
    told = upload(server, encoded("-f webm"), prompt="read", language="ja", temperature=0)
    assert told.text == "red 東京"
    assert [warning.split()[0] for warning in told.warnings[:2]] == ["'prompt'", "'language'"]
    assert [model.id for model in client(server).models.list()] == ["rescore"]


def test_a_decoder_that_takes_a_language_gets_each_requests(start):
    server = start(Config(decoder=Part(f"{__name__}:Polyglot")), decoder=None, max_connections=2)
    asked = ["ja", "", "de-DE", "fr", "ja"]
    assert [upload(server, ONE, language=x).text for x in asked] == ["ja", "en", "de", "fr", "ja"]
    assert refusal(server, ONE, language="xx") == (400, "it has no language 'xx'")


def test_bad_uploads_get_their_cause_and_leave_nothing(start, scratch):
    server = start(max_upload=0.2, max_duration=0.1, max_connections=1, token="t" * 16)
    for data, fields, status, cause in [
        (bytes(200_001), {}, 413, "limit of 0.2 MB"),
        (bytes(3_000_000), {}, 413, "limit of 0.2 MB"),
        (sound(np.zeros(7 * RATE), "FLAC"), {}, 413, "a.wav is over the limit of 0.1 minutes"),
        (b"not audio" * 99, {"name": "../../x/講演.mp3"}, 400, "講演.mp3: cannot be read as audio"),
        (b"", {}, 400, "a.wav: the file is empty"),
        (ONE, {"response_format": "docx"}, 400, "one of json, text, srt"),
        (ONE, {"prompt": "x" * 600_000}, 413, "beside the file"),
        (ONE, {"extra_body": {"keywords": ["x" * 300]}}, 400, "1 to 200 characters"),
        (ONE, {"key": "wrong"}, 401, "token is missing or wrong"),
    ]:
        got, message = refusal(server, data, **{"key": "t" * 16, **fields})
        assert got == status and cause in message and str(scratch) not in message
    assert "a.wav: it is cut short" in upload(server, sound(ONE)[:40_000], "t" * 16).warnings[0]
    assert not list(scratch.iterdir())


def test_forms_that_are_no_forms(start):
    server, form = start(max_upload=0.2), "multipart/form-data; boundary=b"
    for body, kind, status, cause in [
        (sound(ONE), "audio/wav", 400, "send multipart/form-data"),
        (HEAD + sound(ONE), "multipart/form-data", 400, "malformed"),
        (HEAD + sound(ONE), form, 400, "cut short"),
        (b"--b--\r\n", form, 400, "has no file"),
        (2 * (HEAD + b"x\r\n") + b"--b--\r\n", form, 400, "one file"),
        (iter([HEAD, bytes(900_000)]), form, 413, "0.2 MB"),  # chunked, with no length
    ]:
        got, text, _ = raw(server, "POST", ROUTE, body, Content_Type=kind)
        assert got == status and cause in json.loads(text)["error"]["message"]
    assert raw(server, "GET", ROUTE)[0] == 405
    assert raw(server, "POST", "/page/subtitles", b'{"format": "slf"}')[0] == 400
    assert raw(server, "POST", "/page/subtitles", bytes(17 << 20))[0] == 413


def test_the_token_and_the_origin_check_cover_every_route(start):
    from rescore.live.server.routes import application

    server, site = start(token="t" * 16, origins=["https://app.example"]), "https://app.example"
    routes = [(r.method, r.resource.canonical) for r in application(None, None).router.routes()]
    assert ("GET", "/health") in routes and ("POST", ROUTE) in routes
    for method, path in [*routes, ("GET", "/absent")]:
        assert raw(server, method, path)[0] == 401
        signed = {"Authorization": f"Bearer {'t' * 16}"}
        status, _, headers = raw(server, method, path, Origin="https://other.example", **signed)
        assert status == 403 and "Access-Control-Allow-Origin" not in headers
        status, _, headers = raw(server, method, path, Origin=site, **signed)
        assert status not in (401, 403) and headers["Access-Control-Allow-Origin"] == site
    asking = {"Access_Control_Request_Method": "POST", "Access_Control_Request_Headers": "a, b"}
    status, _, headers = raw(server, "OPTIONS", ROUTE, Origin=site, **asking)
    assert (status, headers["Access-Control-Allow-Headers"]) == (204, "a, b")
    assert raw(server, "OPTIONS", ROUTE, Origin="https://other.example", **asking)[0] == 403


def test_uploads_and_streams_share_the_places(start, scratch):
    server = start(max_connections=2)
    with connect(server) as listener:
        with begun(server, HEAD + bytes(999), 99_999):
            eventually(lambda: health(server)["clients"] == 2)
            assert refusal(server, ONE) == (503, FULL)
            with connect(server) as third:
                assert ask(third, b"")["error"] == FULL
        eventually(lambda: health(server)["clients"] == 1)  # it vanished
        assert upload(server, ONE).text and not list(scratch.iterdir())
        stream(listener, ONE)
        assert ask(listener, RESET)["text"]


def test_a_stalled_upload_is_dropped(start, monkeypatch):
    monkeypatch.setattr("rescore.live.server.service.PATIENCE", 0.3)
    with begun(server := start(), HEAD + bytes(999), 99_999) as connection:
        assert b" 408 " in connection.recv(9999)
    assert health(server)["clients"] == 0


class Gated(FakeDecoder):
    def __init__(self):
        super().__init__([RIVALS])
        self.entered, self.go = threading.Event(), threading.Event()

    def decode(self, samples):
        self.entered.set()
        assert self.go.wait(60)
        return super().decode(samples)


def test_work_stops_when_its_client_vanishes_or_the_server_stops(start, monkeypatch):
    monkeypatch.setattr("rescore.live.server.service.GRACE", 0)
    made, body = [], HEAD + sound(LONG) + b"\r\n--b--\r\n"
    server = start(Rescorer(), decoder=lambda: (made.append(Gated()), made[-1])[1])
    with begun(server, body):
        assert made[0].entered.wait(60)
    assert health(server)["clients"] == 1
    made[0].go.set()
    eventually(lambda: health(server)["clients"] == 0)
    with begun(server, body) as connection:
        assert made[1].entered.wait(60)
        threading.Timer(0.3, made[1].go.set).start()
        server.close()
        assert b"the server is stopping" in connection.makefile("rb").read()
    assert [len(decoder.heard) for decoder in made[:2]] == [1, 1]


def test_a_crash_fails_its_request_and_names_the_span(start):
    server = start(Rescorer(), decoder=lambda: FakeDecoder([RIVALS], crash_on=[2]))
    status, message = refusal(server, LONG)
    assert status == 500 and "a.wav: from 20.20 s: fake crashed" in message
    with pytest.raises(openai.APIError, match="fake crashed"):
        list(upload(server, LONG, stream=True))
    assert upload(server, ONE).text == "red 東京"


def test_eight_clients_each_get_what_they_get_alone(start, example):
    config = Config(beam=3, components={"c": Part("cache")}).override(lm=example / "lm.arpa")
    server = start(config)

    def visit(number):
        samples = bursts(0.5, 1, 0.8, 1, 0.1, seed=number)
        if number % 2:
            return finals(server, samples, hotwords=["the"] * (number == 3))
        return upload(server, samples, response_format="verbose_json").to_dict()

    alone = list(map(visit, range(8)))
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(visit, range(8))) == alone
    assert len(set(map(str, alone))) > 4


@pytest.fixture
def models(tmp_path):
    """A mapped model that prefers `red`, and a smaller file that prefers `read`."""
    for name, red, read, more in (("live", -1, -3, 3000), ("other", -3, -1, 0)):
        words = {"<s>": -1, "</s>": -1, "red": red, "read": read, "東京": -1, "東急": -1}
        words |= {f"w{k}": -9 for k in range(more)}
        lines = "".join(f"{score} {word}\n" for word, score in words.items())
        arpa = f"\\data\\\nngram 1={len(words)}\n\n\\1-grams:\n{lines}\n\\end\\\n"
        (tmp_path / "m.arpa").write_text(arpa)
        NgramModel.load(tmp_path / "m.arpa").save(tmp_path / f"{name}.bin")
    return tmp_path / "live.bin", tmp_path / "other.bin"


def test_a_model_that_is_overwritten_is_loaded_again(start, models, monkeypatch):
    monkeypatch.setattr("rescore.live.server.models.RETRY", 0)
    live, other = models
    server = start(Config().override(lm=live), decoder=lambda: FakeDecoder([RIVALS]))
    with connect(server) as listener:

        def said():
            return [*stream(listener, ONE), ask(listener, RESET)]

        assert said()[-1]["text"] == upload(server, ONE).text == "red 東京"
        live.write_bytes(other.read_bytes()[:100])  # as `cp` leaves it midway
        status, message = refusal(server, ONE)
        assert status == raw(server, "GET", "/health")[0] == 503 and "live.bin changed" in message
        assert "live.bin: changed on disk" in said()[-1]["lost"][0]["cause"]
        shutil.copyfile(other, live)
        replies = said()
        assert replies[-1]["text"] == upload(server, ONE).text == "read 東京"
        assert "loaded again" in replies[0]["warnings"][0] and health(server)["status"] == "ok"


def test_a_ready_made_model_that_is_overwritten_makes_the_server_unhealthy(start, models):
    live, other = models
    server = start(Rescorer(None, {"lm": Ngram(live)}))
    shutil.copyfile(other, live)
    status, text, _ = raw(server, "GET", "/health")
    assert status == 503 and "live.bin" in json.loads(text)["error"]
