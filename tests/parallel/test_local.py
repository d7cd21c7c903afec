"""What `Workers` promises, on local processes. A cluster runs the same code."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import types
from functools import partial

import pytest

from rescore.errors import InputError, RescoreError
from rescore.parallel import Workers
from tests.working import Tally, act


def spread(jobs, count=2):
    return Workers(count).map(act, jobs, lambda job: f"{job} crashed")


def test_answers_keep_their_order_when_a_slow_job_is_overtaken():
    jobs = [("sleep", 0.2), *range(1000)]
    assert list(spread(jobs, 3)) == jobs


def test_an_endless_list_of_jobs_is_read_only_a_little_ahead():
    jobs = itertools.count()
    answers = spread(itertools.chain([("sleep", 0.5)], jobs))
    next(answers)
    answers.close()
    assert next(jobs) < 3000


def test_deaths_cost_only_the_job_that_always_kills(tmp_path):
    jobs = [*range(300), ("die", tmp_path / "a"), "poison", *range(300), ("die", tmp_path / "b")]
    assert list(spread(jobs)) == ["poison crashed" if job == "poison" else job for job in jobs]


def test_workers_that_only_ever_die_end_the_run():
    with pytest.raises(RescoreError, match="in a row"):
        list(spread(["poison"] * 1000))


def test_a_warning_comes_once_and_an_error_as_itself(caplog):
    list(spread(["warn"] * 4))
    assert caplog.messages == ["100% of it"]
    with pytest.raises(InputError, match=r"a\.slf:3: bad"):
        list(spread([1, "refuse"]))


def test_actors_stay_put_and_are_made_again_after_a_death(tmp_path):
    with Workers(2).actors(100, [partial(Tally, number=n) for n in range(5)]) as tallies:
        tallies.change(partial(Tally.add, amount=10))
        assert tallies.change(partial(Tally.add, amount=10)) == [120, 121, 122, 123, 124]
        first = tallies.ask(Tally.read)
        assert first == tallies.ask(Tally.read) and len({pid for _, pid in first}) == 2
        os.kill(first[0][1], signal.SIGKILL)  # while it is idle, and then one that is busy
        for mark in (None, tmp_path / "mark"):
            later = tallies.ask(partial(Tally.read, mark=mark))
            assert [total for total, _ in later] == [120, 121, 122, 123, 124]


@pytest.mark.parametrize("settings", [{"jobs": -1}, {"jobs": 2, "scheduler": "127.0.0.1:0"}])
def test_settings_that_make_no_sense_are_refused(settings):
    with pytest.raises(RescoreError, match="jobs"):
        Workers(**settings)


SCRIPT = """
import os, sys, types
from rescore.config.settings import Part
from rescore.lattice import Lattice
from rescore.parallel import Workers

print("the script runs")
sys.modules["ctranslate2"] = types.ModuleType("ctranslate2") if sys.argv[1] == "spawn" else None

class Mine:
    def __init__(self, value):
        self.value = value

def task(job):
    part, lattice, double = job
    kind = getattr(sys.modules["__main__"], part.type.partition(":")[2])
    return kind((double(lattice.id), "ctranslate2" in sys.modules, os.getpid()))

job = Part("__main__:Mine"), Lattice.empty("a"), lambda text: text * 2
for answer in Workers(2).map(task, [job] * 2, str):
    print(type(answer) is Mine, *answer.value[:2], answer.value[2] != os.getpid())
"""


@pytest.mark.parametrize(("how", "forked"), [("fork", True), ("spawn", False)])
def test_a_threaded_runtime_is_not_forked_and_a_script_still_reaches_workers(tmp_path, how, forked):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "-u", script, how], text=True)
    assert printed.splitlines() == ["the script runs", *[f"True aa {forked} True"] * 2]


def test_spawned_workers_survive_deaths_and_what_cannot_be_sent_runs_here(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "onnxruntime", types.ModuleType("onnxruntime"))
    assert list(spread([1, "poison", 2])) == [1, "poison crashed", 2]
    lock = threading.Lock()
    assert list(Workers(2).map(lambda _: lock and os.getpid(), [1], str)) == [os.getpid()]
    assert "only one process is used" in caplog.text
