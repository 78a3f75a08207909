import contextlib
import itertools
import operator
import os
import signal
import subprocess
import sys
import time

import pytest

import popmap
from popmap import ComputationError, InputError
from popmap.model.parser import parse_formula
from popmap.workers import tasks as worker
from popmap.workers.processes import can_fork


@pytest.fixture(params=["fork", "warm interpreter"], autouse=True)
def either_way(request, monkeypatch):
    """Each test runs both ways, and must leave no process behind but those kept warm."""
    if request.param != "fork":
        monkeypatch.setattr(worker, "can_fork", lambda: False)
    yield request.param
    worker._interpreters.close()
    if sys.platform != "win32":
        # multiprocessing's resource tracker may be alive, but nothing may have ended unnoticed.
        with contextlib.suppress(ChildProcessError):
            assert os.waitpid(-1, os.WNOHANG) == (0, 0)


def worker_id():
    return worker.within(60, itertools.starmap, os.getpid, [()]).items[0]


def test_work_that_ends():
    assert worker.within(60, range, 3) == worker.Outcome([0, 1, 2], True)


def test_one_endless_call_into_c_is_stopped_and_earlier_results_are_kept():
    outcome = worker.within(2, map, sum, [range(4), range(10**18)])
    assert (outcome.items, outcome.finished, outcome.failure) == ([6], False, "")


def test_our_errors_are_raised_and_others_reported():
    with pytest.raises(InputError, match="bracket"):
        worker.within(60, map, parse_formula, ["(x"])
    assert "ZeroDivisionError" in worker.within(60, itertools.starmap, divmod, [(1, 0)]).failure


@pytest.mark.skipif(sys.platform == "win32", reason="no signals")
def test_a_worker_is_gone_once_it_is_stopped():
    jobs = [(os.getpid,), (time.sleep, 600)]
    with worker.Task(600, itertools.starmap, operator.call, jobs) as task:
        (pid,) = task.collect(3).items
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="no signals")
def test_a_killed_worker_is_an_error_that_names_the_cause():
    with pytest.raises(ComputationError, match="killed by SIGKILL"):
        worker.within(600, map, signal.raise_signal, [signal.SIGKILL])
    assert worker.within(60, range, 1).finished


def test_only_a_fork_is_new_each_time(either_way):
    assert (worker_id() == worker_id()) == (either_way != "fork" or not can_fork())


def test_a_worker_sees_the_present_environment(monkeypatch):
    for value in "ab":
        monkeypatch.setenv("POPMAP_TEST", value)
        assert worker.within(60, map, os.getenv, ["POPMAP_TEST"]).items == [value]


def test_endless_tasks_do_not_starve_another():
    with contextlib.ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(worker.Task(600, map, time.sleep, [600]))
        assert worker.within(60, range, 2).finished


def test_a_whole_command():
    assert popmap.describe("beverton-holt").results[0].competition.kind == "exact"
    assert len(popmap.stability("ricker", a=3).fixed_points) == 2


def test_a_timer_in_the_caller_does_not_stall_the_work(either_way):
    code = (
        "import faulthandler; from popmap.workers import tasks; faulthandler.dump_traceback_later(300);"
        f"tasks.can_fork = tasks.can_fork if {either_way == 'fork'} else bool;"
        "print(tasks.within(30, range, 2).items)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[0, 1]"
