import http.client
import socket

import pytest

from rescore.errors import RescoreError
from tests.serving import EOF, ask, connect
from tests.serving import rescorer as rescorer
from tests.serving import start as start

TOKEN = "a+token/for-tests="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def statuses(server, path="/", **headers):
    """What a request for the page gets, and one for a WebSocket."""
    found = []
    for more in ({}, UPGRADE):
        connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
        connection.request("GET", path, headers=headers | more)
        found.append(connection.getresponse().status)
        connection.close()
    return found


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example", "0"])
@pytest.mark.parametrize("token", [None, "", " "])
def test_other_addresses_need_a_token(start, monkeypatch, host, token):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would bind"))
    with pytest.raises(RescoreError, match="needs a token"):
        start(host=host, token=token)


def test_origins(start):
    server = start(origins=["https://App.example/"])
    for origin in (f"http://{server.address}", "https://app.example", "https://app.example:443"):
        assert statuses(server, Origin=origin) == [200, 101]
    others = ["http://app.example", "https://app.example.test", "http://127.0.0.1:1", "null", ""]
    for origin in [*others, "http://[", f"http://{server.address}@other.example"]:
        assert statuses(server, Origin=origin) == [403, 403]


def test_hosts(start):
    server = start()
    for host in ("localhost:9000", "[::1]:2700", "127.0.0.1"):  # as through a tunnel
        assert statuses(server, Host=host, Origin=f"http://{host}") == [200, 101]
    for host in ("other.example", "127.0.0.1.example"):
        assert statuses(server, Host=host, Origin=f"http://{host}") == [403, 403]
    assert statuses(server, Host="[") == [400, 400]
    assert statuses(server, "/any/path") == [404, 101]


def test_tokens(start, caplog):
    server = start(token=TOKEN)
    for path in ("/", "/?token=", f"/?token={TOKEN[:-1]}", "/?token=%E3%81%82"):
        assert statuses(server, path) == [401, 401]
    assert statuses(server, Authorization=f"Basic {TOKEN}") == [401, 401]
    assert statuses(server, Authorization=f"Bearer {TOKEN}") == [200, 101]
    proxied = {"Host": "asr.example", "Origin": "https://asr.example"}
    assert statuses(server, f"/?token={TOKEN}", **proxied) == [200, 101]
    assert statuses(server, f"/?token={TOKEN}", Origin="https://asr.example") == [403, 403]
    with connect(server, f"?token={TOKEN}") as client:
        assert ask(client, EOF) == {"text": ""}
    assert "token is missing or wrong" in caplog.text and TOKEN[:-1] not in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"origins": ["*"]}, "an origin is like"),
        ({"origins": ["localhost:8000"]}, "an origin is like"),
        ({"token": "合言葉"}, "ASCII"),
        ({"rate": 16}, "from 4000"),
        ({"pause": 0}, "a pause must be"),
        ({"max_connections": 0}, "from 1"),
    ],
)
def test_bad_settings(start, options, cause):
    with pytest.raises(RescoreError, match=cause):
        start(**options)
