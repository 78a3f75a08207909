"""Dormand and Prince's method of order 8 (DOP853) in LLVM's IR, with its control of the step size.

The rates are written out once and the stages are a loop, so that a large system still compiles quickly.
"""

import math

from popmap.engine.native.code import Code, Value
from popmap.engine.native.kernel import compute
from popmap.engine.system import System

STAGES = 12
# rows, parameters, tableau, work, count; lanes, attempts; the last time, tolerance
ARGUMENTS = [*["ptr"] * 5, *["i64"] * 2, *["double"] * 2]
_SAFETY, _LEAST_FACTOR, _GREATEST_FACTOR = 0.9, 0.2, 5.0


def kernel(system: System) -> str:
    """The function `run`, which tries `attempts` steps on each lane and adds a row for each one accepted.

    A row is the time, the next step's size, and the state. Each lane has room for `attempts` + 1 rows, and
    `count` receives how many the last lane added. The tableau has a row of weights for each stage, one for
    the result, and one for each estimate of the error. `work` has room for `STAGES` + 1 states.
    """
    code, program, size = Code("run", ARGUMENTS), system.program, len(system.states)
    rows, parameters, tableau, work, count, lanes, attempts, until, tolerance = code.arguments
    trial, values, width = work.at(STAGES * size), dict[int, Value](), size + 2
    zero = code.constant(0.0, "double")

    def read(kind: str, place: int) -> Value:
        return (trial if kind == "state" else parameters).at(place).load()

    def weighted(weights: Value, stages: Value | int, place: Value) -> Value:
        total = code.keep(zero)
        with code.loop(0, stages) as stage:
            total.store(total.load() + weights.at(stage).load() * work.at(stage * size + place).load())
        return total.load()

    def take_stages(state: Value, step: Value) -> None:
        """The rates at each stage go to `work`, and the result to `trial`."""
        with code.loop(0, size) as place:
            trial.at(place).store(state.at(place).load())
        with code.loop(1, STAGES + 1) as done:
            compute(code, program, values, read, fixed=False)
            for index, result in enumerate(program.results):
                work.at((done - 1) * size + index).store(values[result])
            with code.loop(0, size) as place:
                change = step * weighted(tableau.at(done * STAGES), done, place)
                trial.at(place).store(state.at(place).load() + change)

    def error_of(step: Value) -> Value:
        """Hairer's blend of the estimates of orders 5 and 3. NaN where the result is not finite."""
        squares = [code.keep(zero), code.keep(zero)]
        with code.loop(0, size) as place:
            result = trial.at(place).load()
            scale = 1.0 + abs(result) + (result - result)
            for row, square in enumerate(squares, STAGES + 1):
                part = step * weighted(tableau.at(row * STAGES), STAGES, place) / scale
                square.store(square.load() + part * part)
        fifth, third = (square.load() for square in squares)
        blend = fifth / ((fifth + 0.01 * third) * size + 1e-300).intrinsic("sqrt")
        return (third < math.inf).choose(blend / tolerance, math.nan)

    compute(code, program, values, read, fixed=True)
    with code.loop(0, lanes) as lane:
        count.store(code.constant(0, "i64"))
        with code.loop(0, attempts):
            row = rows.at((lane * (attempts + 1) + count.load(kind="i64")) * width)
            time, wish = row.load(), row.at(1).load()
            with code.when(time < until):
                last = time + wish >= until
                step = last.choose(until - time, wish)
                take_stages(row.at(2), step)
                error = error_of(step)
                factor = _SAFETY / error.intrinsic("sqrt").intrinsic("sqrt").intrinsic("sqrt")
                factor = (factor > _LEAST_FACTOR).choose(factor, _LEAST_FACTOR)
                following = step * (factor < _GREATEST_FACTOR).choose(factor, _GREATEST_FACTOR)
                row.at(1).store(following)
                with code.when(error <= 1.0):
                    row.at(width).store(last.choose(until, time + step))
                    row.at(width + 1).store(following)
                    with code.loop(0, size) as place:
                        row.at(place + width + 2).store(trial.at(place).load())
                    count.store(count.load(kind="i64") + 1)
    return str(code)
