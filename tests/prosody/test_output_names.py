"""The prosody and mixture commands write what a name says, and never empty a good file."""

import gzip
import json
import os
import shutil
from pathlib import Path

import pytest

from prosody.audio import wav_bytes
from tests.prosody.signals import hummed


@pytest.fixture(autouse=True)
def _folder(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(example / "corpus.txt", "corpus.txt")
    Path("u.wav").write_bytes(wav_bytes(hummed(0)[0]))
    Path("bad").mkdir()
    for name in ("bad/u.wav", "bad/u.slf"):
        Path(name).write_text("?")
    Path("times").write_text("u 0.5\n")
    Path("empty.txt").touch()


@pytest.mark.parametrize(
    "line",
    [
        "prosody pitch u.wav -o out.xlsx",
        "prosody detect u.wav -o out.lab",
        "prosody detect u.wav --to csv -o out.json",
        "prosody detect u.wav --to textgrid -o out.csv",
        "prosody pitch u.wav -o out.png.gz",
        "prosody train times --audio . -o out.json",
        "prosody train times --audio . -o out/",
        "prosody fit-lm --text corpus.txt -o out.arpa",
        "mixture changes corpus.txt corpus.txt -o out.csv",
        "mixture changes corpus.txt corpus.txt -o out/",
        "mixture train corpus.txt -o out.json",
        "mixture train corpus.txt -o out/",
    ],
)
def test_a_name_of_another_format_is_refused(say, line):
    assert line.split()[-1] in say(line, 2) and not list(Path().glob("out*"))


def test_a_compressed_name_and_a_folder_get_what_they_say(say):
    say("prosody detect u.wav -o out.JSON.gz")
    assert list(json.loads(gzip.decompress(Path("out.JSON.gz").read_bytes()))) == ["u"]
    say("prosody pitch u.wav -o new/")
    assert os.listdir("new") == ["u.csv"]


@pytest.mark.parametrize(
    "line",
    [
        "prosody pitch bad/u.wav -o out.csv",
        "prosody detect bad/u.wav -o out.TextGrid",
        "prosody train times --audio bad -o out",
        "prosody fit-lm bad/u.slf --labels times -o out.json",
        "prosody fit-lm --text empty.txt -o out.json",
        "mixture changes empty.txt empty.txt -o out",
        "mixture train empty.txt -o out",
    ],
)
def test_an_output_stays_if_every_input_fails(say, line):
    (output := Path(line.split()[-1])).write_text("good")
    say(line, 2)
    assert output.read_text() == "good"
