"""Servers on free loopback ports, and the ways in which tests talk to them."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from contextlib import closing as closed
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

pytest.importorskip("aiohttp")
pytest.importorskip("websockets")

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect as connect_to

from rescore.config.settings import Config
from rescore.live.server.server import Server
from rescore.pipeline.rescorer import Rescorer
from tests.fake_decoder import RATE, FakeDecoder

EOF, RESET = '{"eof" : 1}', '{"reset" : 1}'


@pytest.fixture(scope="session")
def rescorer(example):
    return Rescorer(Config().override(lm=example / "lm.arpa"))


@pytest.fixture
def start(rescorer):
    """Starts a server with the demo's LM and the fake decoder, unless told otherwise."""
    with ExitStack() as stack:
        yield lambda config=rescorer, **options: stack.enter_context(
            Server(config, port=0, **{"decoder": FakeDecoder, "rate": RATE, **options})
        )


@contextmanager
def command(*arguments, **options):
    words = [sys.executable, "-m", "rescore", "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            address = re.search(r"ws://(127\.0\.0\.1:\d+)", process.stderr.readline())[1]
            yield SimpleNamespace(address=address, process=process)
        finally:
            process.kill()


def health(server):
    with closed(HTTPConnection(server.address, timeout=60)) as connection:
        connection.request("GET", "/health")
        return json.load(connection.getresponse())


def connect(server, path="", **options):
    return connect_to(f"ws://{server.address}/{path}", proxy=None, ping_interval=None, **options)


def configure(socket, **config):
    socket.send(json.dumps({"config": config}))


def receive(socket):
    return json.loads(socket.recv(60))


def ask(socket, message):
    socket.send(message)
    return receive(socket)


def stream(socket, data, size=6400):
    """Send audio as Vosk's clients do, with a reply to each piece."""
    data = bytes(data)
    return [ask(socket, data[at : at + size]) for at in range(0, len(data), size)]


def finals(server, data, size=6400, **config):
    """The replies that have words, in one whole conversation."""
    with connect(server) as socket:
        configure(socket, **config)
        replies = [*stream(socket, data, size), ask(socket, EOF)]
        assert closing(socket).code == 1000
    return [r for r in replies if r.get("text") or r.get("alternatives", [{}])[0].get("text")]


def closing(socket):
    """The server's close frame, which must be what comes next."""
    with pytest.raises(ConnectionClosed) as raised:
        socket.recv(60)
    return raised.value.rcvd
