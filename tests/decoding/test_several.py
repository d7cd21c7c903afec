"""Several decoders at once: from the command line, a config, and live."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import rescore
from rescore import Config, Part, load_config, save_config
from rescore.decoding.decoders import make_decoder

DECODERS = """
import json
from pathlib import Path
from decoder_bridge.base import Decoded, Decoder
from decoder_bridge.errors import DecodeError

class Says(Decoder):
    name, suffix = "says", ".json"

    def __init__(self, model: str, rate: int = 16000, journal: str = ""):
        super().__init__(rate)
        self.text, self.journal = model.replace("_", " "), journal

    def feed(self, samples):
        super().feed(samples)
        return self.text

    def decode(self, samples):
        if self.journal:
            with open(self.journal, "a") as file:
                print(self.text, round(len(samples) / self.rate, 1), file=file)
        if self.text == "crash":
            raise DecodeError("it crashed")
        segment = {"start": 0, "end": len(samples) / self.rate, "hypotheses": [{"text": self.text}]}
        lists = {"format": "rescore-nbest", "version": 1, "segments": [segment]}
        return Decoded(json.dumps(lists).encode(), "rescore-nbest")
"""
HEARD = ["the bat sat on the mat", "the cat sat on the hat", "the cat sad on the mat"]
SAID = "the cat sat on the mat"


@pytest.fixture
def kind(tmp_path, monkeypatch):
    (tmp_path / "says.py").write_text(DECODERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "cache"))
    return f"{tmp_path}/says.py:Says"


@pytest.fixture
def audio(example):
    return example / "kitchen-09.flac"


def flags(kind, texts):
    return [part for text in texts for part in ("--decoder", f"{kind}:{text.replace(' ', '_')}")]


def test_repeated_decoders_give_what_none_said_alone(kind, audio, in_process):
    assert in_process("transcribe", audio, *flags(kind, HEARD)).out == f"kitchen-09 {SAID}\n"


def test_decode_keeps_each_output_for_run_to_fuse(kind, audio, in_process):
    in_process("decode", audio, *flags(kind, HEARD), "-o", "out")
    fused = in_process("run", "out/says", "--with", "out/says2", "--with", "out/says3")
    assert fused.out == f"kitchen-09 {SAID}\n"


def test_one_that_fails_is_left_out_and_named(kind, audio, in_process):
    done = in_process("transcribe", audio, *flags(kind, [SAID, "crash"]))
    assert done.out == f"kitchen-09 {SAID}\n"
    assert "says2 was left out: it crashed" in done.err
    assert (
        "it crashed" in in_process("transcribe", audio, *flags(kind, ["crash"] * 2), status=1).err
    )


def test_each_has_its_own_rate_and_is_cached_alone(kind, audio, tmp_path):
    journal, seconds = tmp_path / "journal", round(soundfile.info(audio).duration, 1)
    parts = [
        Part(kind, {"model": text, "rate": rate, "journal": str(journal)})
        for text, rate in zip(HEARD, (8000, 16000, 22050), strict=True)
    ]
    list(rescore.transcribe(audio, Config(decoder=parts[1])))
    (result,) = rescore.transcribe(audio, Config(decoder=parts))
    assert result.text == SAID
    assert journal.read_text().splitlines() == [f"{HEARD[n]} {seconds}" for n in (1, 0, 2)]


def test_a_config_lists_them(kind, audio, in_process, tmp_path):
    save_config(Config(decoder=[Part(kind, {"model": text}) for text in HEARD]), "c.yaml")
    assert "decoder:\n- type: says.py:Says\n" in (tmp_path / "c.yaml").read_text()
    assert len(load_config("c.yaml").decoder.options["decoders"]) == 3
    line = in_process("transcribe", audio, "-c", "c.yaml", "--to", "jsonl", "-j", "2").out
    assert json.loads(line)["text"] == SAID
    (tmp_path / "bad.yaml").write_text("decoder:\n- pocketsphinx\n- {type: whisper, bem: 2}\n")
    assert "bad.yaml:3:" in in_process("transcribe", audio, "-c", "bad.yaml", status=2).err


def test_live_the_first_gives_partials_and_the_others_refine(kind, audio, tmp_path):
    samples, rate = soundfile.read(audio, dtype="int16")
    config = Config(decoder=[Part(kind, {"model": text}) for text in HEARD])
    session = rescore.Session(config, rate=rate, save=tmp_path / "saved")
    events = list(session.run(np.array_split(samples, 30)))
    assert {e.text for e in events if isinstance(e, rescore.Partial)} == {HEARD[0]}
    assert [e.result.text for e in events if isinstance(e, rescore.Final)] == [SAID]
    assert [r.text for r in rescore.run(tmp_path / "saved/says2")] == [HEARD[1]]


def test_a_decoder_from_a_file_that_is_no_module_reaches_a_new_process(kind, tmp_path):
    (tmp_path / "says.py").rename(file := tmp_path / "my-decoder.py")
    packed = pickle.dumps(make_decoder(Part(f"{file}:Says", {"model": "a b"})))
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], input=packed).strip() == b"Says"
