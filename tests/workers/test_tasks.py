import itertools
import os
import sys

import pytest

from popmap import InputError
from popmap.model.parser import parse_formula
from popmap.workers import tasks as worker


@pytest.fixture(params=["fork", "fresh interpreter"], autouse=True)
def either_way(request, monkeypatch):
    """Each test runs both ways, and must leave no process behind."""
    if request.param != "fork":
        monkeypatch.setattr(worker, "can_fork", lambda: False)
    children, collect = [], worker.Task.collect

    def watched(task):
        children.append(task._pid or task._process.pid)
        return collect(task)

    monkeypatch.setattr(worker.Task, "collect", watched)
    yield
    assert children
    for child in children if sys.platform != "win32" else ():
        with pytest.raises(ChildProcessError):
            os.waitpid(child, os.WNOHANG)


def test_work_that_ends():
    assert worker.within(60, range, 3) == worker.Outcome([0, 1, 2], True)


def test_one_endless_call_into_c_is_stopped_and_earlier_results_are_kept():
    outcome = worker.within(2, map, sum, [range(4), range(10**18)])
    assert (outcome.items, outcome.finished, outcome.failure) == ([6], False, "")


def test_our_errors_are_raised_and_others_reported():
    with pytest.raises(InputError, match="bracket"):
        worker.within(60, map, parse_formula, ["(x"])
    assert "ZeroDivisionError" in worker.within(60, itertools.starmap, divmod, [(1, 0)]).failure
