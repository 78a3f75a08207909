"""A tree as a quotient of polynomials, in its names and its kernels.

A kernel is any other part, such as exp(-x/50), x^0.8126 or pi. Each counts as one more variable, so no
decimal can turn into a degree of thousands. flint does the arithmetic and the factoring.
"""

from __future__ import annotations

import operator
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import count
from weakref import WeakKeyDictionary

from flint import fmpq_mpoly_ctx, fmpz

from popmap.algebra import Polynomial
from popmap.algebra.balls import as_fmpq, nodes_of, rational
from popmap.model.tree import ONE, ZERO, E, Expr, is_integer, names, number, tidy

HALF = number(Fraction(1, 2))
_MOST_DEGREE, _MOST_PRODUCTS = 130, 100_000
_order: WeakKeyDictionary[Expr, int] = WeakKeyDictionary()
_serial = count()


class Undefined(ArithmeticError):
    """The formula has no real value."""


class TooLarge(ArithmeticError):
    """Multiplying out would cost more than it gives."""


def _is_arithmetic(node: Expr) -> bool:
    if node.op == "^":
        return is_integer(node.args[1]) and abs(node.args[1].value) <= _MOST_DEGREE
    return node.op in ("+", "-", "*", "/", "neg", "number")


@lru_cache(maxsize=1024)
def _arithmetic_nodes(*roots: Expr) -> list[Expr]:
    """The nodes outside every kernel, with the kernels themselves, each after its arguments."""
    outer, stack = set(), list(roots)
    while stack:
        if (node := stack.pop()) not in outer:
            outer.add(node)
            if _is_arithmetic(node):
                stack += node.args
    return [node for node in nodes_of(*roots) if node in outer]


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > _MOST_PRODUCTS or a.total_degree() + b.total_degree() > _MOST_DEGREE:
        raise TooLarge
    return a * b


class Ring:
    """The polynomials in the names and kernels of some trees."""

    def __init__(self, *roots: Expr) -> None:
        generators = [node for node in _arithmetic_nodes(*roots) if not _is_arithmetic(node)]
        for node in generators:
            _order.setdefault(node, next(_serial))
        # One order in every ring, so that equal polynomials give the same tree.
        self.generators = sorted(generators, key=_order.__getitem__)
        self.context = fmpq_mpoly_ctx.get(("g", max(1, len(generators))), "lex")
        self._variables = dict(zip(self.generators, self.context.gens(), strict=False))

    def quotient(self, root: Expr) -> tuple[Polynomial, Polynomial]:
        """The numerator and the monic denominator, in lowest terms."""
        one, known = self.context.constant(1), dict[Expr, tuple[Polynomial, Polynomial]]()
        for node in _arithmetic_nodes(root):
            if node in self._variables:
                known[node] = self._variables[node], one
            elif node.op == "number":
                known[node] = one * as_fmpq(node.value), one
            else:
                known[node] = _lowest_terms(*_combine(node, *known[node.args[0]], *known[node.args[-1]]))
        return known[root]

    def tree(self, polynomial: Polynomial) -> Expr:
        total = ZERO
        for powers, coefficient in polynomial.terms():
            pairs = zip(self.generators, powers, strict=False)
            parts = [base if n == 1 else base ** int(n) for base, n in pairs if n]
            total += reduce(operator.mul, parts, rational(coefficient))
        return total

    def factored(self, polynomial: Polynomial) -> Expr:
        content, factors = polynomial.factor()
        return reduce(
            operator.mul, (self.tree(factor) ** int(power) for factor, power in factors), rational(content)
        )

    def used(self, polynomial: Polynomial) -> dict[int, Expr]:
        """The generators that a polynomial holds, by their places."""
        degrees = polynomial.degrees()
        return {index: generator for index, generator in enumerate(self.generators) if degrees[index] > 0}


def _combine(
    node: Expr, a: Polynomial, b: Polynomial, c: Polynomial, d: Polynomial
) -> tuple[Polynomial, Polynomial]:
    """a/b with c/d."""
    match node.op:
        case "neg":
            return -a, b
        case "+" | "-":
            c = c if node.op == "+" else -c
            return (a + c, b) if b == d else (_product(a, d) + _product(c, b), _product(b, d))
        case "*":
            return _product(a, c), _product(b, d)
        case "/":
            return _product(a, d), _product(b, c)
    exponent = int(node.args[1].value)
    top, bottom = (reduce(_product, [part] * abs(exponent), d) for part in (a, b))
    return (top, bottom) if exponent >= 0 else (bottom, top)


def _lowest_terms(top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
    if bottom.is_zero():
        raise Undefined
    if bottom.is_one():
        return top, bottom
    common = top.gcd(bottom) * bottom.leading_coefficient()
    return top / common, bottom / common


@lru_cache(maxsize=4096)
def _normal(root: Expr) -> Expr:
    if not root.args or not _is_arithmetic(root):
        return root
    ring = Ring(root)
    try:
        top, bottom = ring.quotient(root)
    except TooLarge:
        return root
    return ring.factored(top) / ring.factored(bottom)


def _power(base: Expr, exponent: Expr) -> Expr:
    if base is ZERO and exponent.op == "number":
        if exponent.value < 0:
            raise Undefined
        return ZERO if exponent.value else ONE
    if base.op == "exp":
        return _exp(_normal(base.args[0] * exponent))
    if base.op == exponent.op == "number" and base.value > 0 and exponent.value.denominator < 1000:
        degree = exponent.value.denominator
        root = Fraction(*(int(fmpz(part).root(degree)) for part in base.value.as_integer_ratio()))
        if root**degree == base.value:
            return number(root) ** exponent.value.numerator
    return base**exponent


def _exp(argument: Expr) -> Expr:
    """exp(q*log(u)) is u^q."""
    multiple, rest = argument.args if argument.op == "*" else (ONE, argument)
    if rest.op == "log" and multiple.op == "number":
        return _power(rest.args[0], multiple)
    return tidy("exp", argument)


def _kernel(op: str, args: list[Expr]) -> Expr:
    first = args[0]
    match op:
        case "^":
            return _power(*args)
        case "sqrt":
            return _power(first, HALF)
        case "exp":
            return _exp(first)
        case "log10":
            return _kernel("log", args) / Expr("log", number(10))
        case "tan":
            return _kernel("sin", args) / _kernel("cos", args)
        case "log" if first.op == "number" and first.value <= 0:
            raise Undefined
        case "sin" | "cos" | "tanh" | "atan" if first is ZERO:
            return ONE if op == "cos" else ZERO
    return tidy(op, *args)


@lru_cache(maxsize=20_000)
def canonical(root: Expr) -> Expr:
    """One factored spelling of a formula with no switches. It agrees wherever the original is defined."""
    known: dict[Expr, Expr] = {}
    for node in nodes_of(root):
        args = [known[arg] for arg in node.args]
        if not args:
            known[node] = Expr("exp", ONE) if node is E else node
        elif _is_arithmetic(node) and not (node.op == "^" and args[0].op == "exp" and not names(args[0])):
            known[node] = tidy(node.op, *args)
        else:
            known[node] = _kernel(node.op, [_normal(arg) for arg in args])
    return _normal(known[root])
