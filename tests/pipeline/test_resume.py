"""Going on after a kill: the journal, and the temporary files."""

import multiprocessing
import os
import random
import shutil
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rescore
from rescore.cli import main
from rescore.io.writing import write_text
from rescore.pipeline.resume.journal import journal_beside
from rescore.source import Source
from tests.fake_decoder import eventually

STORED = Path(__file__).parents[1] / "stored"
RUN = "run lattices --lm lm.arpa"
JOURNAL = Path(".out.journal")


@pytest.fixture(autouse=True)
def _folder(example, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example, tmp_path / "example"))
    for path in sorted(Path("lattices").iterdir(), key=os.path.getsize)[8:]:
        path.unlink()


@pytest.fixture
def loads(monkeypatch):
    """The ids that are read. With `stop_at` set, Ctrl-C comes at that many."""

    class Loads(list):
        stop_at = None

    def load(entry, real=Source.load):
        if len(seen) == seen.stop_at:
            seen.stop_at = None
            seen.clear()
            raise KeyboardInterrupt
        seen.append(entry.id)
        return real(entry)

    seen = Loads()
    monkeypatch.setattr(Source, "load", load)
    return seen


@pytest.fixture
def interrupt(say, loads):
    def run(line, after=5):
        loads.clear()
        loads.stop_at = after
        say(line, 130)

    return run


