"""Explicit solutions: find the change of variable that makes the rule linear, solve that, and change back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy

from popmap.algebra import Symbolic
from popmap.commands.describe.case import Case, NotFound, most_general
from popmap.commands.describe.linear import Modes, affine, solve_linear
from popmap.commands.describe.records import Solution
from popmap.commands.describe.verify import verify_flow, verify_map
from popmap.model.model import Model
from popmap.model.tree import SWITCHES, Expr, walk

# No higher power cancels down to a linear rule in practice, and multiplying one out is slow.
_HIGHEST_POWER = 8


@dataclass(frozen=True)
class _Change:
    """y = forward(x) for every state, and x = back(y)."""

    forward: Callable[[Symbolic], Symbolic]
    back: Callable[[Symbolic], Symbolic]
    positive_x: bool = False
    positive_y: bool = False
    power: Symbolic = None  # the k of y = x^k


_SAME = _Change(lambda x: x, lambda y: y)
_LOGARITHM = _Change(sympy.log, sympy.exp, positive_x=True)


def _power(k: Symbolic) -> _Change:
    return _Change(lambda x: x**k, lambda y: y ** (1 / k), not k.is_Integer, True, k)


def _exponential(k: Symbolic) -> _Change:
    return _Change(lambda x: sympy.exp(k * x), lambda y: sympy.log(y) / k, positive_y=True)


def _changes(case: Case) -> Iterator[_Change]:
    """Those that the rule's own powers suggest. Bernoulli's is y = x^(1 - p), for a term in x^p."""
    yield _SAME
    with suppress(NotFound):
        affine(case.rules, case.states)
        return
    x = sympy.Dummy(positive=True)
    rule = sympy.expand_power_base(case.rules[0].xreplace(dict.fromkeys(case.states, x)))
    if len(case.states) > 1:
        yield _power(sympy.S.NegativeOne)
    else:
        if case.model.continuous:
            rule = sympy.powsimp(sympy.expand(rule, multinomial=False))
        powers = [atom.exp for atom in rule.atoms(sympy.Pow) if atom.base == x and not atom.exp.has(x)]
        powers = [1 - power for power in (*powers, sympy.S.Zero)] if case.model.continuous else powers
        yield from map(_power, sympy.ordered(set(powers) - {0, 1}))
    yield _LOGARITHM
    rates = {atom.exp.diff(x) for atom in rule.atoms(sympy.exp)} - {0}
    if len(case.states) == 1 and len(rates) == 1 and not (rate := rates.pop()).has(x, case.time):
        yield _exponential(-rate if case.model.continuous else rate)


def _changed_rules(change: _Change, ys: Sequence[Symbolic], case: Case) -> list[Symbolic]:
    if change is _SAME:
        return [rule.xreplace(dict(zip(case.states, ys, strict=True))) for rule in case.rules]
    xs = {x: change.back(y) for x, y in zip(case.states, ys, strict=True)}
    rules = []
    for x, rule in zip(case.states, case.rules, strict=True):
        new = change.forward(x).diff(x) * rule if case.model.continuous else change.forward(rule)
        new = sympy.expand_log(sympy.powdenest(new.xreplace(xs), force=True), force=True)
        new = sympy.expand(new, multinomial=False) if case.model.continuous else sympy.expand_power_base(new)
        new = sympy.powsimp(new, combine="exp")
        rules.append(new.replace(lambda e: e.is_Pow, lambda e: e.base ** sympy.cancel(e.exp)))
    return rules


def _tidy(coefficient: Symbolic, case: Case, starts: Sequence[Symbolic]) -> Symbolic:
    """Factored, or start by start where that is shorter: x0 - b/(1 - a)."""
    if coefficient.has(sympy.Float):
        return sympy.expand(coefficient)
    parts = sympy.collect(sympy.expand(coefficient), starts, evaluate=False)
    apart = sympy.Add(*(start * case.factored(weight) for start, weight in parts.items()))
    return min(case.factored(coefficient), apart, key=sympy.count_ops)


def _total(modes: Modes, case: Case, starts: Sequence[Symbolic], scale: Symbolic = 1) -> Symbolic:
    return sympy.Add(*(_tidy(weight * scale, case, starts) * mode for mode, weight in modes.items()))


def _as_product(modes: Modes, case: Case, logarithms: Mapping[Symbolic, Symbolic]) -> Symbolic:
    """exp of a sum of modes, as K*(x0/K)^((1 - r)^n)."""
    if len(logarithms) > 1:
        powers = {y0: _total({m: c.diff(y0) for m, c in modes.items()}, case, []) for y0 in logarithms}
        zeros = dict.fromkeys(logarithms, sympy.S.Zero)
        rest = {mode: weight.xreplace(zeros) for mode, weight in modes.items()}
        starts = (logarithms[y0].args[0] ** power for y0, power in powers.items())
        return sympy.Mul(*starts) * _as_product(rest, case, {})
    factors = []
    for mode, weight in modes.items():
        joined = sympy.logcombine(_tidy(weight, case, list(logarithms)).xreplace(logarithms), force=True)
        factors.append(joined.args[0] ** mode if isinstance(joined, sympy.log) else sympy.exp(joined * mode))
    return sympy.Mul(*factors)


def _without_overflow(parts: list[Modes], case: Case) -> list[Modes]:
    """Divide a ratio of two plain growths by the faster, so that it can be evaluated for a large time."""
    growths = list({**parts[0], **parts[1]})
    if len(growths) != 2 or any(growth.xreplace({case.time: sympy.S.Zero}) != 1 for growth in growths):
        return parts
    rates = {growth: growth.xreplace({case.time: sympy.S.One}) for growth in growths}
    slow, fast = growths[::-1] if case.sign(rates[growths[0]] ** 2 - rates[growths[1]] ** 2) == 1 else growths
    if fast == 1 or slow == 1:
        return parts
    ratio = sympy.factor(rates[slow] / rates[fast]) ** case.time
    if case.model.continuous:
        ratio = sympy.exp(sympy.factor(slow.exp - fast.exp))
    return [{1: modes[fast], ratio: modes[slow]} for modes in parts]


def _mobius(rule: Symbolic, y: Symbolic, start: Symbolic, case: Case) -> Symbolic:
    """(a*y + b)/(c*y + d), or a flow's quadratic (Riccati): y is P/Q, where P and Q change linearly."""
    if not rule.is_rational_function(y) or rule.has(case.time):
        raise NotFound
    top, bottom = (sympy.Poly(part, y) for part in sympy.fraction(sympy.cancel(rule)))
    if (top.degree(), bottom.degree()) not in ([(2, 0)] if case.model.continuous else [(0, 1), (1, 1)]):
        raise NotFound
    b, a = top.nth(0), top.nth(1)
    if case.model.continuous:
        matrix = sympy.Matrix([[0, b], [-top.nth(2), -a]]) / bottom.nth(0)
    else:
        matrix = sympy.Matrix([[a, b], [bottom.nth(1), bottom.nth(0)]]) / (a if b == 0 else 1)
    first = [start, sympy.S.One]
    parts, _ = solve_linear(matrix.applyfunc(sympy.cancel), [0, 0], [first], first, case)
    parts = _without_overflow(parts, case)
    scale = sympy.S.One
    for weight in (weight for modes in parts for weight in modes.values()):
        scale *= sympy.denom(case.factored(weight * scale))
    top, bottom = (_total(modes, case, [start], scale) for modes in parts)
    return top / bottom if b == 0 else sympy.factor_terms(top) / sympy.factor_terms(bottom)


