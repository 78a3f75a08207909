import itertools
import os
import signal

import pytest

from popmap import ComputationError, InputError
from popmap.workers.pools import in_processes
from popmap.workers.processes import can_fork
from popmap.workers.tasks import within


@pytest.fixture(autouse=True)
def three_forks(monkeypatch):
    monkeypatch.setenv("POPMAP_THREADS", "3")


def test_results_come_in_order_from_endless_items():
    squares = in_processes(lambda k: k * k, itertools.count())
    assert list(itertools.islice(squares, 200)) == [k * k for k in range(200)]
    squares.close()
    assert list(in_processes(abs, [])) == []


def test_an_error_is_raised_in_its_turn():
    def work(k):
        if k == 2:
            raise InputError("two")
        return within(60, range, k).items

    results = in_processes(work, range(9))
    assert [next(results), next(results)] == [[], [0]]
    with pytest.raises(InputError, match="two"):
        next(results)


def test_a_killed_worker_ends_the_work():
    if not can_fork():
        pytest.skip("no fork")
    with pytest.raises(ComputationError, match="SIGKILL"):
        list(in_processes(lambda k: k == 4 and os.kill(os.getpid(), signal.SIGKILL), range(9)))
