"""The NumPy back end: many orbits side by side, one lane each."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popmap.engine.scalar import c_function
from popmap.engine.system import FLUSH_EVERY, TRANSCENDENTAL, Instruction, System
from popmap.model.tree import Expr

Array = NDArray[np.float64]
Indices = np.ndarray[Any, np.dtype[np.intp]]
Mask = np.ndarray[Any, np.dtype[np.bool_]]


def _undefined_at_zero(result: Array, argument: Array) -> Array:
    return result if np.all(argument) else np.where(argument == 0, np.nan, result)


def _power(a: Array, b: Array) -> Array:
    # np.power has SIMD loops that round differently from the C library's pow; np.float_power calls pow.
    result = np.float_power(a, b)
    return result if np.all(a) else np.where((a == 0) & (b < 0), np.nan, result)


def _comparison(compare: np.ufunc) -> Callable[[Array, Array], Array]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(np, op) for op in ("exp", "sqrt", "abs", "floor", "sin", "cos", "tan", "tanh", "mod")},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: _undefined_at_zero(np.divide(a, b), b),
    "^": _power,
    "neg": np.negative,
    "log": lambda a: _undefined_at_zero(np.log(a), a),
    "log10": lambda a: _undefined_at_zero(np.log10(a), a),
    "atan": np.arctan,
    # np.minimum leaves open which of 0.0 and -0.0 it takes.
    "min": lambda a, b: np.where((a <= b) | np.isnan(a), a, b),
    "max": lambda a, b: np.where((a >= b) | np.isnan(a), a, b),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "and": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "or": lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b),
    "if": lambda c, a, b: np.where(c == 1, a, np.where(c == 0, b, np.nan)),
}
# Coefficients such as exp(r) are the C library's on every back end, so that a polynomial keeps its bits.
_COEFFICIENTS = _OPERATIONS | {
    op: np.vectorize(c_function(op), otypes=[float]) for op in TRANSCENDENTAL if op != "^"
}


def _run(
    steps: Iterable[tuple[int, Instruction]],
    values: list[Any],
    inputs: Any,
    operations: Mapping[str, Callable[..., Any]] = _OPERATIONS,
) -> None:
    for index, (op, args, value, _) in steps:
        if args:
            values[index] = operations[op](*[values[arg] for arg in args])
        else:
            values[index] = np.float64(value) if op == "number" else inputs[value]


def advance(
    system: System, state: Array, parameters: Array, steps: int, record: Sequence[int] = ()
) -> tuple[Array, Array]:
    program = system.program
    values: list[Any] = [None] * len(program.instructions)
    once = [item for item in enumerate(program.instructions) if item[1].fixed]
    each_step = [item for item in enumerate(program.instructions) if not item[1].fixed]
    trace, rows = np.empty((steps, len(record), state.shape[1])), list(state)
    with np.errstate(all="ignore"):
        _run(once, values, parameters, _COEFFICIENTS)
        for step in range(steps):
            _run(each_step, values, rows)
            rows = [values[index] for index in program.results]
            for index, recorded in enumerate(record):
                trace[step, index] = rows[recorded]
            if (step + 1) % FLUSH_EVERY == 0 or step + 1 == steps:
                rows = [np.where(np.abs(row) < sys.float_info.min, 0.0, row) for row in rows]
    return np.array([np.broadcast_to(row, state.shape[1:]) for row in rows]), trace


def evaluate(formulas: Sequence[Expr], values: Mapping[str, ArrayLike]) -> Array:
    """The formulas at many points: one row each, in the shape to which the values broadcast."""
    program = System(tuple(values), (), tuple(formulas)).program
    inputs = [np.asarray(value, dtype=float) for value in values.values()]
    computed: list[Any] = [None] * len(program.instructions)
    with np.errstate(all="ignore"):
        _run(enumerate(program.instructions), computed, inputs)
    shape = np.broadcast_shapes(*(array.shape for array in inputs))
    return np.array([np.broadcast_to(computed[index], shape) for index in program.results])
