import csv
import json
import logging

import numpy as np
import pytest

from prosody.audio import wav_bytes
from prosody.detector import Detector
from rescore.formats.prosody.labels import read_phrasings
from tests.prosody.signals import hummed, label_text, voice_bytes


@pytest.fixture
def run(in_process, monkeypatch):
    def call(*arguments, status=0):
        for name in ("rescore", "prosody", "decoder_bridge"):
            monkeypatch.setattr(logging.getLogger(name), "handlers", [])
        return in_process("prosody", *arguments, status=status)

    return call


@pytest.fixture(scope="module")
def speech(tmp_path_factory):
    """A folder of 12 recordings, with the table `times`."""
    folder, lines = tmp_path_factory.mktemp("音声 folder"), []
    for seed in range(12):
        samples, phrasing = hummed(seed)
        (folder / f"u{seed}.wav").write_bytes(wav_bytes(samples))
        spans = (f"{b.start}-{b.end}P" if b.is_pause else str(b.time) for b in phrasing.boundaries)
        lines.append(" ".join([f"u{seed}", *spans]))
    (folder / "times").write_text("\n".join(lines))
    return folder


def test_every_format_of_detect_reads_back_as_the_same_boundaries(run, speech, tmp_path):
    listed = json.loads(run("detect", speech, "--json").out)
    assert len(listed) == 12
    assert all({"time", "posterior"} <= peak.keys() for peaks in listed.values() for peak in peaks)
    run("detect", speech, "--to", "textgrid", "-o", tmp_path / "grids")
    for name in ("a.csv", "a.json"):
        run("detect", speech, "-o", tmp_path / name)
    for name in ("grids", "a.csv", "a.json"):
        for id, phrasing in read_phrasings([tmp_path / name]).items():
            expected = [peak["time"] for peak in listed[id] if peak["posterior"] >= 0.5]
            assert [b.time for b in phrasing.certain().boundaries] == pytest.approx(expected)
    judged = run("eval", speech / "times", "--detected", tmp_path / "a.json", "--json").out
    assert judged == run("eval", speech / "times", "--audio", speech, "--json").out


def test_pitch_goes_on_past_a_bad_file_and_keeps_ids_as_text(run, speech, tmp_path):
    (tmp_path / "=sum.wav").write_bytes((speech / "u0.wav").read_bytes())
    (tmp_path / "bad.wav").write_text("?")
    printed = run("pitch", tmp_path, status=1)
    rows = list(csv.DictReader(printed.out.splitlines()))
    assert "bad.wav: cannot be read as audio" in printed.err
    assert (rows[0]["id"], rows[22]["time"]) == ("'=sum", "0.22")
    assert float(rows[22]["f0"]) == pytest.approx(181, abs=2)
    assert run("pitch", tmp_path / "bad.wav", "--json", status=2).out == ""
    assert 'name = "f0"' in run("pitch", speech / "u0.wav", "--to", "textgrid").out
    assert "name a folder" in run("pitch", speech, "--to", "textgrid", status=2).err
    assert "not audio" in run("pitch", speech, "-o", tmp_path / "new.wav", status=2).err


def test_a_plot_has_the_id_and_the_posterior(run, speech, tmp_path):
    pytest.importorskip("matplotlib")
    run("detect", speech / "u3.wav", "-o", tmp_path / "a.svg")
    assert all(text in (tmp_path / "a.svg").read_text() for text in (">u3<", "Boundary posterior"))


def test_training_from_scratch_learns_the_labels(run, speech, tmp_path):
    model = tmp_path / "model"
    options = ["--from-scratch", "--copies", 2, "--epochs", 25]
    run("train", speech / "times", "--audio", speech, "-o", model, *options)
    judged = run("eval", speech / "times", "--audio", speech, "--detector", model, "--json")
    scores = {(s["tolerance"], s["pauses"]): s for s in json.loads(judged.out)["scores"]}
    assert (scores[0.1, True]["true"], scores[0.1, False]["true"]) == (36, 24)
    assert scores[0.1, True]["f1"] > 0.9


