"""Sending audio to a running Julius. A server of our own, on loopback, splits it as Julius does."""

import math
import socket
import struct
import threading
from contextlib import contextmanager

import pytest

from decoder_bridge import julius_module
from decoder_bridge.julius_module import JuliusModule
from rescore.decoding.decoders import to_lattice
from rescore.search.paths import best_path
from tests.fake_decoder import bursts

RESULT = """<STARTRECOG/>\n.\n<INPUTPARAM FRAMES="{frames}" MSEC="{frames}0"/>\n.\n<RECOGOUT>
  <SHYPO RANK="1" SCORE="-30" AMSCORE="-20" LMSCORE="-10">
    <WHYPO WORD="語{n}" CLASSID="名" PHONE="a b" BEGINFRAME="0" ENDFRAME="{frames}"/>
  </SHYPO>
  <SHYPO RANK="2" SCORE="-40" AMSCORE="-30" LMSCORE="-10">
    <WHYPO WORD="他" CLASSID="他" PHONE="c" BEGINFRAME="0" ENDFRAME="{frames}"/>
  </SHYPO>
</RECOGOUT>\n.\n"""


@contextmanager
def splitting_julius(longest, **options):
    def act():
        with module.accept()[0] as client, adinnet.accept()[0].makefile("rb") as packets:
            heard = count = 0
            while head := packets.read(4):
                heard += len(packets.read(size := struct.unpack("<i", head)[0])) // 2
                if heard > longest or (heard and not size):
                    count += 1
                    client.sendall(RESULT.format(n=count, frames=heard // 160 - 2).encode("euc_jp"))
                    heard = 0

    with (
        socket.create_server(("127.0.0.1", 0)) as module,
        socket.create_server(("127.0.0.1", 0)) as adinnet,
    ):
        threading.Thread(target=act, daemon=True).start()
        ports = {"port": module.getsockname()[1], "adinnet": adinnet.getsockname()[1]}
        with JuliusModule(**ports, **options) as julius:
            yield julius


def best(julius, samples):
    lattice = to_lattice(julius.decode(samples), "u", julius.encoding)
    return best_path(lattice, lattice.weights)


def test_a_long_utterance_is_sent_in_parts_and_the_next_keeps_its_own_words():
    with splitting_julius(320_000, encoding="euc-jp") as julius:
        long, after = best(julius, bursts(0, 17, 0.4, 8.6)), best(julius, bursts(0, 1))
    assert (long.text, after.text) == ("語1 語2", "語3")
    assert long.score == pytest.approx(-60 * math.log(10))
    assert long.words[1].start == pytest.approx(17.2, abs=0.15)  # in the pause
    assert long.words[1].end == pytest.approx(26, abs=0.02)


def test_parts_that_julius_cuts_itself_are_gathered(monkeypatch):
    monkeypatch.setattr(julius_module, "_SLACK_SECONDS", 0.1)
    with splitting_julius(16_000, encoding="euc-jp") as julius:
        texts = [best(julius, bursts(0, seconds)).text for seconds in (2.9, 0.5)]
    assert texts == ["語1 語2 語3", "語4"]


def test_the_dictionary_gives_probabilities_and_the_encoding(tmp_path):
    entries = "名 @-2 x [語1] a c\n名 @-0.5 ことば [語1] a b\n名 @-1 ことば [語2] a b\n他 [他] c\n"
    (tmp_path / "words").write_text(entries, "euc_jp")
    with splitting_julius(320_000, dictionary=tmp_path / "words") as julius:
        path = best(julius, bursts(0, 0.5))
    assert (path.text, path.score) == ("語1", pytest.approx(-30 * math.log(10)))
    assert path.columns["word_class"] == pytest.approx(-0.5 * math.log(10))
