"""What a formula does at and just beside an exact point: which branch is in force, its sign and its slope."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from flint import ctx

from popmap.algebra.balls import ball, nodes_of, taylor
from popmap.algebra.exact import (
    Point,
    Undecided,
    at,
    compare,
    floor,
    holds,
    is_defined,
    satisfies,
    settle,
    sign,
    to_float,
)
from popmap.algebra.factoring import vanishes
from popmap.algebra.isolate import leading_derivative
from popmap.algebra.line import cells
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.slopes import PART_WAY, slopes
from popmap.model.calculus import derivative
from popmap.model.switches import STEPS, pieces, selector
from popmap.model.tree import (
    COMPARISONS,
    TRUE,
    ZERO,
    Expr,
    all_of,
    fold,
    is_integer,
    name,
    names,
    number,
    operands,
    replace,
    tidy,
)
from popmap.workers.tasks import Deadline


def is_smooth(formula: Expr, variable: str, point: Expr) -> bool:
    with ctx.workprec(256):
        return bool(taylor(formula, variable, ball(point), 2)[1].is_finite())


def _truths(condition: Expr, point: Point) -> set[bool]:
    """The values that a condition may take arbitrarily near a point."""

    def visit(node: Expr, args: list[set[bool]]) -> set[bool]:
        if node.op in ("and", "or"):
            return {a and b if node.op == "and" else a or b for a in args[0] for b in args[1]}
        if node.op in COMPARISONS:
            with suppress(Undefined):
                order = compare(at(node.args[0], point), at(node.args[1], point))
                if order or not names(node):
                    return {satisfies(node.op, order)}
        return {True, False}

    return fold(condition, visit)


def _weak_sign(formula: Expr, point: Point, domain: Expr) -> int:
    """1 if a formula is never negative near the point within the domain, -1 if never positive, else 0."""
    limits = operands(domain, "and")

    def visit(node: Expr, signs: list[int]) -> int:
        if node.op in ("*", "/", "neg"):
            return -signs[0] if node.op == "neg" else signs[0] * signs[1]
        if node.op == "^" and is_integer(node.args[1]):
            return signs[0] if node.args[1].value % 2 else 1
        if Expr(">=", node, ZERO) in limits or Expr("<=", ZERO, node) in limits:
            return 1
        return sign(at(node, point))

    return fold(canonical(formula), visit)


def touching(formulas: tuple[Expr, ...], point: Point, domain: Expr = TRUE) -> Iterator[tuple[Expr, ...]]:
    """The smooth pieces that may be in force in the domain arbitrarily near a point: one, but at a corner."""

    def choose(switch: Expr) -> Iterable[int]:
        test = selector(switch)
        if switch.op in STEPS:
            whole = floor(argument := at(test.args[0], point))
            return [int(whole.value) - below for below in range(1 if compare(argument, whole) else 2)]
        truths = _truths(test, point)
        # max(0, x*h) has no corner at x = 0 for a population that cannot be negative.
        if (
            len(truths) > 1
            and switch.op != "if"
            and (weak := _weak_sign(test.args[0] - test.args[1], point, domain))
        ):
            return [satisfies(test.op, weak)]
        return truths

    return (piece.formulas for piece in pieces(formulas, choose))


def piece_at(formula: Expr, point: Point) -> Expr:
    """The smooth piece in force exactly at a point."""

    def choose(switch: Expr) -> list[int]:
        test = at(selector(switch), point)
        return [int(settle(test).value) if switch.op in STEPS else holds(test)]

    return next(pieces([formula], choose)).formulas[0]


@dataclass(frozen=True)
class Side:
    """The points just above (`direction` 1) or just below (-1) a point on the line."""

    variable: str
    point: Expr
    direction: int
    deadline: Deadline

    def value(self, formula: Expr) -> Expr:
        return at(formula, {self.variable: self.point})

    def sign(self, smooth: Expr) -> int:
        """By the first derivative that is not zero, or else by a sample nearer than any other root."""
        if leading := leading_derivative(smooth, self.variable, self.point):
            return sign(leading[1]) * self.direction ** leading[0]
        if is_smooth(smooth, self.variable, self.point) and vanishes(smooth):
            return 0
        x, reach = name(self.variable), number(abs(to_float(self.point)) or 1) / 1024
        window = all_of([Expr("<", self.point - reach, x), Expr("<", x, self.point + reach)])
        for cell in cells([smooth], self.variable, self.deadline, window, [Expr("abs", x - self.point)]):
            end = cell.low if self.direction > 0 else cell.high
            if end and not cell.is_point and not compare(end, self.point):
                return sign(at(smooth, {self.variable: cell.sample}))
        raise Undecided

    def branch(self, formula: Expr) -> Expr:
        def choose(switch: Expr) -> list[int]:
            if switch.op not in STEPS:
                return [self.holds(selector(switch))]
            whole = floor(self.value(argument := selector(switch).args[0]))
            return [int(whole.value) - (self.sign(argument - whole) < 0)]

        return next(pieces([formula], choose)).formulas[0]

    def holds(self, condition: Expr) -> bool:
        def visit(node: Expr, args: list[bool]) -> bool:
            if node.op in COMPARISONS:
                with suppress(Undefined):
                    return satisfies(node.op, self.sign(node.args[0] - node.args[1]))
            return all(args) if node.op == "and" else any(args) if node.op == "or" else node is TRUE

        return fold(self.branch(condition), visit)

    def slope(self, smooth: Expr, through: Expr) -> Expr | float | None:
        """The limit of (f(x) - through)/(x - point): exact, an infinity, or None if it is not found."""
        quotient = (smooth - through) / (name(self.variable) - self.point)
        with suppress(Undefined):
            if compare(self.value(smooth), through):
                return None
            for form in (derivative(smooth, self.variable), canonical(quotient)):
                if is_defined(value := self.value(form)):
                    return value
        small = len(nodes := nodes_of(quotient)) < 40 and all(node.op != "root" for node in nodes)
        return limit(quotient, self.variable, self.point, self.direction) if small else None


def limit(formula: Expr, variable: str, point: Expr, direction: int) -> Expr | float | None:
    """From one side, by sympy: exact, an infinity, or None if it is not found."""
    import sympy

    from popmap.algebra.bridge import from_sympy, to_sympy

    step = sympy.Symbol("step", positive=True)
    with suppress(KeyError, ValueError, NotImplementedError, TypeError, sympy.PoleError):
        value = sympy.limit(to_sympy(formula, {variable: to_sympy(point) + direction * step}), step, 0)
        return float(value) if value in (sympy.oo, -sympy.oo) else from_sympy(value)
    return None


def gradient(formula: Expr, variables: tuple[str, ...], point: Point) -> list[Expr]:
    """The exact partial derivatives of a smooth piece. Raises `Undefined` if it may have none."""
    used = set(nodes_of(formula))
    values = [at(derivative(formula, key), point) if name(key) in used else ZERO for key in variables]
    if all(map(is_defined, set(values))):
        return [replace(value, {}, tidy) if value.args else value for value in values]
    # A formula is differentiable where its slope form is continuous, as that of x*exp(-x^0.5) is at 0.
    centre = {key: point[key] for key in variables}
    limits = [at(slope, {**centre, PART_WAY: ZERO}) for slope in slopes(formula, centre)]
    if all(map(is_defined, limits)):
        return [canonical(limit) for limit in limits]
    for own in variables:
        if point[own] is ZERO and is_defined(per_head := at(canonical(formula / name(own)), point)):
            return [canonical(per_head) if variable == own else ZERO for variable in variables]
    raise Undefined