def _integrating_factor(slope: Symbolic, forcing: Symbolic, start: Symbolic, case: Case) -> Symbolic:
    """y' = p(t)*y + q(t) has y = exp(P)*(y0 + the integral of q*exp(-P)), where P is the integral of p."""
    time = case.time

    def integral(term: Symbolic) -> Symbolic:
        antiderivative = sympy.integrate(term, time, conds="none", meijerg=False)
        if antiderivative.has(sympy.Integral):
            raise NotFound
        return antiderivative - antiderivative.xreplace({time: sympy.S.Zero})

    exponent = integral(slope)
    if not (rest := sympy.cancel(-forcing / slope)).has(time):
        return rest + (start - rest) * sympy.exp(exponent)
    return sympy.exp(exponent) * (start + integral(forcing * sympy.exp(-exponent)))


def _changed_back(change: _Change, y: Symbolic, y0: Symbolic, x0: Symbolic, case: Case) -> Symbolic:
    if change.power is None:
        return change.back(y.xreplace({y0: change.forward(x0)}))
    rising, scale = case.sign(change.power) == 1, sympy.S.One
    if not (change.positive_x and rising):
        # As a multiple of x0, the root has the sign of the start, and a start of 0 is no division by 0.
        parts = (term.as_independent(y0, as_Add=False) for term in sympy.Add.make_args(y))
        y = sympy.Add(*(mode * sympy.expand_mul(weight / y0, deep=False) for mode, weight in parts))
        scale = x0
    base = y.xreplace({y0: x0**change.power})
    if case.model.continuous and rising:  # it may reach 0, and the formula would rise again
        case.when.append(case.spelled(base) > 0)
    return scale * base ** (1 / change.power)


