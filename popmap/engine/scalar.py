"""The plain Python back end: one orbit, no imports to wait for, the same bits as a student's own loop.

The generated source holds only generated names, never a user's text.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from popmap.engine.system import System
from popmap.model.tree import OPPOSITE, walk

_TEMPLATES = {
    **{op: f"{{0}} {op} {{1}}" for op in "+-*"},
    **{op: f"1.0 if {{0}} {op} {{1}} else 0.0 if {{0}} {no} {{1}} else nan" for op, no in OPPOSITE.items()},
    "/": "{0} / {1} if {1} else nan",
    "^": "nan if {0} == 0.0 and {1} < 0.0 else pow({0}, {1})",
    "neg": "-{0}",
    "abs": "abs({0})",
    "min": "{0} if {0} <= {1} else {1} if {1} < {0} else nan",
    "max": "{0} if {0} >= {1} else {1} if {1} > {0} else nan",
    "mod": "{0} % {1} if {1} else nan",
    "floor": "{0} // 1.0 if -inf < {0} < inf else {0}",
    "and": "0.0 if {0} == 0.0 or {1} == 0.0 else {0} * {1}",
    "or": "1.0 if {0} == 1.0 or {1} == 1.0 else {0} + {1}",
    "if": "{1} if {0} == 1.0 else {2} if {0} == 0.0 else nan",
}
_FUNCTIONS = {
    op: getattr(math, op)
    for op in ("pow", "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "atan")
}


def _quiet(function: Callable[..., float]) -> Callable[..., float]:
    def quiet(*args: float) -> float:
        try:
            return function(*args)
        except ValueError:
            return math.nan
        except OverflowError:
            return -math.inf if args[0] < 0 and args[-1] % 2 == 1 else math.inf

    return quiet


def c_function(op: str) -> Callable[..., float]:
    """The C library's function of that name, with NaN or an infinity in place of an exception."""
    return _quiet(_FUNCTIONS[op])


@lru_cache(maxsize=128)
def _compiled(system: System, record: tuple[int, ...], quiet: bool) -> Callable[..., Any]:
    program = system.program
    states = [f"s{index}" for index in range(max(len(system.states), len(program.results)))]
    namespace: dict[str, Any] = {op: _quiet(f) if quiet else f for op, f in _FUNCTIONS.items()}
    namespace |= {"nan": math.nan, "inf": math.inf}
    before = [f"s{index} = state[{index}]" for index in range(len(system.states))]
    before += [f"trace{index} = []; keep{index} = trace{index}.append" for index in range(len(record))]
    inside, spelled = list[str](), list[str]()
    for index, (op, args, value, fixed) in enumerate(program.instructions):
        spelled.append(f"s{value}" if op == "state" else f"v{index}")
        if op in ("number", "parameter"):
            before.append(f"v{index} = {value!r}" if op == "number" else f"v{index} = parameters[{value}]")
        elif op != "state":
            code = _TEMPLATES.get(op, op + "({0})").format(*(spelled[arg] for arg in args))
            (before if fixed else inside).append(f"v{index} = {code}")
    updated = ", ".join(states[: len(program.results)])
    inside.append(f"{updated} = {', '.join(spelled[index] for index in program.results)}")
    inside += [f"keep{index}(s{state})" for index, state in enumerate(record)]
    traces = ", ".join(f"trace{index}" for index in range(len(record)))
    body = [
        *before,
        "for _ in range(steps):",
        *(f" {line}" for line in inside),
        f"return [{updated}], [{traces}]",
    ]
    exec("def run(state, parameters, steps):\n " + "\n ".join(body), namespace)
    return namespace["run"]


def advance(
    system: System,
    state: Sequence[float],
    parameters: Sequence[float],
    steps: int,
    record: Sequence[int] = (),
) -> tuple[list[float], list[list[float]]]:
    """The state after `steps` steps, and for each recorded state its value after every step."""
    try:
        return _compiled(system, tuple(record), False)(state, parameters, steps)
    except (ValueError, OverflowError):
        # The math module raises where IEEE arithmetic gives NaN or an infinity. That is rare, so redo it.
        return _compiled(system, tuple(record), True)(state, parameters, steps)


def evaluate(system: System, state: Sequence[float], parameters: Sequence[float] = ()) -> list[float]:
    """Each rule's value at one point."""
    return advance(system, state, parameters, 1)[0]


def overflows(system: System, state: Sequence[float], parameters: Sequence[float]) -> bool:
    """Whether a step that gives no finite result fails by growing too large, not by being undefined."""
    nodes = walk(*system.rules)
    values = dict(zip(nodes, evaluate(system.with_rules(nodes), state, parameters), strict=True))
    node = next(rule for rule in system.rules if not math.isfinite(values[rule]))
    while True:
        args = node.args
        if node.op == "if" and not math.isnan(values[args[0]]):
            args = (args[1] if values[args[0]] else args[2],)
        cause = next((arg for arg in args if not math.isfinite(values[arg])), None)
        if cause is None:
            return math.isinf(values[node])
        node = cause