def files(folder="."):
    return {str(p): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


@pytest.mark.parametrize(
    "flags",
    ["--to jsonl --nbest 3 --ref text --json --report r.html", "--to cn", "--to slf", "--to kaldi"],
)
def test_only_the_rest_is_done_and_all_outputs_are_the_same(say, interrupt, loads, flags):
    line, before = f"{RUN} -o out {flags}", files()
    whole = say(line), files()
    for name in whole[1].keys() - before.keys():
        os.unlink(name)
    interrupt(line)
    assert (say(line), files()) == whole
    assert len(loads) == 3


def test_a_recording_is_kept_whole_or_not_at_all(say, interrupt, loads):
    say("mixture train corpus.txt --topics 2 -o t.mix")
    Path("c.yaml").write_text("components: {t: {type: mixture, model: t.mix, mode: causal}}")
    line = r"run lattices -c c.yaml --recordings (.*-\d) --to jsonl"
    whole = say(line)
    late = [id for id in loads if "-0" not in id]
    interrupt(f"{line} -o out", len(loads) - len(late) + 1)
    say(f"{line} -o out")
    assert (Path("out").read_text(), loads) == (whole, late)


@pytest.mark.parametrize("change", ["--lm-scale 3", "--nbest 2", "model", "references"])
def test_other_settings_or_models_reuse_nothing(say, interrupt, loads, change):
    line = f"{RUN} -o out --ref text --report r.html"
    interrupt(line)
    if change.startswith("-"):
        line += f" {change}"
    else:
        with open({"model": "lm.arpa", "references": "text"}[change], "a") as file:
            file.write("\n")
    say(line)
    assert len(loads) == 8


def test_a_change_to_any_file_of_the_package_reuses_nothing(monkeypatch):
    from rescore.pipeline.resume.fingerprints import of_settings

    def key():
        return of_settings(rescore.Rescorer(), rescore.Wanted(), ())

    def touched(path, *arguments, real=os.stat, **options):
        found = real(path, *arguments, **options)
        newer = SimpleNamespace(st_size=found.st_size + 1, st_mtime_ns=0, st_mode=found.st_mode)
        return newer if str(path).endswith(name) else found

    before = key()
    assert key() == before
    for name in ("search/paths.py", "prosody/pitch.py", ".so"):  # noqa: B007
        with monkeypatch.context() as patch:
            patch.setattr(os, "stat", touched)
            assert key() != before


def test_a_changed_lattice_and_one_that_failed_are_done_again(say, interrupt, loads):
    first, second, *_, last = sorted(Path("lattices").iterdir())
    first.write_text("VERSION=1.0\nN=2 L=1\n")
    interrupt(f"{RUN} -o out")
    shutil.copy(last, second)
    say(f"{RUN} -o out", 1)
    assert len(loads) == 5 and Path("out").read_text() == say(RUN, 1)
    assert not JOURNAL.exists()


def test_utterances_of_one_file_with_one_id_are_told_apart(say, interrupt):
    say("lattice convert lattices -o all.slf")
    text = Path("all.slf").read_text()
    Path("all.slf").write_text(text.replace("UTTERANCE=kitchen-", "UTTERANCE=same\n# "))
    interrupt("run all.slf --lm lm.arpa -o out.slf")
    say("run all.slf --lm lm.arpa -o out.slf")
    assert Path("out.slf").read_text() == say("run all.slf --lm lm.arpa --to slf")


def test_a_torn_or_damaged_journal_costs_only_time(say, interrupt):
    whole, rng = say(RUN), random.Random(0)
    interrupt(f"{RUN} -o out", 7)
    good = JOURNAL.read_bytes()
    for cut in [0, 10, len(good) - 1, *rng.sample(range(len(good)), 3)]:
        JOURNAL.write_bytes(good[:cut].replace(b"the", b"teh", cut % 2))
        interrupt(f"{RUN} -o out", 1)
        say(f"{RUN} -o out")
        assert Path("out").read_text() == whole


def test_every_field_of_a_result_survives(example):
    wanted = rescore.Wanted(nbest=2, confidences=True, lattice=True, explain=lambda *_: {"a": [1]})
    config = rescore.Config().override(lm="lm.arpa")
    result = next(rescore.run("lattices", config, wanted=wanted))
    result = replace(result, first_pass=result.words, offset=1.5, warnings=("表",), score=-np.inf)
    with pytest.raises(KeyboardInterrupt), journal_beside("out", "s") as journal:
        journal.add("0a", [result])
        raise KeyboardInterrupt
    with journal_beside("out", "s") as journal:
        (back,) = journal["0a"]
    assert replace(back, lattice=None) == replace(result, lattice=None)
    for name in rescore.Lattice.__dataclass_fields__:
        np.testing.assert_equal(getattr(back.lattice, name), getattr(result.lattice, name))


def test_the_stored_journal_opens_and_a_newer_one_is_refused(say):
    stored = (STORED / "journal-v1").read_bytes()
    JOURNAL.write_bytes(stored)
    with journal_beside("out", "settings") as journal:
        assert [result.text for result in journal["0a"]] == ["今日 晴れ"]
    JOURNAL.write_bytes(stored.replace(b"journal 1", b"journal 2"))
    assert "newer rescore" in say(f"{RUN} -o out", 2) and JOURNAL.exists()


def test_two_runs_cannot_share_an_output(say, monkeypatch):
    with journal_beside("out", "settings"):
        assert "another run" in say(f"{RUN} -o out", 2) and JOURNAL.exists()


def test_shards_can_share_a_folder_of_lattices(say):
    with journal_beside("out", "settings", (1, 2)), journal_beside("out", "settings"):
        say(f"{RUN} -o out --to slf --shard 2/2")
    assert len(os.listdir("out")) == 4


def test_a_writer_removes_what_a_dead_one_left_and_spares_a_live_one():
    Path("new").mkdir()
    Path("new/.a.partial").write_text("half")
    with write_text("new/a") as first:
        first.write("first")
        with write_text("new/a") as second:
            second.write("second")
    assert files("new") == {"new/a": b"first"}


def test_twenty_kills_lose_double_and_leave_nothing(say):
    for copy in range(40):
        for path in Path("lattices").glob("kitchen-*"):
            shutil.copy(path, path.with_name(f"{copy}-{path.name}"))
    line, before = f"{RUN} --to ctm -o out", files()
    whole, rng = say(f"{RUN} --to ctm"), random.Random(0)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["rescore.cli.commands.run", "rescore.pipeline.resume.journal"])

    def size():
        return sum(path.stat().st_size for path in Path().glob(JOURNAL.name))

    for kill in range(20):
        run, had = (
            context.Process(target=main, args=([*line.split(), f"-j{1 + kill % 2}"],)),
            size(),
        )
        run.start()
        if kill % 4:  # the others come while it starts
            eventually(lambda run=run, had=had: not run.is_alive() or size() > had)
        time.sleep(rng.uniform(0, 0.02))
        run.kill()
        run.join()
        assert not Path("out").exists() or Path("out").read_text() == whole
    say(line)
    assert files() == before | {"out": whole.encode()}
