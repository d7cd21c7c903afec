"""What counts as audio for `transcribe`: pipes, lists, channels and silence."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rescore.decoding.endpointer import is_silent
from rescore.errors import RescoreError
from rescore.live.session import Session
from rescore.pipeline.rescorer import Rescorer
from tests.fake_decoder import RATE, FakeDecoder, Toy, bursts
from tests.media import saved


@pytest.fixture
def transcribe(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "cache"))
    Toy(tmp_path)
    Path("my audio").mkdir()
    for name, seconds in (("a.wav", 0.5), ("b c.flac", 0.25)):
        soundfile.write(f"my audio/{name}", bursts(0, seconds), RATE)
    return lambda line, status=0: in_process(
        "transcribe", "-c", "toy.yaml", *line.split(), status=status
    )


@pytest.mark.parametrize("kind", ["wav", "mp4"])
def test_standard_input(transcribe, monkeypatch, kind):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(saved(kind))))
    id, _, length = transcribe("-").out.split()
    assert id == "stdin" and 200 <= int(length) <= 207
    assert "standard input: the file is empty" in transcribe("-", status=1).err


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ('my audio/a.wav\r\n\r\n# note\r\n"my audio/b c.flac"\r\n', "a b_c"),
        ("x.wav=my audio/a.wav\nmy audio\\b c.flac\n", "x b_c"),
        ("one my audio/a.wav\n二\tmy audio/b c.flac \n", "one 二"),
    ],
)
@pytest.mark.parametrize("flag", ["-S", ""])
def test_htks_lists_and_kaldis(transcribe, text, ids, flag):
    Path("list.scp").write_text(text, "utf-8-sig")
    first, second = ids.split()
    assert transcribe(f"{flag} list.scp").out == f"{first} 16000 50\n{second} 16000 25\n"


def test_a_command_in_a_list_is_never_run_and_costs_only_its_line(transcribe):
    Path("wav.scp").write_text("a my audio/a.wav\nb touch ran |\nc absent.wav\nd f.ark:12\n")
    out, err = transcribe("wav.scp --json", status=1)
    assert list(json.loads(out)["failed"]) == ["b", "c", "d"] and not Path("ran").exists()
    assert "wav.scp:2: this is a command" in err and "wav.scp:3: there is no file absent" in err
    Path("wav.scp").write_text("a my audio/a.wav\na my audio/b c.flac\n")
    assert "wav.scp:2: the id a is also on line 1" in transcribe("wav.scp", status=2).err


def test_kaldis_data_folder_is_cut_by_its_segments(transcribe):
    Path("data").mkdir()
    Path("data/wav.scp").write_text("call ../my audio/a.wav\n")
    Path("data/segments").write_text("u1 call 0 0.2\nu2 call 0.2 0.5\n")
    assert transcribe("data").out == "u1 16000 20\nu2 16000 30\n"
    Path("other").write_text("u1 talk 0 0.2\n")
    assert "other: is not used" in transcribe("data --segments other").err


def test_one_channel_or_each_as_a_speaker(transcribe):
    call = np.column_stack([bursts(0.5, 1, 3, 0.6, 0.9), bursts(2.5, 0.8, 2.7)])
    soundfile.write("call.wav", call, RATE)
    lines = transcribe("call.wav --channel each --cut-above 1").out.splitlines()
    assert [line.split()[0] for line in lines] == ["call-A-0001", "call-B-0001", "call-A-0002"]
    ctm = transcribe("call.wav --channel each --cut-above 1 --to ctm").out.splitlines()
    places = sorted(
        (*row[:2], round(float(row[2]), 1)) for row in map(str.split, ctm) if row[4] == "16000"
    )
    assert places == [("call", "A", 0.2), ("call", "A", 4.2), ("call", "B", 2.2)]
    assert transcribe("call.wav --channel 2 --cut-above 1").out.split()[::3] == ["call-0001"]
    assert "no channel C" in transcribe("call.wav --channel c", status=1).err
    assert "a channel is" in transcribe("call.wav --channel both", status=2).err


def test_silence_never_reaches_the_decoder(transcribe):
    soundfile.write("zeros.wav", np.zeros(4 * RATE), RATE)
    out, err = transcribe("zeros.wav")
    assert out.split() == ["zeros"] and "no speech" in err and not Path("journal").exists()


def test_what_counts_as_silence():
    noise = np.random.default_rng(0).normal(0, 1, 2 * RATE)
    hum = 300 * np.sin(2 * np.pi * 60 / RATE * np.arange(2 * RATE))
    click = np.where(np.arange(2 * RATE) == 9000, 9000, 0)
    for samples in (0 * noise, 0 * noise + 500, noise[:3000], 40 * noise, hum + 5 * noise, click):
        assert is_silent(samples.astype(np.int16), RATE)
    for samples in (bursts(0, 0.15), bursts(5, 0.2, 5), bursts(1, 1) // 100, 3000 * noise):
        assert not is_silent(samples.astype(np.int16), RATE)


def test_a_session_hears_lists_of_samples_and_refuses_a_wrong_scale():
    speech = bursts(0.3, 0.5)
    for samples in (speech.tolist(), speech.astype(np.int32) << 16):
        decoder = FakeDecoder([b"N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=-1 l=-1\n"])
        assert [*Session(Rescorer(), decoder=decoder).run([samples])][-1].result.text == "a"
    for kind, cure in ((np.int32, "as int16"), (np.float32, "scale them")):
        with pytest.raises(RescoreError, match=cure):
            list(Session(Rescorer(), decoder=FakeDecoder()).run(np.split(speech.astype(kind), 40)))
