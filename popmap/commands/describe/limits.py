"""A one-state rule for large x: its limit, by Gruntz's algorithm, and its kind of competition."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product

import sympy
from sympy.series.gruntz import gruntz

from popmap.algebra import Symbolic
from popmap.algebra.bridge import Unprintable, from_sympy, plain_symbols, to_sympy
from popmap.algebra.exact import satisfies
from popmap.commands.describe.case import Case, NotFound
from popmap.commands.describe.records import Competition, Shape
from popmap.model.model import Model
from popmap.model.tree import COMPARISONS, Expr, fold, name, names, walk

_HALF = sympy.S.Half
# What stands in for a part that oscillates for ever: a sine's value, or what a floor takes off.
_SWINGS = {"sin": (-1, -_HALF, 0, _HALF, 1), "floor": (0, _HALF, sympy.Rational(999, 1000))}
_SWINGS |= {"cos": _SWINGS["sin"], "mod": _SWINGS["floor"]}
_MOST_SWINGS = 2


class Tail:
    """The smooth formulas that the rule follows for large x: one, or several if a part of it oscillates."""

    def __init__(self, case: Case) -> None:
        self.case, self.x = case, sympy.Symbol(case.model.states[0], positive=True)

    def limit(self, term: Symbolic) -> Symbolic:
        try:
            limit = gruntz(term, self.x, sympy.oo) if term.has(self.x) else term
        except (NotImplementedError, ValueError, TypeError, sympy.PoleError):
            raise NotFound from None
        if limit not in (sympy.oo, -sympy.oo) and (
            limit.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.I)
        ):
            raise NotFound
        return limit

    def sign(self, term: Symbolic) -> int:
        """The sign that the term has for all large x."""
        if term.is_positive:
            return 1
        if term == 0 or (term.is_Add and term.is_rational_function(self.x) and sympy.cancel(term) == 0):
            return 0
        limit = self.limit(term) or self.limit(1 / term)
        sign = int(sympy.sign(limit)) if limit.is_infinite else self.case.sign(limit)
        if sign is None:
            raise NotFound
        return sign

    def formulas(self, root: Expr) -> Iterator[Symbolic]:
        swinging = [n for n in walk(root) if n.op in _SWINGS and self.x.name in names(n)]
        if len(swinging) > _MOST_SWINGS:
            raise NotFound
        seen = set()
        for choice in product(*(_SWINGS[node.op] for node in swinging)):
            formula = self._resolved(root, dict(zip(swinging, choice, strict=True)))
            if formula not in seen:
                seen.add(formula)
                yield formula

    def _resolved(self, root: Expr, swings: Mapping[Expr, Symbolic]) -> Symbolic:
        def visit(node: Expr, args: list[Symbolic]) -> Symbolic:
            """None for a part that ends up with no value, which matters only if its branch is taken."""
            if node.op == "if" and args[0] is not None:
                return args[1] if args[0] else args[2]
            with suppress(NotFound):
                return None if any(arg is None for arg in args) else self._apply(node, args, swings.get(node))
            return None

        if (formula := fold(root, visit)) is None:
            raise NotFound
        return formula

    def _apply(self, node: Expr, args: list[Symbolic], swing: Symbolic) -> Symbolic:
        op = node.op
        if not args:
            return to_sympy(node, self.case.symbols | {self.x.name: self.x})
        a, b = args[0], args[-1]
        if op in COMPARISONS:
            return sympy.true if satisfies(op, self.sign(a - b)) else sympy.false
        if op == "abs":
            return a * self.sign(a)
        if op in ("min", "max"):
            return a if (self.sign(a - b) <= 0) == (op == "min") else b
        if op in ("floor", "mod") and swing is not None:
            whole = self._floor(a if op == "floor" else a / b, swing)
            return whole if op == "floor" else sympy.expand(a - b * whole)
        if op in ("sin", "cos", "tan") and self.limit(a).is_infinite:
            if swing is None:
                raise NotFound
            return sympy.S(swing)
        needs_positive = op in ("log", "log10", "sqrt") or (op == "^" and not b.is_integer)
        if (needs_positive and self.sign(a) < 0) or (op == "/" and b == 0):
            raise NotFound
        return to_sympy(Expr(op, *map(name, "ab"[: len(args)])), {"a": a, "b": b})

    def _floor(self, term: Symbolic, swing: Symbolic) -> Symbolic:
        limit = self.limit(term)
        if limit.is_infinite:
            return term - swing
        whole = sympy.floor(limit)
        return whole - 1 if self.sign(term - whole) < 0 else whole


def agreed(answers: Iterator[Symbolic]) -> Symbolic:
    """The answer that every formula of a tail gives."""
    first, *others = set(answers)
    if others:
        raise NotFound
    return first


def _line(tail: Tail, formula: Symbolic) -> Symbolic:
    slope = tail.limit(formula / tail.x)
    if slope == 0 or slope.is_infinite or (height := tail.limit(formula - slope * tail.x)).is_infinite:
        raise NotFound
    return slope * tail.x + height


def _far_shape(case: Case) -> Shape:
    tail, (rule,) = Tail(case), case.model.rules
    if any(inside is not sympy.true for inside in tail.formulas(case.model.domain)):
        raise NotFound
    limit, line = agreed(map(tail.limit, tail.formulas(rule))), None
    with suppress(NotFound):
        line = agreed(_line(tail, formula) for formula in tail.formulas(rule)) if limit.is_infinite else None
    value = limit.xreplace(case.values)
    return Shape(
        limit=float(value.evalf(30)) if value.is_number and value.is_extended_real else None,
        limit_formula=None if limit.is_infinite else plain_symbols(limit),
        asymptote=line,
    )


def limits(model: Model, values: Mapping[str, Expr]) -> Iterator[Shape]:
    """The limit and the asymptote at the values; then in the parameters' names, if those agree with them."""
    with suppress(NotFound, Unprintable):
        general, special = Case(model, values), _far_shape(Case(model, values, values))
        yield _plain(special)
        if values and (special.limit_formula or special.asymptote):
            named = _far_shape(general)
            same_line = named.asymptote == special.asymptote or (
                named.asymptote
                and special.asymptote
                and sympy.expand(named.asymptote.xreplace(general.values) - special.asymptote) == 0
            )
            if named.limit == special.limit and same_line:
                yield _plain(named)


