"""Joining a running Julius. A server of our own, on loopback, replays what the real one sent."""

import socket
import struct
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from decoder_bridge import julius_module
from decoder_bridge.errors import DecodeError, SetupError
from decoder_bridge.julius_module import JuliusModule
from rescore.config.settings import Config, Part
from rescore.live.events import Final, Lost, Partial
from rescore.live.own_input import follow
from rescore.live.session import Session
from rescore.pipeline.rescorer import Rescorer
from tests.fake_decoder import bursts

STREAM = (Path(__file__).parent.parent / "decoder_bridge/julius_example/module.stream").read_text()
SAID = "今日 は 、 雨 です"


@contextmanager
def server(act):
    """Runs `act(module, adinnet)` on two listening sockets, and gives their ports."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        thread = threading.Thread(target=act, args=(a, b), daemon=True)
        thread.start()
        yield a.getsockname()[1], b.getsockname()[1]
        thread.join(10)


def followed(data, step, config=None):
    def act(module, _):
        with module.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            for at in range(0, len(data), step):
                client.sendall(data[at : at + step])

    with server(act) as (port, _):
        return list(follow(JuliusModule(port=port), Rescorer(config), 0, lambda: False))


@pytest.mark.parametrize("encoding", ["utf-8", "euc_jp", "cp932"])
@pytest.mark.parametrize("escaped", [True, False])
def test_both_dialects_in_any_encoding_split_anywhere(encoding, escaped):
    text = STREAM.replace("今日", "表")  # in CP932 its second byte is a backslash
    text = text if escaped else text.replace("&lt;", "<").replace("&gt;", ">")
    events = followed((text + "<RECOGFAIL/>\n.\n" + text).encode(encoding), 3)
    results = [(e.result.id, e.result.text) for e in events if isinstance(e, Final)]
    said = SAID.replace("今日", "表")
    assert results == [("julius-0001", said), ("julius-0002", ""), ("julius-0003", said)]
    assert events[0] == Partial(id="julius-0001", text="表 も")


def test_the_n_best_list_is_rescored(tmp_path):
    words = "".join(f"-1 {word}\n" for word in ("<s>", "</s>", "飴+名詞"))
    arpa = f"\\data\\\nngram 1=4\n\n\\1-grams:\n{words}-20 <unk>\n\n\\end\\\n"
    (tmp_path / "lm.arpa").write_text(arpa)
    final = followed(STREAM.encode(), 999, Config().override(lm=tmp_path / "lm.arpa"))[-1]
    assert "飴" in final.result.text and "雨" in [w.token.shown for w in final.result.first_pass]


def test_a_julius_that_dies_in_mid_utterance_is_reported():
    assert isinstance(followed(STREAM.encode()[:900], 999)[-1], Lost)


def test_audio_is_sent_in_adinnet_packets_and_a_lost_connection_is_made_again():
    heard = []

    def act(module, adinnet):
        for answer in (b"", STREAM.encode()):
            with module.accept()[0] as client, adinnet.accept()[0] as sender:
                with sender.makefile("rb") as packets:
                    heard.append(b"")
                    while size := struct.unpack("<i", packets.read(4))[0]:
                        heard[-1] += packets.read(size)
                client.sendall(answer)

    audio = bursts(0.5, 1, 1, 2)
    with server(act) as (port, adinnet):
        config = Config(decoder=Part("julius-module", {"port": port, "adinnet": adinnet}))
        lost, final = Session(config).run([audio])
    assert "closed the connection" in lost.cause and final.result.text == SAID
    assert np.array_equal(np.frombuffer(heard[1], "<i2"), audio[round(final.start * 16000) :])


def test_a_silent_julius_and_an_absent_one(monkeypatch):
    monkeypatch.setattr(julius_module, "_CONNECT_SECONDS", 0.1)
    with server(lambda *_: None) as (port, adinnet), pytest.raises(DecodeError, match="no answer"):
        JuliusModule(port=port, adinnet=adinnet, timeout=0.1).decode(bursts(0.1))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        with pytest.raises(SetupError, match="is julius running there with -module"):
            JuliusModule(port=ours.getsockname()[1]).start()
