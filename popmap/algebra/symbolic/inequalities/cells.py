"""Which signs some polynomials can have together: a cylindrical algebraic decomposition, open cells only.

Eliminate one variable at a time, keeping leading coefficients, discriminants and resultants. Then go back
up, trying one rational value between each pair of neighbouring real roots. That meets every region in which
no polynomial is zero, and needs no algebraic numbers.
"""

import random
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations, pairwise, product

from flint import fmpq, fmpq_poly

from popmap.algebra import Ball, Polynomial, Rational

# The cost is doubly exponential in the number of variables. These are counts, not times, so that the
# answer does not depend on the machine.
_MOST_POLYNOMIALS = 40
_MOST_RESULTANT = 60_000
_MOST_DEGREE = 60
_MOST_STEPS = 8_000
_MOST_SUBSTITUTED = 2500  # terms
_TRIALS = 200


class TooCostly(Exception):
    """The decomposition would be too large."""


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficient of each power of one variable, lowest first."""
    rows: list[dict[tuple[int, ...], Rational]] = [{} for _ in range(polynomial.degrees()[variable] + 1)]
    for powers, weight in polynomial.terms():
        rows[powers[variable]][(*powers[:variable], 0, *powers[variable + 1 :])] = weight
    return [polynomial.context().from_dict(row) for row in rows]


def evident_sign(polynomial: Polynomial, positives: Collection[int]) -> int:
    """The sign that all the terms share, given which variables are positive; or 0."""
    signs = {weight > 0 for weight in polynomial.coeffs()}
    free = [v for v, degree in enumerate(polynomial.degrees()) if degree > 0 and v not in positives]
    if len(signs) != 1 or any(powers[v] % 2 for v in free for powers in polynomial.monoms()):
        return 0
    return 1 if signs.pop() else -1


def _projections(level: list[Polynomial], variable: int, is_positive: bool) -> Iterator[Polynomial]:
    def check(p: Polynomial, q: Polynomial) -> None:
        if len(p) * len(q) * (p.degrees()[variable] * q.degrees()[variable]) ** 2 > _MOST_RESULTANT:
            raise TooCostly

    for p in level:
        weights = coefficients(p, variable)
        yield from (weights[-1], weights[0]) if is_positive else weights[-1:]
        if len(weights) > 2:
            check(p, p.derivative(variable))
            yield p.discriminant(variable)
    for p, q in combinations(level, 2):
        check(p, q)
        yield p.resultant(q, variable)


def _levels(
    polynomials: Sequence[Polynomial], positives: Collection[int]
) -> list[tuple[int, list[Polynomial]]]:
    """The variables in the order in which they get values, each with the polynomials that split its line."""
    basis: dict[str, Polynomial] = {}

    def add(polynomial: Polynomial) -> None:
        for factor, _ in polynomial.factor()[1]:
            if not evident_sign(factor, positives):
                basis[str(factor)] = factor
        if len(basis) > _MOST_POLYNOMIALS or any(p.total_degree() > _MOST_DEGREE for p in basis.values()):
            raise TooCostly

    def effort(variable: int) -> tuple[int, int]:
        degrees = [p.degrees()[variable] for p in basis.values()]
        return max(degrees, default=0), sum(degrees)

    for polynomial in polynomials:
        add(polynomial)
    left = sorted({v for p in polynomials for v, degree in enumerate(p.degrees()) if degree > 0})
    levels = []
    while left:
        left.remove(variable := min(left, key=effort))
        level = [basis.pop(key) for key, p in list(basis.items()) if p.degrees()[variable]]
        levels.append((variable, level))
        if left:
            for polynomial in _projections(level, variable, variable in positives):
                add(polynomial)
    return levels[::-1]


def _exact(point: Ball) -> Rational:
    mantissa, exponent = point.man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _between(low: Rational, high: Rational) -> Rational:
    """A short fraction strictly between two others."""
    scale = 2 ** int((1 / (high - low)).floor()).bit_length()
    return fmpq((low * scale).floor() + 1, scale)


def _samples(lines: list[Polynomial], is_positive: bool) -> list[Rational]:
    """A value in each interval between the real roots of some polynomials in one variable."""
    if is_positive:
        lines = [*lines, fmpq_poly([0, 1])]
    if all(line.degree() == 1 for line in lines):
        roots = [(root, root) for root in {-line[0] / line[1] for line in lines}]
    else:
        whole = fmpq_poly([1])
        for line in lines:
            whole *= line
        balls = [z.real for z, _ in (whole // whole.gcd(whole.derivative())).complex_roots() if z.imag == 0]
        roots = [(_exact(x.mid()) - _exact(x.rad()), _exact(x.mid()) + _exact(x.rad())) for x in balls]
    if not roots:
        return [fmpq(1)]
    roots.sort()
    inner = [_between(below[1], above[0]) for below, above in pairwise(roots)]
    samples = [fmpq(roots[0][0].floor() - 1), *inner, fmpq(roots[-1][1].floor() + 1)]
    return [value for value in samples if value > 0 or not is_positive]


def sign_patterns(
    polynomials: Sequence[Polynomial], positives: Collection[int], wanted: Callable[[list[bool | None]], bool]
) -> Iterator[list[bool | None]]:
    """Whether each polynomial is positive, in each open cell. Raises `TooCostly`.

    `positives` are the variables that are positive. `wanted` sees the signs known so far, and can cut off
    a branch.
    """
    levels, steps = _levels(polynomials, positives), 0

    def lift(
        rest: list[Polynomial], above: list[tuple[int, list[Polynomial]]]
    ) -> Iterator[list[bool | None]]:
        nonlocal steps
        signs = [p.leading_coefficient() > 0 if p.is_constant() else None for p in rest]
        if not wanted(signs):
            return
        if not above:
            yield signs
            return
        (variable, level), *higher = above
        lines = [fmpq_poly([c.leading_coefficient() for c in coefficients(p, variable)]) for p in level]
        for value in _samples(lines, variable in positives):
            steps += 4 + sum(line.degree() for line in lines) // 2
            if steps > _MOST_STEPS:
                raise TooCostly
            point = {variable: value}
            lifted = [(v, [p.subs(point) for p in polynomials]) for v, polynomials in higher]
            yield from lift([p.subs(point) for p in rest], lifted)

    return lift(list(polynomials), levels)


def witnessed(
    polynomials: Sequence[Polynomial], positives: Collection[int], wanted: Callable[[list[bool | None]], bool]
) -> bool:
    """Whether one of a few fixed, scattered points has the signs wanted, which settles most questions."""
    count, chance = polynomials[0].context().nvars(), random.Random(0)
    for _ in range(_TRIALS):
        point = [
            fmpq(chance.randint(1, 40) ** 2, chance.randint(1, 40) ** 2)
            * (1 if v in positives else chance.choice((1, -1)))
            for v in range(count)
        ]
        values = [p(*point) for p in polynomials]
        if all(values) and wanted([value > 0 for value in values]):
            return True
    return False


def _substituted(polynomial: Polynomial, variable: int, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """The numerator, after top/bottom is put for the variable."""
    weights = coefficients(polynomial, variable)
    return sum((w * top**n * bottom ** (len(weights) - 1 - n) for n, w in enumerate(weights)), 0 * top)


def provable_sign(polynomial: Polynomial, facts: Sequence[Polynomial], positives: Collection[int]) -> int:
    """The sign where all the `facts` are positive, or 0. Cheap, for polynomials too large to decompose.

    A fact that says v > low lets v be written low + t, and v < high lets it be high/(1 + t), with t > 0.
    If all the terms then have one sign, that is a proof.
    """
    queue, work = [(polynomial, list(facts), frozenset(positives))], 0
    for target, known, signed in queue:
        if sign := evident_sign(target, signed):
            return sign
        for index, v in product(range(len(known)), range(target.context().nvars())):
            if work < _MOST_SUBSTITUTED and known[index].degrees()[v] == 1 and 0 < target.degrees()[v] < 7:
                rest, slope = coefficients(known[index], v)
                if side := evident_sign(slope, signed):
                    t = target.context().gen(v)
                    top, bottom = (
                        (rest, -slope * (1 + t))
                        if side < 0 and v in signed
                        else (side * (t - rest), side * slope)
                    )
                    others = [target, *known[:index], *known[index + 1 :]]
                    new, *others = [_substituted(other, v, top, bottom) for other in others]
                    work += len(new) + sum(map(len, others))
                    queue.append((new, others, signed | {v}))
    return 0
