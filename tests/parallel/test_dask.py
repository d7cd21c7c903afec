"""A real Dask scheduler, and worker processes whose working directory is not ours."""

import os
import shutil
import socket
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
import soundfile

import rescore
from benchmarks.loopback import Loopback
from rescore.parallel import Workers
from rescore.pipeline.batch import lattice_sources, rescore_sources
from rescore.tuning.tuner import tune
from tests.fake_decoder import RATE, Toy, bursts, eventually
from tests.working import Mortal, Tally, act

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

ROOT = str(Path(__file__).parents[2])
IMPATIENT = {"distributed.comm.timeouts.connect": "1s"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Loopback(tmp_path_factory.mktemp("dask"))) as cluster:
        yield cluster


def with_workers(cluster, count):
    """Have so many workers, of two threads each."""
    while sum(worker.poll() is None for worker in cluster.workers) < count:
        cluster.add_worker(2, PYTHONPATH=ROOT)
    return cluster.address


@pytest.fixture(autouse=True)
def _folder(example, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example, tmp_path / "作業 folder"))
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "cache"))


def test_one_process_a_pool_and_a_cluster_write_the_same(cluster, say):
    Path("c.yaml").write_text(
        "recordings: '(.*-\\d)'\ncomponents:\n"
        "  lm: {type: ngram, model: lm.arpa}\n  cache: {type: cache, model: t.mix, weight: 3}\n"
    )
    say("mixture train corpus.txt --topics 2 -o t.mix")
    with_workers(cluster, 2)
    seen = []
    for where in ("", "--jobs 2", f"--scheduler {cluster.file}"):
        line = f"run lattices -c c.yaml -o o.jsonl --ref text --json --report r.html {where}"
        seen.append((say(line), Path("o.jsonl").read_text(), Path("r.html").read_text()))
    assert seen[0] == seen[1] == seen[2] and seen[0][1].count("\n") == 20


def test_relative_paths_work_from_python_and_for_kaldi(cluster, say):
    say("lattice convert lattices --id kitchen-01 --id kitchen-14 -o two.ark")
    config = rescore.Config(components={"lm": rescore.Part("ngram", {"model": "lm.arpa"})})
    there = list(rescore.run("two.ark", config, scheduler=with_workers(cluster, 2)))
    assert there == list(rescore.run("two.ark", config)) and there[1].text


def test_audio_is_cut_decoded_and_transcribed_there(cluster, say):
    toy, where = (
        Toy(Path.cwd()),
        f"-c toy.yaml --cut-above 2 --scheduler {with_workers(cluster, 2)}",
    )
    soundfile.write("long.wav", bursts(0.2, 0.5, 1, 0.7, 0.2), RATE)
    soundfile.write("short.wav", bursts(0, 0.4), RATE)
    say(f"decode long.wav short.wav -o out {where}")
    assert sorted(os.listdir("out")) == ["long-0001.slf", "long-0002.slf", "segments", "short.slf"]
    assert say(f"transcribe long.wav short.wav {where}") == say("run out")
    assert len(toy.calls()) == 3


def test_a_warning_and_an_error_reach_the_user(cluster, caplog):
    with pytest.raises(rescore.InputError, match="bad"):
        list(
            Workers(scheduler=with_workers(cluster, 2)).map(act, ["warn", *range(9), "refuse"], str)
        )
    assert "100% of it" in caplog.messages


def rescored(workers, notes, life=None):
    rescorer = rescore.Rescorer(components={"lm": Mortal("lm.arpa", notes, life)})
    sources, _ = lattice_sources(["lattices"], rescorer.config)
    return list(rescore_sources(rescorer, sources, rescore.Wanted(nbest=3), workers))


def test_models_load_once_for_each_worker_and_leave_with_the_client(cluster):
    rescored(Workers(scheduler=with_workers(cluster, 2)), "notes")
    alive = [worker.pid for worker in cluster.workers if worker.poll() is None]
    assert sorted(map(int, Path("notes").read_text().split())) == sorted([os.getpid(), *alive])
    with distributed.Client(cluster.address, set_as_default=False) as client:
        states = "len(__import__('sys').modules['rescore.parallel.dask_worker']._states_by_key)"
        eventually(lambda: not any(client.run(lambda: eval(states)).values()))