def _solve_changed(change: _Change, case: Case) -> list[Symbolic]:
    model = case.model
    ys = [sympy.Dummy(**{"positive" if change.positive_y else "real": True}) for _ in case.states]
    rules = _changed_rules(change, ys, case)
    powers = (atom.exp for rule in rules for atom in rule.atoms(sympy.Pow) if atom.base.has(*ys))
    if any(power.is_Rational and abs(power) > _HIGHEST_POWER for power in powers):
        raise NotFound
    starts = [[case.start(key, row) for key in model.variables] for row in range(model.order)]
    new = {x0: sympy.Dummy(real=True) for row in starts for x0 in row}
    old = {y0: change.forward(x0) for x0, y0 in new.items()}
    x0, y0 = next(iter(new.items()))
    if change.positive_x:
        case.when += [start > 0 for start in new]
    try:
        matrix, forcing = affine([_polynomial(rule, ys) for rule in rules], ys)
    except NotFound:
        if len(ys) > 1:
            raise
        return [_changed_back(change, _mobius(rules[0], ys[0], y0, case), y0, x0, case)]
    if model.continuous and len(ys) == 1 and matrix.has(case.time):
        return [_changed_back(change, _integrating_factor(matrix[0], forcing[0], y0, case), y0, x0, case)]
    rows = [[new[start] for start in row] for row in starts]
    solutions, early = solve_linear(matrix, forcing, rows, [new[start] for start in case.first_state], case)
    if change is _LOGARITHM:
        formulas = [_as_product(modes, case, old) for modes in solutions]
    elif len(new) == 1:
        formulas = [_changed_back(change, _total(solutions[0], case, [y0]), y0, x0, case)]
    else:
        formulas = [change.back(_total(modes, case, list(old)).xreplace(old)) for modes in solutions]
    return _with_early_rows(formulas, starts, early, case)


def _polynomial(rule: Symbolic, ys: Sequence[Symbolic]) -> Symbolic:
    return sympy.cancel(rule) if not rule.is_polynomial(*ys) and rule.is_rational_function(*ys) else rule


def _with_early_rows(
    formulas: list[Symbolic], rows: list[list[Symbolic]], early: int, case: Case
) -> list[Symbolic]:
    """A map that forgets part of its start follows its formula only after its first rows."""
    state = case.first_state
    while len(rows) < early:
        now = {case.time: sympy.Integer(len(rows) - 1), **dict(zip(case.states, state, strict=True))}
        state = [rule.xreplace(now) for rule in case.rules]
        rows = [*rows, state]
    return [
        sympy.Piecewise(*((rows[row][index], case.time < row + 1) for row in range(early)), (formula, True))
        for index, formula in enumerate(formulas)
    ]


def _solve_quadratic(_: _Change, case: Case) -> list[Symbolic]:
    """A quadratic map is z -> z^2 + c in disguise. At c = 0 that squares z, and at -2 it doubles an angle."""
    x, rule, x0 = case.states[0], case.rules[0], case.first_state[0]
    if case.model.continuous or len(case.states) > 1 or rule.has(case.time) or not rule.is_polynomial(x):
        raise NotFound
    if rule.diff(x, 3) != 0 or sympy.degree(rule, x) != 2:
        raise NotFound
    a, b, c = sympy.Poly(rule, x).all_coeffs()
    case.divides_by(a)
    offset, z0 = sympy.expand(a * c + b / 2 - b**2 / 4), a * x0 + b / 2
    if offset == 0:
        return [(z0 ** (2**case.time) - b / 2) / a]
    if offset != -2:
        raise NotFound
    low, high = ((end * case.branch(a) - b / 2) / a for end in (-2, 2))
    case.when += [sympy.Le(low, x0), x0 <= high]
    # z0 = 2*cos(angle), by a quarter-angle formula that holds at both ends
    angle = 4 * sympy.atan(
        sympy.sqrt(sympy.factor((2 - z0) / 4)) / (1 + sympy.sqrt(sympy.factor((2 + z0) / 4)))
    )
    return [(2 * sympy.cos(2**case.time * angle) - b / 2) / a]


def _solve(case: Case) -> dict[str, Symbolic]:
    if any(rule.has(sympy.zoo, sympy.nan) for rule in case.rules):
        raise NotFound
    given = list(case.when)
    methods = [(_solve_changed, change) for change in _changes(case)]
    for method, change in (*methods, (_solve_quadratic, _SAME)):
        case.when = list(given)
        try:
            formulas = dict(zip(case.model.variables, map(case.spelled, method(change, case)), strict=True))
            (verify_flow if case.model.continuous else verify_map)(case, formulas)
        except NotFound:
            continue
        return formulas
    raise NotFound


def explicit_solution(model: Model, values: Mapping[str, Expr]) -> Iterator[Solution]:
    moving = {*model.states, model.time}
    switches = [node for node in walk(*model.rules) if node.op in SWITCHES]
    # Checks at a few points could miss a piece.
    if not any(node.op == "name" and node.value in moving for node in walk(*switches)):
        yield from most_general(model, values, _solve)
