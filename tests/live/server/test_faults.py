import os
import signal
import socket as sockets
import threading
from contextlib import contextmanager, suppress

import pytest

from decoder_bridge.errors import SetupError
from rescore.errors import RescoreError
from tests.fake_decoder import RATE, FakeDecoder, Toy, bursts, eventually, running
from tests.serving import (
    EOF,
    RESET,
    ask,
    closing,
    command,
    configure,
    connect,
    finals,
    receive,
    stream,
)
from tests.serving import rescorer as rescorer
from tests.serving import start as start

ONE = bursts(0.5, 1.2, 0.1)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("rescore.live.server.service.PATIENCE", 0.5)


class Stuck(FakeDecoder):
    """Takes no audio until it is let go."""

    def __init__(self):
        super().__init__()
        self.go, self.closed = threading.Event(), False

    def feed(self, samples):
        assert self.go.wait(60)
        return super().feed(samples)

    def close(self):
        self.closed = True


def first(decoder):
    """Gives the first client this decoder, and the others a plain one."""
    waiting = [decoder]
    return lambda: waiting.pop() if waiting else FakeDecoder()


@contextmanager
def deaf(server):
    """A client that reads nothing after the handshake, not even pings."""
    with sockets.socket() as raw:
        raw.setsockopt(sockets.SOL_SOCKET, sockets.SO_RCVBUF, 2048)
        raw.connect(("127.0.0.1", server.port))
        raw.sendall(
            b"GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        assert b" 101 " in raw.recv(1000)
        yield raw


def frame(data):
    from websockets.frames import Frame, Opcode

    kind, data = (Opcode.TEXT, data.encode()) if isinstance(data, str) else (Opcode.BINARY, data)
    return Frame(kind, bytes(data)).serialize(mask=True)


def test_a_decoders_crash_is_reported_with_its_span_and_the_stream_goes_on(start, caplog):
    with connect(start(decoder=lambda: FakeDecoder(crash_on=[1]))) as socket:
        replies = [*stream(socket, bursts(1, 1, 1, 1, 0.1)), ask(socket, EOF)]
    lost, heard = (reply for reply in replies if "text" in reply)
    assert lost == {
        "text": "",
        "lost": [pytest.approx({"start": 0.7, "end": 2.3, "cause": "fake crashed"}, abs=0.05)],
    }
    assert heard["text"] and "speech was lost from 0." in caplog.text


def test_a_decoder_that_cannot_start(start):
    class Broken(FakeDecoder):
        def start(self):
            raise SetupError("no models")

    with pytest.raises(RescoreError, match="no models"):
        start(decoder=Broken)
    kinds = [FakeDecoder, Broken]
    server = start(decoder=lambda: (kinds.pop(0) if kinds else FakeDecoder)(), max_connections=1)
    assert finals(server, ONE)
    with connect(server) as socket:
        assert receive(socket) == {"error": "no models"} and closing(socket).code == 1011
    assert finals(server, ONE)


def test_the_limit_on_connections(start):
    server = start(max_connections=2)
    with connect(server) as one, connect(server) as two:
        with connect(server) as three:
            assert "full, at 2" in ask(three, bytes(640))["error"]
            assert closing(three).code == 1013
        assert ask(one, EOF) == {"text": ""}
        assert finals(server, ONE)
        assert ask(two, bytes(640)) == {"partial": ""}


def test_the_limit_on_a_message(start, caplog):
    with connect(start()) as socket:
        assert ask(socket, bytes(1 << 20)) == {"partial": ""}
        with suppress(Exception):  # the refusal may come before the whole of it has gone
            socket.send(bytes((1 << 20) + 2))
        eventually(lambda: "1009 (message too big)" in caplog.text)


def test_a_fast_sender_is_held_back_and_stalls_nobody(start):
    server = start(decoder=first(stuck := Stuck()))
    with deaf(server) as raw:
        raw.setsockopt(sockets.SOL_SOCKET, sockets.SO_SNDBUF, 1 << 16)
        raw.sendall(frame(bytes(ONE)))
        raw.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(64):  # the queue takes 4 MB, and the kernel a few more
                raw.sendall(frame(bytes(1 << 20)))
        assert finals(server, ONE)
    stuck.go.set()
    eventually(lambda: stuck.closed)


def test_a_backlog_is_heard_in_full_and_is_no_reason_to_drop_its_sender(start, impatient):
    server, data = start(decoder=first(stuck := Stuck())), bytes(bursts(0.5, 1, 1, 1, 0.1))
    with connect(server, max_queue=None) as socket:
        threading.Timer(1.2, stuck.go.set).start()
        pieces = [*(data[at : at + 640] for at in range(0, len(data), 640)), EOF]
        for piece in pieces:
            socket.send(piece)
        replies = [receive(socket) for _ in pieces]
    assert [reply for reply in replies if "text" in reply] == finals(server, data)


def test_a_silent_client_stays_and_a_vanished_one_is_dropped(start, impatient, caplog):
    server = start(decoder=first(stuck := Stuck()), max_connections=2)
    with deaf(server), connect(server) as silent:
        eventually(lambda: "client1: was dropped, as it did not respond" in caplog.text)
        assert stuck.closed and finals(server, ONE)
        assert ask(silent, EOF) == {"text": ""}


def test_a_client_that_never_reads_is_dropped(start, impatient, caplog, monkeypatch):
    monkeypatch.setattr("rescore.live.server.protocol.dumps", lambda _: " " * (1 << 20))
    with deaf(start()) as raw:
        raw.sendall(frame(RESET) * 60 + frame(bytes(2 * RATE)))
        eventually(lambda: "did not respond for 0.5 s (0.00 s heard)" in caplog.text)


def test_stopping_hears_the_audio_that_had_come(start):
    server = start(decoder=first(stuck := Stuck()))
    with connect(server) as socket:
        ask(socket, b"")
        for piece in ONE.reshape(9, -1):
            socket.send(bytes(piece))
        threading.Timer(0.2, stuck.go.set).start()
        server.close()
        *_, last = (receive(socket) for _ in range(10))
        assert last["text"] and "audio after 1.80 s was not heard" in last["error"]
        assert closing(socket).code == 1001 and stuck.closed


def test_stopping_does_not_wait_for_a_socket_that_never_spoke(start):
    server = start()
    with sockets.create_connection(("127.0.0.1", server.port), timeout=30) as spare:
        assert finals(server, ONE)
        (stopper := threading.Thread(target=server.close)).start()
        assert spare.recv(1) == b""
    stopper.join()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_finishes_every_last_segment(tmp_path, number):
    toy, path = Toy(tmp_path), "?token=one-that-is-long-enough"
    environment = os.environ | {"RESCORE_TOKEN": path.partition("=")[2]}
    with (
        command("-c", toy.config, env=environment) as server,
        connect(server, path) as unstated,
        connect(server, path) as stated,
    ):
        configure(stated, sample_rate=RATE)
        stream(stated, ONE)
        stream(unstated, bursts(0.5, 1.2, 0.1, rate=8000))
        server.process.send_signal(number)
        for socket in (stated, unstated):
            last = receive(socket)
            assert last["text"] and "after 1.80 s" in last["error"]
        assert server.process.wait(60) == 0
        told = server.process.stderr.read()
    assert "Traceback" not in told and "long-enough" not in told
    assert len(toy.calls()) == 2 and not any(running(call[1]) for call in toy.calls())


def test_a_port_in_use(start, cli, tmp_path):
    done = cli("serve", "-c", Toy(tmp_path).config, "--port", start().port, status=2)
    assert "cannot listen on 127.0.0.1" in done.stderr and "in use" in done.stderr
