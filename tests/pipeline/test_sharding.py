"""`--shard K/N`."""

import os
import random
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rescore
from rescore.pipeline.sharding import RecordingIndex
from tests.fake_decoder import RATE, Toy, bursts


@pytest.mark.parametrize("seed", range(20))
def test_parts_hold_whole_recordings_once_and_are_even(seed):
    rng = random.Random(seed)
    names = [f"r{r}" for r in range(rng.randint(0, 30)) for _ in range(rng.randint(1, 6))]
    if seed % 2:
        rng.shuffle(names)
    count, index = rng.randint(1, 9), RecordingIndex(names)
    parts = np.array([index.within((k, count)) for k in range(1, count + 1)])
    assert (parts.sum(axis=0) == 1).all()
    assert len(set(zip(names, parts.argmax(axis=0), strict=True))) == len(set(names))
    assert abs(parts.sum(axis=1) - len(names) / count).max() <= 6


def test_the_shards_one_after_another_are_the_whole_run(example):
    config = rescore.Config(recordings=r"(.*-\d)").override(lm=example / "lm.arpa")
    parts = [list(rescore.run(example / "lattices", config, shard=(k, 4))) for k in range(1, 5)]
    assert list(map(len, parts)) == [9, 0, 10, 1]
    assert [r for part in parts for r in part] == list(rescore.run(example / "lattices", config))


def test_shards_decode_into_one_folder_in_any_order(say, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Toy(tmp_path)
    soundfile.write("a.wav", bursts(0, 0.4), RATE)
    for name in "bc":
        soundfile.write(f"{name}.wav", bursts(0.2, 0.5, 1, 0.7, 0.2), RATE)
    line = "a.wav b.wav c.wav -c toy.yaml --cut-above 2"
    whole = say(f"decode {line} -o whole")
    parts = [say(f"decode {line} -o parts --shard {k}/4") for k in (4, 3, 2, 1)]
    assert "".join(reversed(parts)) == whole
    whole, parts = ({n: Path(f, n).read_bytes() for n in os.listdir(f)} for f in ("whole", "parts"))
    assert whole == parts
    assert "".join(say(f"transcribe {line} --shard {k}/4") for k in range(1, 5)) == say("run whole")


def test_an_empty_shard_writes_an_empty_output(say, example, tmp_path, monkeypatch):
    monkeypatch.chdir(example)
    say(f"run lattices --recordings (.*)- --shard 1/3 --ref text -o {tmp_path}/out")
    assert (tmp_path / "out").read_text() == ""


@pytest.mark.parametrize("shard", ["0/3", "4/3", "1/0", "3", "a/b", "1/2/3"])
def test_a_shard_that_does_not_exist_is_refused(say, example, shard):
    assert "--shard" in say(f"run {example}/lattices --shard {shard}", 2)