def _plain(shape: Shape) -> Shape:
    for formula in (shape.limit_formula, shape.asymptote):
        if formula is not None:
            from_sympy(formula)
    return replace(shape, asymptote=shape.asymptote and plain_symbols(shape.asymptote))


def _kind(tail: Tail, rule: Symbolic) -> str:
    if tail.sign(rule) <= 0:
        return "overcompensating"
    if tail.limit(rule / tail.x) != 0:
        return "none"
    limit = tail.limit(rule)
    return "undercompensating" if limit.is_infinite else "overcompensating" if limit == 0 else "exact"


def competition(model: Model, values: Mapping[str, Expr]) -> Iterator[Competition]:
    """The kind of competition, from how survival f(x)/x falls for large x.

    If it falls like 1/x^b, then b < 1 is undercompensating, b = 1 exact (contest) and b > 1 overcompensating
    (scramble). The limit of f decides, which also places cases between the powers, such as f = log(1 + x).
    """
    case = Case(model, values, values)
    tail, kind, exponent = Tail(case), None, None
    with suppress(NotFound):
        rules = list(tail.formulas(model.rules[0]))
        if not (case.rules[0] / case.states[0]).has(case.states[0]):
            yield Competition("none", sympy.S.Zero)
            return
        if all(tail.sign(rule) <= 0 for rule in rules):
            yield Competition("overcompensating", collapses=True)
            return
        with suppress(NotFound):
            kind = agreed(_kind(tail, rule) for rule in rules)
            yield Competition(kind)
        logarithms = (sympy.expand_log(sympy.log(rule)) for rule in rules)
        exponent = agreed(1 - tail.limit(logarithm / sympy.log(tail.x)) for logarithm in logarithms)
        yield Competition(kind, plain_symbols(exponent))