def test_a_worker_killed_in_mid_run_changes_nothing(cluster):
    alone = rescored(Workers(), "alone")
    for name, workers in [
        ("pool", Workers(2)),
        ("dask", Workers(scheduler=with_workers(cluster, 2))),
    ]:
        assert rescored(workers, name, life=3) == alone
        assert Path(f"{name}.died").exists()


def test_the_tuner_finds_the_same_weights_though_a_worker_dies(cluster):
    def tuned(name, **where):
        model = {"lm": Mortal("lm.arpa", name, life=24 if where else None)}
        return tune("lattices", "text", components=model, **where).to_dict()

    alone = tuned("alone")
    assert tuned("pool", jobs=2) == alone == tuned("dask", scheduler=with_workers(cluster, 2))
    assert Path("pool.died").exists() and Path("dask.died").exists()


@pytest.fixture
def pause(cluster):
    """Pause workers, as Dask does at 80% of their memory."""

    def set_status(name, dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    with distributed.Client(with_workers(cluster, 2), set_as_default=False) as client:
        yield lambda count: client.run(
            set_status, "paused", workers=sorted(client.nthreads())[:count]
        )
        client.run(set_status, "running")
        eventually(lambda: client.sync(client.scheduler.ncores_running) == client.nthreads())


def test_the_work_of_a_paused_worker_moves_with_a_warning(cluster, pause, caplog):
    def jobs():
        yield from [("sleep", 0.01)] * 8
        pause(1)
        yield from [("sleep", 0.01)] * 60

    answers = Workers(scheduler=cluster.address).map(act, jobs(), str)
    assert list(answers) == [("sleep", 0.01)] * 68
    assert "is paused" in caplog.text and "was lost" not in caplog.text


def test_actors_leave_a_paused_worker_and_a_wholly_paused_cluster_is_an_error(cluster, pause):
    makers = [partial(Tally, number=n) for n in range(4)]
    timeout = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with timeout, Workers(scheduler=cluster.address).actors(100, makers) as tallies:
        tallies.change(partial(Tally.add, amount=10))
        pause(1)
        assert [total for total, _ in tallies.ask(Tally.read)] == [110, 111, 112, 113]
        pause(2)
        with pytest.raises(rescore.RescoreError, match="all are paused"):
            tallies.ask(Tally.read)


def test_a_worker_with_another_version_is_named(cluster, say, monkeypatch):
    address = with_workers(cluster, 1)
    monkeypatch.setattr("rescore.parallel.dask._VERSION", "99.0")
    said = say(f"run lattices --scheduler {address}", 2)
    assert "the worker tcp://127.0.0.1" in said and "this is 99.0" in said


def test_a_cluster_with_no_workers_and_one_that_goes_away_are_errors(tmp_path, say):
    def jobs():
        empty.scheduler.kill()
        yield 1

    patience = {"distributed.comm.timeouts.connect": "3s"}
    with closing(Loopback(tmp_path)) as empty, dask.config.set(patience):
        assert "no workers" in say(f"run lattices --scheduler {empty.address} -o out", 2)
        with pytest.raises(rescore.RescoreError, match="was lost"):
            list(Workers(scheduler=empty.address).map(act, jobs(), str))
    assert not list(Path().glob("*out*"))


@pytest.mark.parametrize("listens", [False, True])
def test_a_port_with_no_scheduler_is_an_error(say, listens):
    with socket.socket() as ours, dask.config.set(IMPATIENT):
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        said = say(f"run lattices --scheduler 127.0.0.1:{ours.getsockname()[1]}", 2)
    assert "no Dask scheduler answers" in said


def test_a_missing_scheduler_file_is_an_error(say):
    assert "no such scheduler file" in say("run lattices --scheduler absent.json", 2)
