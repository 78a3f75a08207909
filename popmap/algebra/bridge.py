"""Between trees and sympy expressions, node by node: no text is ever parsed by sympy.

sympy evaluates as it builds, which can take any time, so call `to_sympy` inside a worker.
"""

import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce

import sympy

from popmap.algebra import Symbolic
from popmap.model.model import Model
from popmap.model.tree import FALSE, ONE, PI, TRUE, ZERO, E, Expr, all_of, fold, name, number, operands

_FUNCTIONS = {
    **{op: getattr(sympy, op) for op in ("exp", "log", "sin", "cos", "tan", "tanh", "atan", "floor")},
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "mod": sympy.Mod,
    "and": sympy.And,
    "or": sympy.Or,
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
}
_TO_SYMPY: dict[str, Callable[..., Symbolic]] = {
    **_FUNCTIONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "sqrt": sympy.sqrt,
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "lambertw": sympy.LambertW,
    "if": lambda condition, then, otherwise: sympy.Piecewise((then, condition), (otherwise, True)),
}
_FROM_SYMPY = {function: op for op, function in _FUNCTIONS.items()}
_CONSTANTS = {E: sympy.E, PI: sympy.pi, TRUE: sympy.true, FALSE: sympy.false}


class Unprintable(ValueError):
    """A sympy expression with no spelling in the formula language."""


def to_sympy(root: Expr, symbols: Mapping[str, Symbolic] | None = None) -> Symbolic:
    """A name becomes its entry in `symbols`, or else a real symbol."""

    def visit(node: Expr, args: list[Symbolic]) -> Symbolic:
        if node.op == "number":
            return sympy.Rational(node.value.numerator, node.value.denominator)
        if node.op == "name":
            if symbols and node.value in symbols:
                return symbols[node.value]
            return sympy.Symbol(node.value, real=True)
        return _TO_SYMPY[node.op](*args) if args else _CONSTANTS[node]

    return fold(root, visit)


def plain_symbols(expression: Symbolic) -> Symbolic:
    """The expression with symbols that equal a user's own `sympy.Symbol("a")`, as records hold them."""
    return expression.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in expression.free_symbols})


def positive_parameters(model: Model) -> set[str]:
    """The parameters that the model assumes to be positive, directly or through a chain such as 0 < A < K."""
    less: list[tuple[Expr, Expr, bool]] = []
    for part in operands(all_of(model.assumptions), "and"):
        if part.op in ("<", "<=", ">", ">="):
            low, high = part.args if part.op[0] == "<" else part.args[::-1]
            less.append((low, high, len(part.op) == 1))
    positive: set[Expr] = set()
    for _ in less:
        for low, high, strict in less:
            if low in positive or (low.op == "number" and low.value > 0) or (low is ZERO and strict):
                positive.add(high)
    return {node.value for node in positive if node.op == "name"}


def from_sympy(expression: Symbolic) -> Expr:
    """The tree as a textbook would print it: 1 - log(a), log(a)/b, e^2. Raises `Unprintable`."""
    hides_e = any(symbol.name == "e" for symbol in expression.free_symbols)
    return _Reader(hides_e).read(expression)


class _Reader:
    def __init__(self, hides_e: bool) -> None:
        self.hides_e = hides_e

    def read(self, term: Symbolic) -> Expr:
        if term.is_Symbol:
            return name(term.name)
        if term.is_Integer or term.is_Float:
            return number(int(term) if term.is_Integer else Fraction(str(term)))
        if term is sympy.E and self.hides_e:
            return Expr("exp", ONE)
        for node, constant in _CONSTANTS.items():
            if term is constant:
                return node
        if term.is_Add:
            return self._sum(term)
        if term.is_Mul or term.is_Rational or (term.is_Pow and _is_negative(term.exp)):
            return self._product(term)
        if isinstance(term, sympy.Piecewise):
            return self._pieces(term)
        return self._call(term, [self.read(arg) for arg in term.args])

    def _call(self, term: Symbolic, args: list[Expr]) -> Expr:
        if term.is_Pow:
            return Expr("sqrt", args[0]) if term.exp is sympy.S.Half else Expr("^", *args)
        if isinstance(term, sympy.exp) and term.exp.is_Integer and term.exp > 0 and not self.hides_e:
            return Expr("^", E, args[0])
        if isinstance(term, sympy.LambertW):
            return Expr("lambertw", args[0], args[1] if len(args) > 1 else ZERO)
        if isinstance(term, sympy.Eq):
            return Expr("and", Expr("<=", args[1], args[0]), Expr("<=", *args))
        if isinstance(term, sympy.Ne):
            return Expr("or", Expr("<", *args), Expr(">", *args))
        if isinstance(term, sympy.cot):
            return Expr("/", ONE, Expr("tan", args[0]))
        if isinstance(term, sympy.sign):
            return Expr("/", args[0], Expr("abs", args[0]))
        if isinstance(term, sympy.Heaviside):
            return Expr("if", Expr(">", args[0], ZERO), ONE, ZERO)
        if term.func not in _FROM_SYMPY:
            raise Unprintable(type(term).__name__)
        op = _FROM_SYMPY[term.func]
        return Expr(op, args[0]) if len(args) == 1 else reduce(lambda a, b: Expr(op, a, b), args)

    def _pieces(self, term: Symbolic) -> Expr:
        *pieces, (last, always) = term.args
        if always is not sympy.true:
            raise Unprintable("a piecewise formula with a gap")
        result = self.read(last)
        for value, condition in reversed(pieces):
            result = Expr("if", self.read(condition), self.read(value), result)
        return result

    def _sum(self, term: Symbolic) -> Expr:
        terms = term.as_ordered_terms()
        first = next((term for term in terms if not _is_negative(term)), terms[0])
        result = self.read(first)
        for other in terms:
            if other is not first:
                minus = _is_negative(other)
                result = Expr("-" if minus else "+", result, self.read(-other if minus else other))
        return result

    def _product(self, term: Symbolic) -> Expr:
        coefficient, rest = term.as_coeff_Mul(rational=True)
        above = [number(abs(coefficient.p))] if abs(coefficient.p) != 1 else []
        below = [number(coefficient.q)] if coefficient.q != 1 else []
        if rest is not sympy.S.One:
            for factor in rest.as_ordered_factors():
                if factor.is_Pow and _is_negative(factor.exp):
                    below.append(self.read(factor.base if factor.exp == -1 else factor.base ** (-factor.exp)))
                else:
                    above.append(self.read(factor))
        result = reduce(operator.mul, above, ONE)
        if below:
            result = Expr("/", result, reduce(operator.mul, below))
        return -result if coefficient < 0 else result


def _is_negative(term: Symbolic) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)
