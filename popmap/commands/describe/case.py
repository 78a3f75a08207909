"""Algebra with the parameters as symbols, on the branch that their values pick."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import count

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import Unprintable, from_sympy, plain_symbols, to_sympy
from popmap.commands.describe.records import Solution
from popmap.model.constants import approximate
from popmap.model.equations import split_index
from popmap.model.grid import Setting
from popmap.model.model import Model, unused
from popmap.model.tree import Expr, walk

_PRINTED_DIGITS = 17


class NotFound(Exception):
    """The method does not apply to this rule, or not at these values."""


class _Radical(sympy.Function):
    """A square root that stays whole: sympy would make sqrt(K)*sqrt(r)*sqrt(K*r - 4*h) of it."""

    is_positive = True

    @classmethod
    def eval(cls, square: Symbolic) -> Symbolic:
        return sympy.sqrt(square) if square.is_number else None


def start_name(model: Model, variable: str, row: int = 0) -> str:
    """As the flag is named, x0; or x_0 where the model has an x0 of its own."""
    choices = (f"{variable}{'_' * marks}{row}" for marks in count("[" in model.start_name(variable, row)))
    return unused(choices, (*model.variables, *model.parameter_names))


class Case:
    """A model in sympy, with the `pinned` parameters put in. `when` gathers what the work relied on.

    A parameter with no value counts as positive. States are real, and `time` is not negative.
    """

    def __init__(self, model: Model, values: Mapping[str, Expr], pinned: Collection[str] = ()) -> None:
        self.model = model
        self.symbols: dict[str, Symbolic] = {}
        self.values: dict[Symbolic, Symbolic] = {}
        self.when: list[Symbolic] = []
        self.squares: dict[Symbolic, Symbolic] = {}
        for key in model.parameter_names:
            value = to_sympy(values[key]) if key in values else None
            sign = 1 if value is None else int(sympy.sign(value.evalf(30)))
            symbol = sympy.Symbol(key, **{("real", "positive", "negative")[sign]: True})
            self.symbols[key] = value if key in pinned else symbol
            if key in pinned:
                self.when.append(sympy.Eq(sympy.Symbol(key), value))
            elif value is not None:
                self.values[symbol] = value
        kind = "real" if model.continuous else "integer"
        self.time = sympy.Symbol(model.time_name, nonnegative=True, **{kind: True})
        self.states = [sympy.Symbol(key, real=True) for key in model.states]
        self.symbols |= {symbol.name: symbol for symbol in (self.time, *self.states)}
        sizes = [approximate(node) for node in walk(*model.rules, *values.values()) if node.op == "number"]
        # Terms as far apart as the numbers are may cancel.
        self.digits = 80 + 6 * max((abs(size.adjusted()) for size in sizes), default=0)

    @cached_property
    def rules(self) -> list[Symbolic]:
        return [to_sympy(rule, self.symbols) for rule in self.model.rules]

    def start(self, variable: str, row: int = 0) -> Symbolic:
        return sympy.Symbol(start_name(self.model, variable, row), real=True)

    @cached_property
    def first_state(self) -> list[Symbolic]:
        """The first-order system's state at the last of the starting rows."""
        return [
            self.start(key, self.model.order - 1 + lag) for key, lag in map(split_index, self.model.states)
        ]

    def sign(self, term: Symbolic) -> int | None:
        """The sign at the values, or None where that depends on a symbol that has none."""
        term = self.spelled(term).xreplace(self.values)
        if term.is_number and not term.is_Rational:
            rough, fine = term.evalf(self.digits), term.evalf(2 * self.digits)
            if not fine.is_real:
                raise NotFound
            # What is left of terms that cancel shrinks as the precision grows.
            term = fine if abs(fine - rough) < abs(fine) / 2 and fine.is_comparable else sympy.S.Zero
        return 0 if term.is_zero else 1 if term.is_positive else -1 if term.is_negative else None

    def divides_by(self, term: Symbolic) -> None:
        """Give up if the term is 0 at the values. If it could be 0 at others, keep that as a condition."""
        for factor in sympy.Mul.make_args(sympy.factor(self.squared(term))):
            base = factor.as_base_exp()[0]
            if self.sign(base) == 0:
                raise NotFound
            if base.free_symbols and not (base.is_positive or base.is_negative):
                self.when.append(_relation(sympy.Ne, self.spelled(base)))

    def branch(self, term: Symbolic) -> int:
        """The sign of a term that must not be 0, kept as a condition. An unknown sign is taken as +."""
        sign = self.sign(term)
        if sign == 0:
            raise NotFound
        if term.free_symbols and not (term.is_positive or term.is_negative):
            factors = sympy.Mul.make_args(sympy.factor(term * (sign or 1)))
            unsure = sympy.Mul(*(factor for factor in factors if not factor.is_positive))
            self.when.append(_relation(sympy.Gt, unsure.primitive()[1]))
        return sign or 1

    def square_root(self, square: Symbolic) -> Symbolic:
        """The root of a positive term. A root of symbols is a new symbol, until it is `spelled`."""
        outside, inside = sympy.S.One, sympy.S.One
        for factor in sympy.Mul.make_args(sympy.factor(square)):
            base, power = factor.as_base_exp()
            if base.is_number:
                outside, inside = outside * sympy.sqrt(abs(factor)), inside * sympy.sign(factor)
            elif power.is_Integer:
                outside *= (base * self.branch(base)) ** (power // 2) if power // 2 else 1
                inside *= base ** (power % 2)
            else:
                inside *= factor
        if inside.is_number:
            return outside
        inside = self.factored(inside)
        known = (root for root, square in self.squares.items() if square == inside)
        root = next(known, sympy.Dummy(positive=True))
        self.squares[root] = inside
        return outside * root

    def squared(self, term: Symbolic) -> Symbolic:
        """With the square of each such root put back."""
        return term.xreplace({root**2: square for root, square in self.squares.items()})

    def spelled(self, term: Symbolic) -> Symbolic:
        return term.xreplace({root: _Radical(square) for root, square in self.squares.items()})

    def factored(self, term: Symbolic) -> Symbolic:
        """Factored, with each bracket turned to be positive where it can be: b/(1 - a), not -b/(a - 1)."""
        if term.has(sympy.Float):
            return sympy.expand(term)
        sign, factors = 1, []
        for factor in sympy.Mul.make_args(sympy.factor(term)):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer and self.sign(base) == -1:
                sign, factor = sign * (-1) ** power, (-base) ** power
            factors.append(factor)
        return sympy.Mul(sign, *factors)


def _relation(kind: Symbolic, term: Symbolic) -> Symbolic:
    """term > 0 as a > b, with no minus signs."""
    terms = sympy.Add.make_args(plain_symbols(term))
    right = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    left = sympy.Add(*terms) + right
    if kind is sympy.Ne:  # so that a condition met twice is listed once
        left, right = sympy.ordered((left, right))
    return kind(left, right).reversed if left.is_number else kind(left, right)


def most_general(
    model: Model, values: Mapping[str, Expr], solve: Callable[[Case], dict[str, Symbolic]]
) -> Iterator[Solution]:
    """Yields ever more general solutions: with no values put in, or else with all and then with fewer.

    That finds the case a = 1 of a*x + b, a repeated root, and Hassell's model at c = 1, all in one way.
    """

    def attempt(pinned: Collection[str]) -> Solution | None:
        case = Case(model, values, pinned)
        try:
            formulas = {key: _printable(formula) for key, formula in solve(case).items()}
            when = tuple(dict.fromkeys(_printable(test) for test in case.when if test is not sympy.true))
        except (NotFound, Unprintable):
            return None
        return Solution(formulas, when, any(formula.has(sympy.Float) for formula in formulas.values()))

    pinned = set(values)
    if general := attempt(()):
        yield general
    elif pinned and (special := attempt(pinned)):
        yield special
        for key in values:
            if len(pinned) > 1 and (better := attempt(pinned - {key})):
                pinned.remove(key)
                yield better


def from_start(solution: Solution, model: Model, setting: Setting) -> Solution:
    """With the formulas for these values too, unless they do not hold or are undefined there."""
    given = dict(setting.parameters)
    for row, values in enumerate(setting.rows):
        given |= {start_name(model, key, row): value for key, value in values.items()}
    numbers = {sympy.Symbol(key): to_sympy(value) for key, value in given.items()}
    if any(test.xreplace(numbers) is sympy.false for test in solution.when):
        return solution
    try:
        formulas = {key: _printable(own.xreplace(numbers)) for key, own in solution.formulas.items()}
    except Unprintable:
        return solution
    return replace(solution, from_start=formulas)


def _printable(formula: Symbolic) -> Symbolic:
    shorter = {atom: sympy.Float(str(atom.evalf(_PRINTED_DIGITS))) for atom in formula.atoms(sympy.Float)}
    result = plain_symbols(formula.xreplace(shorter)).replace(_Radical, sympy.sqrt)
    from_sympy(result)
    return result
