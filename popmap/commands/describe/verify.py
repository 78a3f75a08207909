"""Checks a solution by putting it into the equations.

The two sides are compared to 30 digits, at the parameters' values, for starts of both signs and several
times. `simplify` could not do this: it often fails to see that a true identity is one.
"""

import random
from collections.abc import Callable, Iterable, Mapping

import sympy

from popmap.algebra import Symbolic
from popmap.commands.describe.case import Case, NotFound
from popmap.model.equations import split_index

_TOLERANCE = sympy.Rational(1, 10**30)
_POINTS, _FEWEST_POINTS, _MOST_TRIES = 6, 3, 60
Point = dict[Symbolic, Symbolic]


def _value(term: Symbolic, point: Point, digits: int) -> Symbolic:
    """None where the term has no real value."""
    try:
        value = term.xreplace(point)
        value = value.evalf(digits)
    except (TypeError, ZeroDivisionError):  # a comparison of complex numbers
        return None
    return value if value.is_real else None


def _holds(condition: Symbolic, point: Point) -> bool:
    by_name = {symbol.name: value for symbol, value in point.items()}
    if isinstance(condition, sympy.Eq):
        return True
    try:
        return condition.xreplace({x: by_name[x.name] for x in condition.free_symbols}) is sympy.true
    except TypeError:
        return False


def _check(case: Case, sides: Callable[[Point, int], Iterable[tuple[Symbolic, Symbolic]]]) -> None:
    """`sides` gives pairs of numbers that should be equal. Raises NotFound unless they are."""
    model, chance, passed = case.model, random.Random(0), 0
    fixed = {symbol: value.evalf(case.digits) for symbol, value in case.values.items()}
    parameters = [case.symbols[key] for key in model.parameter_names]
    free = [symbol for symbol in parameters if symbol.is_Symbol and symbol not in fixed]
    starts = [case.start(key, row) for key in model.variables for row in range(model.order)]
    for attempt in range(_MOST_TRIES):
        # The conditions may hold only at some scale, so the search widens.
        reach, sign = 1 + attempt // 6, -1 if attempt % 3 == 2 else 1
        point = {symbol: sympy.Float(10 ** chance.uniform(-1, 1), case.digits) for symbol in free}
        point |= {
            symbol: sympy.Float(sign * 10 ** chance.uniform(-reach, reach / 2), case.digits)
            for symbol in (*starts, *case.states)
        }
        point |= {**fixed, case.time: sympy.S.Zero}
        first = point | {
            state: point[start] for state, start in zip(case.states, case.first_state, strict=True)
        }
        if not all(_holds(condition, point) for condition in case.when) or any(
            _value(rule, first, case.digits) is None for rule in case.rules
        ):
            continue
        pairs = list(sides(point, passed))
        if any(a is None or b is None or abs(a - b) > _TOLERANCE * (abs(a) + abs(b)) for a, b in pairs):
            raise NotFound
        passed += bool(pairs)
        if passed == _POINTS:
            return
    if passed < _FEWEST_POINTS:
        raise NotFound


def verify_map(case: Case, formulas: Mapping[str, Symbolic]) -> None:
    """x[n] is the start for the first rows, and after those x[n+1] = f(x[n], ...)."""
    model, order = case.model, case.model.order

    def sides(point: Point, turn: int) -> Iterable[tuple[Symbolic, Symbolic]]:
        def at(key: str, row: int) -> Symbolic:
            return _value(formulas[key], point | {case.time: sympy.Integer(row)}, case.digits)

        for key in model.variables:
            yield from ((at(key, row), point[case.start(key, row)]) for row in range(order) if turn < 3)
        row = order - 1 + turn
        now = [at(key, row + lag) for key, lag in map(split_index, model.states)]
        if any(value is None for value in now):
            raise NotFound
        state = point | {case.time: sympy.Integer(row), **dict(zip(case.states, now, strict=True))}
        for key, rule in zip(model.variables, case.rules, strict=False):
            yield at(key, row + 1), _value(rule, state, case.digits)

    _check(case, sides)


def verify_flow(case: Case, formulas: Mapping[str, Symbolic]) -> None:
    """x(0) is the start, and x'(t) = f(x(t), t) at a time too early for any blow-up."""
    solutions = [formulas[key] for key in case.model.variables]
    slopes = [solution.diff(case.time) for solution in solutions]

    def sides(point: Point, turn: int) -> Iterable[tuple[Symbolic, Symbolic]]:
        starts = [point[start] for start in case.first_state]
        first = point | dict(zip(case.states, starts, strict=True))
        rates = [_value(rule, first, case.digits) / x for rule, x in zip(case.rules, starts, strict=True)]
        rates += [_value(rule.diff(x), first, case.digits) or 0 for rule in case.rules for x in case.states]
        later = point | {case.time: sympy.Float(turn + 1, case.digits) / 50 / (1 + max(map(abs, rates)))}
        now = [_value(solution, later, case.digits) for solution in solutions]
        if any(value is None for value in now):
            raise NotFound
        state = later | dict(zip(case.states, now, strict=True))
        for solution, slope, start, rule in zip(solutions, slopes, starts, case.rules, strict=True):
            yield _value(solution, point, case.digits), start
            yield _value(slope, later, case.digits), _value(rule, state, case.digits)

    _check(case, sides)


def verify_implicit(case: Case, time: Symbolic) -> None:
    """t is 0 at the start, and dt/dx = 1/f(x)."""
    (state,), (rule,), (start,) = case.states, case.rules, case.first_state
    slope = time.diff(state)

    def sides(point: Point, _: int) -> Iterable[tuple[Symbolic, Symbolic]]:
        yield _value(1 + time.xreplace({state: start}), point, case.digits), sympy.S.One
        yield _value(slope * rule, point, case.digits), sympy.S.One

    _check(case, sides)
