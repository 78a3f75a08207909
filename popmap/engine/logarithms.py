"""The same equations for the logarithms of some states, which no trough can make underflow.

Each part of a formula is held as a sum of terms c*exp(s). Products add the exponents s, so x*y/(x + y) is
found without x*y, and a factor of x cancels exactly from the rate of log(x). The coefficients c keep the
signs. Where a state would really be zero or negative, its logarithm is undefined.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import lru_cache

from popmap.engine.system import System
from popmap.model.tree import COMPARISONS, ONE, ZERO, E, Expr, name, names, number, tidy, walk

# An exponent is a sum of multiples of formulas, each known by its place in `_Logarithms.atoms`.
Exponent = tuple[tuple[int, Fraction], ...]
Terms = dict[Exponent, Expr]
_SMALL = number(Fraction(1, 10**5))
_NEVER_LARGEST = number(-(10**308))
# f(z)/z = 1 + a z + b z^2 + ..., for the functions that vanish with z.
_SERIES = {
    "expm1": (Fraction(1, 2), Fraction(1, 6)),
    "log1p": (Fraction(-1, 2), Fraction(1, 3)),
    "sin": (Fraction(0), Fraction(-1, 6)),
    "tan": (Fraction(0), Fraction(1, 3)),
    "tanh": (Fraction(0), Fraction(-1, 3)),
    "atan": (Fraction(0), Fraction(-1, 3)),
}


@lru_cache(maxsize=32)
def logarithmic_map(system: System, logged: tuple[int, ...]) -> System:
    """The map in which each state at the places `logged` stands for its logarithm."""
    forms, rules = _Logarithms(system, logged), []
    for place, rule in enumerate(system.rules):
        if place in logged:
            exponent, coefficient = forms.single(forms.terms[rule])
            rules.append(tidy("log", coefficient) + forms.total(exponent))
        else:
            rules.append(forms.value(forms.terms[rule]))
    return system.with_rules(rules)


@lru_cache(maxsize=32)
def logarithmic_flow(system: System, logged: tuple[int, ...]) -> System:
    """The same for a flow: d log(x)/dt = f/x."""
    forms = _Logarithms(system, logged)
    return system.with_rules(forms.value(forms.rate(place)) for place in range(len(system.rules)))


@lru_cache(maxsize=32)
def inflows(system: System, logged: tuple[int, ...]) -> System:
    """For each state of `logarithmic_flow`, the least coefficient of a term that does not vanish with it.

    Where none is negative, nothing carries the state through zero.
    """
    forms, least = _Logarithms(system, logged), [ZERO] * len(system.rules)
    for atom, place in enumerate(logged):
        for exponent, coefficient in forms.terms[system.rules[place]].items():
            if dict(exponent).get(atom, 0) < 1:
                least[place] = Expr("min", least[place], coefficient)
    return system.with_rules(least)


def _combined(a: Exponent, b: Exponent, times: Fraction | int = 1) -> Exponent:
    """a + times*b."""
    multiples = dict(a)
    for atom, multiple in b:
        multiples[atom] = multiples.get(atom, Fraction(0)) + times * multiple
    return tuple(sorted(item for item in multiples.items() if item[1]))


def _sum(terms: Iterable[tuple[Exponent, Expr]]) -> Terms:
    total: Terms = {}
    for exponent, coefficient in terms:
        total[exponent] = total.get(exponent, ZERO) + coefficient
    return {key: value for key, value in total.items() if value is not ZERO} or {(): ZERO}


def _negated(terms: Terms) -> Terms:
    return {exponent: -coefficient for exponent, coefficient in terms.items()}


class _Logarithms:
    """`terms` holds every part of the rules. The first `atoms` are the logarithms of the states."""

    def __init__(self, system: System, logged: Collection[int]) -> None:
        self._system, self._logged = system, list(logged)
        self.atoms = [name(system.states[place]) for place in logged]
        self.terms: dict[Expr, Terms] = {
            state: {((atom, Fraction(1)),): ONE} for atom, state in enumerate(self.atoms)
        }
        self._logs: dict[Expr, Terms] = {}  # of the parts that may be so near 1 that 1 - part would cancel
        self._varying = varying = set(self.atoms)
        for node in walk(*system.rules):
            if not varying.isdisjoint(node.args):
                varying.add(node)
                self._note_logarithm(node)
                self.terms[node] = self._convert(node, *(self.terms[arg] for arg in node.args))
            elif node not in varying:
                self.terms[node] = {(): node}

    def rate(self, place: int) -> Terms:
        terms = self.terms[self._system.rules[place]]
        return (
            self._quotient(terms, self.terms[name(self._system.states[place])])
            if place in self._logged
            else terms
        )

    def total(self, exponent: Exponent) -> Expr:
        total = ZERO
        for atom, multiple in exponent:
            part = self.atoms[atom] * abs(multiple)
            total = total + part if multiple > 0 else total - part
        return total

    def value(self, terms: Terms) -> Expr:
        return sum((coefficient * self._exp(exponent) for exponent, coefficient in terms.items()), ZERO)

    def single(self, terms: Terms, divisor: bool = False) -> tuple[Exponent, Expr]:
        """A sum as one term. A `divisor` such as h + x is trusted not to have h = 0."""
        if len(terms) == 1:
            return next(iter(terms.items()))
        for shared, coefficient in terms.items():
            rest = {_combined(exponent, shared, -1): value for exponent, value in terms.items()}
            if (divisor or coefficient.op == "number") and all(map(self._is_monomial, rest)):
                return shared, self.value(rest)
        exponent, coefficients = self._aligned(list(terms.items()))
        return exponent, sum(coefficients, ZERO)

    def _aligned(self, terms: list[tuple[Exponent, Expr]]) -> tuple[Exponent, list[Expr]]:
        """The largest exponent, and each term's coefficient of it."""
        present = [exponent for exponent, coefficient in terms if coefficient is not ZERO] or [()]
        shared = tuple(item for item in present[0] if all(item in exponent for exponent in present))
        if all(exponent == shared for exponent in present):
            return shared, [coefficient for _, coefficient in terms]
        sizes = []
        for exponent, coefficient in terms:
            size = self.total(_combined(exponent, shared, -1))
            if coefficient.op != "number" and set(names(coefficient)).isdisjoint(self._system.states):
                size = Expr("if", Expr(">", Expr("abs", coefficient), ZERO), size, _NEVER_LARGEST)
            sizes.append(_NEVER_LARGEST if coefficient is ZERO else size)
        largest = sizes[0]
        for size in sizes[1:]:
            largest = Expr("max", largest, size)
        scaled = [term[1] * Expr("exp", size - largest) for term, size in zip(terms, sizes, strict=True)]
        return _combined(shared, self._exponent(largest)), scaled

    def _exponent(self, formula: Expr) -> Exponent:
        if formula is ZERO:
            return ()
        if formula not in self.atoms:
            self.atoms.append(formula)
        return ((self.atoms.index(formula), Fraction(1)),)

    def _is_monomial(self, exponent: Exponent) -> bool:
        """A product of positive powers of the states, which can underflow only towards its true value."""
        return all(atom < len(self._logged) and multiple > 0 for atom, multiple in exponent)

    def _exp(self, exponent: Exponent) -> Expr:
        if not self._is_monomial(exponent):
            return Expr("exp", self.total(exponent))
        product = ONE
        for item in exponent:  # so that the terms share one exp for each state
            product *= Expr("exp", self.total((item,)))
        return product

    def _product(self, a: Terms, b: Terms) -> Terms:
        if len(a) > 1 and len(b) > 1:
            a, b = dict([self.single(a)]), dict([self.single(b)])
        return _sum((_combined(s, t), c * d) for s, c in a.items() for t, d in b.items())

    def _quotient(self, a: Terms, b: Terms) -> Terms:
        exponent, divisor = self.single(b, divisor=True)
        return _sum((_combined(key, exponent, -1), coefficient / divisor) for key, coefficient in a.items())

    def _vanishing(self, function: str, argument: Terms) -> Terms:
        """f(z) as z times f(z)/z, so that it stays in proportion to z when that underflows."""
        z, (a, b) = self.value(argument), _SERIES[function]
        whole = {"expm1": Expr("exp", z) - 1, "log1p": Expr("log", 1 + z)}.get(function, Expr(function, z))
        ratio = Expr("if", Expr("<", Expr("abs", z), _SMALL), 1 + z * (a + b * z), whole / z)
        exponent, coefficient = self.single(argument)
        return {exponent: coefficient * ratio}

    def _note_logarithm(self, node: Expr) -> None:
        op, first, last = node.op, node.args[0], node.args[-1]
        if op == "exp" or (op == "^" and first is E):
            self._logs[node] = self.terms[last]
        elif op == "+" and ONE in node.args:
            self._logs[node] = self._vanishing("log1p", self.terms[last if first is ONE else first])
        elif op == "^" and (first in self._logs or first not in self._varying):
            self._logs[node] = self._product(self._logarithm(first), self.terms[last])
        elif op == "/" and first is ONE and last in self._logs:
            self._logs[node] = _negated(self._logs[last])
        elif op == "/" and last.op == "+" and first in last.args and first not in self._varying:  # k/(k + z)
            z = self._quotient(self.terms[last.args[first is last.args[0]]], self.terms[first])
            self._logs[node] = _negated(self._vanishing("log1p", z))

    def _logarithm(self, node: Expr) -> Terms:
        if node in self._logs:
            return self._logs[node]
        if node.op == "-" and node.args[0] is ONE and node in self._varying:
            return self._vanishing("log1p", _negated(self.terms[node.args[1]]))
        exponent, coefficient = self.single(self.terms[node])
        return {(): tidy("log", coefficient) + self.total(exponent)}

    def _convert(self, node: Expr, *args: Terms) -> Terms:
        op, a, b = node.op, args[0], args[-1]
        if op == "-" and node.args[0] is ONE and node.args[1] in self._logs and node.args[1].op != "+":
            return _negated(self._vanishing("expm1", self._logs[node.args[1]]))
        if op in ("+", "-"):
            return _sum([*a.items(), *(b if op == "+" else _negated(b)).items()])
        if op == "neg":
            return _negated(a)
        if op in ("*", "/"):
            return self._product(a, b) if op == "*" else self._quotient(a, b)
        if op == "exp" or (op == "^" and node.args[0] is E):
            return {self._exponent(self.value(b)): ONE}
        if op in ("^", "sqrt"):
            (exponent, base), power = self.single(a), self.value(b) if op == "^" else number(Fraction(1, 2))
            if power.op == "number":
                return {_combined((), exponent, power.value): base**power}
            return {self._exponent(self.total(exponent) * power): base**power}
        if op == "log":
            return self._logarithm(node.args[0])
        if op in _SERIES:
            return self._vanishing(op, a)
        if op == "abs":
            exponent, coefficient = self.single(a)
            return {exponent: Expr("abs", coefficient)}
        if op in ("min", "max", *COMPARISONS):
            return self._compared(op, self.single(a), self.single(b))
        if op == "if":
            return self._chosen(self.value(a), self.single(args[1]), self.single(b))
        return {(): Expr(op, *map(self.value, args))}

    def _compared(self, op: str, a: tuple[Exponent, Expr], b: tuple[Exponent, Expr]) -> Terms:
        holds = Expr({"min": "<=", "max": ">="}.get(op, op), *self._aligned([a, b])[1])
        return {(): holds} if op in COMPARISONS else self._chosen(holds, a, b)

    def _chosen(self, condition: Expr, a: tuple[Exponent, Expr], b: tuple[Exponent, Expr]) -> Terms:
        if a[1] is ZERO or b[1] is ZERO:
            return {(b if a[1] is ZERO else a)[0]: tidy("if", condition, a[1], b[1])}
        shared = tuple(item for item in a[0] if item in b[0])
        rest = tidy("if", condition, *(self.total(_combined(side[0], shared, -1)) for side in (a, b)))
        return {_combined(shared, self._exponent(rest)): tidy("if", condition, a[1], b[1])}
