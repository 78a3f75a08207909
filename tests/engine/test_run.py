"""The choice of back end, single orbits, and threads."""

import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from popmap.engine import cost, run, scalar
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.model.model import Model
from popmap.workers.pools import share, thread_count

needs_llvm = pytest.mark.skipif(not cost.can_compile(), reason="needs llvmlite")


def system_of(text):
    return System.of(Model.from_equations(text))


def python(source):
    return subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, check=True).stdout


@needs_llvm
def test_short_bursts_add_up_to_a_job_worth_compiling():
    spent = cost.Cost(system_of("r*x*exp(-x)"))
    choices = [spent.worth_compiling(4096, 10) for _ in range(2000)]
    assert choices == sorted(choices)
    assert (choices[0], choices[-1]) == (False, True)


@needs_llvm
def test_a_promised_total_decides_alone_where_the_last_bit_could_differ():
    ricker, logistic = cost.Cost(system_of("r*x*exp(-x)")), cost.Cost(system_of("r*x*(1 - x)"))
    for each in (ricker, logistic):
        assert each.worth_compiling(100, 1, total=10**10)
        assert each.worth_compiling(10**5, 10**5)
    assert not ricker.worth_compiling(100, 1, total=100)
    assert logistic.worth_compiling(100, 1, total=100)


def test_a_small_job_loads_neither_numpy_nor_llvm():
    source = (
        "import sys, popmap; popmap.render(popmap.iterate('ricker'), 'csv');"
        "print(sorted({'numpy', 'llvmlite', 'sympy'} & set(sys.modules)))"
    )
    assert python(source) == "[]\n"


def test_without_llvmlite_a_large_job_gets_the_same_answer():
    source = """
import hashlib, numpy as np
from popmap.engine import run, system
from popmap.model.model import Model
logistic = system.System.of(Model.from_equations("r*x*(1 - x)"))
final, _ = run.advance(logistic, np.full((1, 99), 0.1), np.linspace(3.6, 4, 99)[None], 999, total=10**12)
*_, last = run.orbit(logistic, [0.1], [3.9], 10**6)
print(hashlib.sha256(final.tobytes()).hexdigest(), float(last[0][-1]))
"""
    assert python("import sys; sys.modules['llvmlite'] = None" + source) == python(source)


@needs_llvm
@pytest.mark.parametrize(
    "text",
    ["20*x*exp(-x)", "80*x/(1 + x)^7.3", "x = 3*sin(x) + y; y = log(2 + x^3/99)/9", "0.9*x", "2*x", "-x"],
)
def test_a_long_orbit_has_the_bits_of_a_short_one(text):
    system = system_of(text)
    start, steps = [0.1] * len(system.states), 150_001
    cost.cost_of(system).worth_compiling(1, 10**9)
    chunks = list(run.orbit(system, start, [], steps))
    assert isinstance(chunks[0][0], np.ndarray)
    expected = scalar.advance(system, start, [], steps, range(len(start)))[1]
    np.testing.assert_array_equal(np.concatenate(chunks, axis=1), expected)


@needs_llvm
@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("count", [1, 4096])
def test_ctrl_c_ends_a_sweep_that_would_take_days(count):
    job = system_of("r*x*(1 - x)"), np.full((1, count), 0.1), np.full((1, count), 3.9)
    run.advance(*job, 1, total=10**12)
    before, usual = set(threading.enumerate()), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
            run.advance(*job, 10**14)
    finally:
        signal.signal(signal.SIGINT, usual)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


def test_every_task_is_done_once_and_an_error_is_passed_on():
    done = []

    def work(task):
        done.append(1 / (task - 100))
        yield

    share(work, 100, 4)
    assert sorted(done, reverse=True) == [1 / (task - 100) for task in range(100)]
    with pytest.raises(ZeroDivisionError):
        share(work, 200, 4)


@pytest.mark.parametrize("text", ["0", "-1", "two", "1.5", "9" * 5000])
def test_a_bad_number_of_threads_is_refused(text, monkeypatch):
    monkeypatch.setenv("POPMAP_THREADS", text)
    with pytest.raises(InputError, match="POPMAP_THREADS"):
        thread_count()
