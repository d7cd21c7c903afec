"""`decode` and `transcribe`, mostly with a toy decoder that says what it was given."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from decoder_bridge.base import Decoded, TimedWord
from rescore.config.files import load_config
from rescore.decoding.audio_sources import scan_audio
from rescore.decoding.batch import transcribe
from rescore.decoding.cache import LatticeCache
from rescore.decoding.running import stop_decoders
from tests.fake_decoder import RATE, Toy, bursts, eventually, marked, running
from tests.toy_decoder import BABBLE, CRASH, HANG

ROOT = Path(__file__).parent.parent.parent


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "audio").mkdir()
    return Toy(tmp_path)


@pytest.fixture
def rescore(in_process):
    return lambda line, status=0: in_process(*line.split(), status=status)


def write(name, samples, rate=RATE):
    soundfile.write(f"audio/{name}", samples, rate)


def test_any_format_rate_and_channels_reach_the_decoder_as_it_wants_them(toy, rescore):
    write("a.flac", np.column_stack([bursts(0, 1, rate=44100)] * 2), 44100)
    write("b 会議.wav", bursts(0, 0.5, rate=8000), 8000)
    write("c.ogg", bursts(0, 0.25, rate=48000), 48000)
    out, err = rescore("transcribe audio -c toy.yaml")
    assert out == "a 16000 100\nb_会議 16000 50\nc 16000 25\n"
    assert "toy_decoder.py" in err  # the command line that it ran


@pytest.mark.parametrize("command", ["transcribe", "decode -o out", "decode -o out --jobs 2"])
def test_a_bad_utterance_costs_only_itself(toy, rescore, command):
    for name, first in zip("abcd", (0, CRASH, BABBLE, 0), strict=True):
        write(f"{name}.wav", marked(first))
    Path("audio/e.wav").write_text("not audio")
    out, err = rescore(f"{command} audio -c toy.yaml --json", status=1)
    failed = json.loads(out)["failed"]
    assert list(failed) == ["b", "c", "e"]
    assert "b.wav" in failed["b"] and "out of beam" in err and "3 of 5" in err
    if "decode" in command:
        assert rescore("run out")[0] == "a 16000 50\nd 16000 50\n"


def test_a_decoder_that_cannot_start_is_bad_usage(toy, rescore):
    write("a.wav", marked(0))
    Path("broken").write_text("no program")
    Path("broken").chmod(0o755)
    toy.configure(command="./broken {audio}")
    assert "cannot be run" in rescore("transcribe audio -c toy.yaml", status=2)[1]
    assert "absent.wav" in rescore("decode absent.wav -o out", status=2)[1]


def test_a_long_recording_keeps_its_true_times_by_both_routes(toy, rescore):
    write("talk.flac", bursts(2, 2, 38, 1, 1, rate=22050), 22050)
    direct = rescore("transcribe audio -c toy.yaml --to ctm")[0]
    rows = [line.split() for line in direct.splitlines()]
    assert [row[0] for row in rows] == ["talk"] * 4
    assert [float(row[2]) for row in rows] == pytest.approx([1.7, 3.0, 41.7, 42.5], abs=0.05)
    rescore("decode audio -c toy.yaml -o out")
    assert rescore("run out --to ctm")[0] == direct
    assert len(toy.calls()) == 2
    # Cut anew, it must not leave the earlier pieces to be read as well.
    rescore("decode audio -c toy.yaml -o out --cut-above 60")
    assert rescore("run out")[0] == "talk 16000 4400\n"


def test_a_segments_table_says_where_to_cut(toy, rescore):
    write("talk.wav", bursts(0, 3))
    Path("table").write_text("one talk 0.5 1.25\ntwo talk 2 -1\n../x talk 0 1\n")
    rescore("decode audio -c toy.yaml -o out --segments table", status=1)
    assert rescore("run out")[0] == "one 16000 75\ntwo 16000 100\n"
    assert not Path("x.slf").exists()


def test_a_long_silence_is_reported(toy, rescore):
    write("a.wav", bursts(2))
    assert "no speech was found" in rescore("transcribe audio -c toy.yaml --cut-above 1")[1]


def test_the_cache_is_keyed_by_samples_weights_and_models(toy):
    def decodings(**options):
        before = len(toy.calls())
        for entry in scan_audio("audio", load_config(toy.config), **options):
            assert pickle.loads(pickle.dumps(entry)).load().n_arcs == 3
        stop_decoders()
        return len(toy.calls()) - before

    toy.command.append("{lm_scale}")
    toy.configure(models=["model"])
    Path("model").write_text("1")
    write("a.wav", marked(0))
    assert (decodings(), decodings()) == (1, 0)
    write("same samples.flac", marked(0))
    assert decodings() == 0
    write("a.wav", marked(1))
    assert (decodings(), decodings(lm_scale=5), decodings(cache=False)) == (1, 2, 2)
    Path("model").write_text("2")
    assert decodings() == 2
    for path in Path("cache/lattices").glob("*.decoded"):
        path.write_bytes(path.read_bytes()[:-5])
    assert (decodings(), decodings()) == (2, 0)


def test_a_cache_that_cannot_be_written_loses_nothing(toy):
    Path("cache").write_text("a file")
    write("a.wav", marked(0))
    assert [result.text for result in transcribe("audio", toy.config)] == ["16000 50"]


def test_stored_entries_open_and_unused_ones_expire(tmp_path):
    shutil.copy(ROOT / "tests" / "stored" / "lattice-cache.v1.decoded", tmp_path)
    cache = LatticeCache(tmp_path)
    stored = Decoded(b"N=1 L=0\n", "slf", (TimedWord("雨", None, 0.0, 0.5),), -1.5)
    cache.put("old", stored)
    os.utime(tmp_path / "old.decoded", (0, time.time() - 31 * 86400))
    cache.tidy()
    assert (cache.get("lattice-cache.v1"), cache.get("old")) == (stored, None)


@pytest.mark.parametrize(("sign", "jobs"), [("SIGKILL", 1), ("SIGKILL", 2), ("SIGINT", 2)])
def test_killed_in_mid_run_it_leaves_no_child_and_goes_on_where_it_was(toy, rescore, sign, jobs):
    for number, first in enumerate((0, 0, HANG, HANG, 0), 1):
        write(f"{number}.wav", marked(first, number / 10))
    line = f"transcribe audio -c toy.yaml -o out.txt --jobs {jobs}"
    with subprocess.Popen([sys.executable, "-m", "rescore", *line.split()]) as process:
        eventually(lambda: len(toy.calls()) == 2 + jobs)
        process.send_signal(getattr(signal, sign))
    for _, child, grandchild, scratch in toy.calls():
        eventually(lambda pids=(child, grandchild): not any(map(running, pids)))
        eventually(lambda path=scratch: not os.path.exists(path))
    assert not Path("out.txt").exists()
    Path("cured").touch()
    rescore(line)
    assert Path("out.txt").read_text() == "".join(f"{n} 16000 {n}0\n" for n in range(1, 6))
    assert sorted(call[0] for call in toy.calls()[2 + jobs :]) == ["30", "40", "50"]


def test_with_no_config_pocketsphinx_transcribes(example, rescore, tmp_path):
    speech, rate = soundfile.read(example / "kitchen-09.flac")
    soundfile.write(tmp_path / "talk.wav", speech[round(1.5 * rate) : round(2.7 * rate)], rate)
    (result,) = json.loads(rescore(f"transcribe {tmp_path}/talk.wav --json")[0])["results"]
    assert "them with" in result["text"] and "them with" in result["first_pass"]
    assert result["columns"]["pocketsphinx"] < 0
