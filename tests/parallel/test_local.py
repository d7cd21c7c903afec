"""What `Workers` promises, on local processes. A cluster runs the same code."""

import itertools
import os
import signal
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


def test_residents_stay_put_and_are_made_again_after_a_death(tmp_path):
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
