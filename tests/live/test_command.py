"""`rescore live` as a user meets it, and a Julius followed on a pipe."""

import gzip
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from prosody.boundaries import Boundary
from rescore.cli import main
from rescore.cli.live_view import View
from rescore.lattice import Word
from rescore.live.events import Final, Partial
from rescore.result import Result
from rescore.tokens import parse_token
from tests.fake_decoder import RATE, Toy, bursts

TESTS = Path(__file__).parent.parent


def started(*arguments):
    command = [sys.executable, "-m", "rescore", *map(str, arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, **pipes, start_new_session=True)


def test_a_pipe_is_answered_at_each_pause_and_ctrl_c_finishes_the_last_segment(tmp_path):
    with started("live", "-", "-c", Toy(tmp_path).config, "--json", "--rate", 8000) as live:
        # Small enough to be in the pipe, and so to have been read, before the first answer.
        live.stdin.write(bursts(0.4, 0.3, 0.7, 0.4, rate=8000).tobytes())
        live.stdin.flush()
        first = json.loads(live.stdout.readline())
        os.killpg(live.pid, signal.SIGINT)  # as a terminal sends it
        last = json.loads(live.stdout.readline())
        assert live.wait() == 0
    assert (first["type"], first["text"]) == ("final", "16000 90")
    assert (last["start"], last["end"]) == pytest.approx((1.1, 1.8), abs=0.03)


def test_julius_on_a_pipe_is_answered_utterance_by_utterance():
    log = gzip.decompress((TESTS / "decoder_bridge/julius_example/decoding.log.gz").read_bytes())
    cut = log.index(b"Stat: adin_file: input speechfile: short.wav")
    with started("run", "-") as run:
        run.stdin.write(log[:cut])
        run.stdin.flush()
        assert run.stdout.readline().decode() == "speech 今日 は 、 雨 です\n"
        assert run.communicate(log[cut:])[0] == b"short\n"


def test_lost_speech_is_reported_and_sets_the_exit_status(tmp_path, capsys):
    toy = Toy(tmp_path)
    toy.configure(command=[sys.executable, "-IS", "-c", "raise SystemExit('no model')", "{audio}"])
    soundfile.write(tmp_path / "a.wav", bursts(1, 1), RATE)
    with pytest.raises(SystemExit, match="1"):
        main(["live", str(tmp_path / "a.wav"), "-c", str(toy.config), "--speed", "0"])
    said = capsys.readouterr().err
    assert "lost from 0.70 s to 2.00 s" in said and "no model" in said


def test_the_example_config_runs_live(example, tmp_path, capsys):
    (tmp_path / "example").symlink_to(example)
    shutil.copytree(TESTS.parent / "configs", tmp_path / "configs")
    speech, config = example / "kitchen-09.flac", tmp_path / "configs" / "pocketsphinx.yaml"
    with pytest.raises(SystemExit, match="0"):
        main(["live", str(speech), "-c", str(config), "--speed", "0"])
    assert capsys.readouterr().out.startswith(" 0:00.0  slice the leeks")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_view_marks_changes_doubts_boundaries_and_topics(monkeypatch):
    monkeypatch.setenv("COLUMNS", "17")
    said = [("今日", 1.0), ("は\x1b", 0.3), ("雨", 0.9)]
    words = tuple(Word(parse_token(w), 61 + i, 62 + i, p) for i, (w, p) in enumerate(said))
    details = {"mix": {"weights": {"law": 0.25, "chat": 0.75}}}
    result = Result(id="u", words=words, first_pass=words[:2], details=details)
    final = Final(result=result, start=59.97, boundaries=(Boundary(63, 63), Boundary(62, 62, 0.2)))
    shown = {}
    for out in (io.StringIO(), Terminal()):
        view = View(out, boundaries=True, colour=True)
        view.partial(Partial(id="u", text="今日 は 飴"))
        view.final(final)
        shown[out.isatty()] = out.getvalue()
    assert shown[False] == " 1:00.0  今日 は? | 雨  (chat 75%, law 25%)\n"
    for part in ("\x1b[2m は 飴\x1b[0m\r\x1b[K", "\x1b[4mは?", "\x1b[1m雨"):
        assert part in shown[True]
