"""A system's loop in LLVM's IR, for `width` lanes at a time. One lane gives the bits of plain Python."""

import math
import operator
from collections.abc import Callable

from popmap.engine.native import functions, library
from popmap.engine.native.code import Code, Value
from popmap.engine.system import FLUSH_EVERY, Program, System

# state, parameters, trace, record; recorded, lanes, first lane, last lane + 1, steps; least state kept
ARGUMENTS = [*["ptr"] * 4, *["i64"] * 5, "double"]


def _mod(a: Value, b: Value) -> Value:
    """The remainder with the sign of b."""
    rest = library.call("fmod", a, b)
    opposite = ((rest < 0) & (b > 0)) | ((rest > 0) & (b < 0))
    return rest.equals(0).choose(b.like(0.0).intrinsic("copysign", b), opposite.choose(rest + b, rest))


def _comparison(compare: Callable[[Value, Value], Value]) -> Callable[[Value, Value], Value]:
    return lambda a, b: a.unordered(b).choose(math.nan, compare(a, b).choose(1.0, 0.0))


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: b.equals(0).choose(math.nan, a / b),
    "neg": operator.neg,
    "abs": abs,
    "sqrt": lambda a: a.intrinsic("sqrt"),
    "floor": lambda a: a.intrinsic("floor"),
    "mod": _mod,
    "min": lambda a, b: b.unordered(b).choose(b, (b < a).choose(b, a)),
    "max": lambda a, b: b.unordered(b).choose(b, (b > a).choose(b, a)),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "and": lambda a, b: (a.equals(0) | b.equals(0)).choose(0.0, a * b),
    "or": lambda a, b: (a.equals(1) | b.equals(1)).choose(1.0, a + b),
    "if": lambda c, a, b: c.equals(1).choose(a, c.equals(0).choose(b, math.nan)),
}


def _apply(
    program: Program, index: int, args: list[Value], has_fma: bool, logs: dict[Value, tuple[Value, Value]]
) -> Value:
    """`logs` lets the powers of one base share its logarithm, as a rule and its slope do."""
    op, sources, _, fixed = program.instructions[index]
    a, b = args[0], args[-1]
    series = has_fma and a.width > 1 and not fixed
    if op in _OPERATIONS:
        return _OPERATIONS[op](*args)
    if op == "^":
        if has_fma and program.is_whole_power(index):
            result = functions.whole_power(a, program.instructions[sources[1]].value)
        elif series:
            logs[a] = logs.get(a) or functions.long_log(a)
            result = functions.power(a, b, logs[a], exact_if_whole=index in program.polynomial)
        else:
            result = library.call("pow", a, b)
        return (a.equals(0) & (b < 0)).choose(math.nan, result)
    if series and op in ("exp", "log"):
        return functions.exp(a) if op == "exp" else functions.log(a)
    result = library.call(op, a)
    return a.equals(0).choose(math.nan, result) if op in ("log", "log10") else result


def compute(
    code: Code,
    program: Program,
    values: dict[int, Value],
    read: Callable[[str, int], Value],
    *,
    fixed: bool,
    width: int = 1,
    has_fma: bool = False,
) -> None:
    """Add to `values` the instructions that are `fixed`, or the others. `read` loads a state or parameter."""
    logs: dict[Value, tuple[Value, Value]] = {}
    for index, instruction in enumerate(program.instructions):
        if instruction.fixed != fixed:
            continue
        if instruction.op == "number":
            values[index] = code.constant(instruction.value, "double", width)
        elif instruction.op in ("parameter", "state"):
            values[index] = read(instruction.op, int(instruction.value))
        else:
            values[index] = _apply(program, index, [values[arg] for arg in instruction.args], has_fma, logs)


def kernel(system: System, width: int, has_fma: bool) -> str:
    """The function `run`, which advances a range of lanes in place."""
    code, program = Code("run", ARGUMENTS), system.program
    state, parameters, trace, record, recorded, lanes, first, last, steps, least = code.arguments
    slots = [code.slot(width) for _ in system.states]
    values: dict[int, Value] = {}

    def read(kind: str, place: int) -> Value:
        return (slots[place] if kind == "state" else parameters.at(lanes * place + lane)).load(width)

    with code.loop(first, last, width) as lane:
        homes = [state.at(lanes * index + lane) for index in range(len(slots))]
        for slot, home in zip(slots, homes, strict=True):
            slot.store(home.load(width))
        compute(code, program, values, read, fixed=True, width=width, has_fma=has_fma)
        with code.loop(0, steps, FLUSH_EVERY) as start:
            with code.loop(start, steps.intrinsic("smin", start + FLUSH_EVERY)) as step:
                compute(code, program, values, read, fixed=False, width=width, has_fma=has_fma)
                for slot, result in zip(slots, program.results, strict=True):
                    slot.store(values[result])
                # What to record is an argument, so that one compilation serves every call.
                with code.when(recorded > 0):
                    for home, result in zip(homes, program.results, strict=True):
                        home.store(values[result])
                    with code.loop(0, recorded) as row:
                        source = state.at(record.at(row).load(kind="i64") * lanes + lane)
                        trace.at((step * recorded + row) * lanes + lane).store(source.load(width))
            for slot in slots:
                value = slot.load(width)
                slot.store((abs(value) < least.spread(width)).choose(0.0, value))
        for slot, home in zip(slots, homes, strict=True):
            home.store(slot.load(width))
    return str(code)