def test_adapting_to_synthesis_repeats_and_keeps_both_notices(run, tmp_path):
    (tmp_path / "a.lab").write_text(label_text("m-i z-u o", "k-a u", None, "a s-u"))
    (tmp_path / "voice").write_bytes(voice_bytes())
    (tmp_path / "notice").write_text("Ours.")
    options = ["--synthesise", "--voice", tmp_path / "voice", "--notice", tmp_path / "notice"]
    for name in "xy":
        run("train", tmp_path, *options, "--epochs", 1, "-o", tmp_path / name)
    assert (tmp_path / "x").read_bytes() == (tmp_path / "y").read_bytes()
    adapted, shipped = Detector.load(tmp_path / "x"), Detector.load()
    assert adapted.notice == f"Ours.\n\n{shipped.notice}"
    assert "CC BY-SA 4.0" in shipped.notice
    assert 0 < np.abs(adapted.parameters[0] - shipped.parameters[0]).max() < 0.01


def test_labels_that_do_not_fit_their_audio_are_named(run, speech, tmp_path):
    (tmp_path / "times").write_text("u0 0.9\nu1 99\nabsent 1\n")
    printed = run("eval", tmp_path / "times", "--audio", speech, status=1)
    assert "1 utterances" in printed.out
    assert all(text in printed.err for text in ("absent", "labels reach 99.00 s"))
    (tmp_path / "times").write_text("u0\n")
    refused = run("train", tmp_path / "times", "--audio", speech, "-o", tmp_path / "m", status=2)
    assert "no boundary" in refused.err


def test_fit_lm_learns_from_audio_and_lattices_alone(run, speech, tmp_path):
    for seed in range(12):
        samples, phrasing = hummed(seed)
        pause = phrasing.boundaries[1]
        times = [0, pause.start - 0.25, pause.time, pause.end + 0.25, len(samples) / 16000]
        nodes = [f"I={i} t={time:.2f}" for i, time in enumerate(times)]
        links = [f"J={i} S={i} E={i + 1} W={word} a=-1" for i, word in enumerate("abab")]
        (tmp_path / f"u{seed}.slf").write_text("\n".join(["N=5 L=4", *nodes, *links]))
    (tmp_path / "classes").write_text("a noun\nb particle\n")
    arguments = ["fit-lm", *tmp_path.glob("*.slf"), "--audio", speech, "-o", tmp_path / "m.json"]
    assert "no word has a class" in run(*arguments, status=2).err
    run(*arguments, "--classes", tmp_path / "classes", "--write-text", tmp_path / "text")
    counts = json.loads((tmp_path / "m.json").read_text())["counts"]
    assert counts["particle"]["noun"][1] > 11
    assert counts["noun"]["particle"][1] < 2
    assert (tmp_path / "text").read_text().count("a b | a b") >= 10


def test_fit_lm_finds_the_words_in_full_context_labels(run, tmp_path):
    pytest.importorskip("fugashi")
    labels = label_text("k-o t-o o", "w-a s-u r-e t-e", None, "g-a cl k-o o e", "i k-u")
    for id in "ab":
        (tmp_path / f"{id}.lab").write_text(labels)
    (tmp_path / "text").write_text("a ことを忘れて、学校へ行く。\nb まったく別の文です。\n")
    options = ["--labels", tmp_path, "--text", tmp_path / "text", "--write-text", "-"]
    printed = run("fit-lm", *options, "-o", tmp_path / "m.json", status=1)
    expected = "こと+名詞 を+助詞 | 忘れ+動詞 て+助詞 、+記号 | 学校+名詞 へ+助詞 | 行く+動詞\n"
    assert printed.out == expected
    assert "b is left out: its text does not read as its phones" in printed.err
