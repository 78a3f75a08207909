"""Where the eigenvalues of a matrix of formulas lie, without finding them.

A polynomial is the tuple (a1, ..., an) for z^n + a1*z^(n-1) + ... + an.
"""

from collections.abc import Sequence
from functools import cache
from math import comb

import sympy
from sympy import Add, S

from popmap.algebra import Symbolic
from popmap.algebra.symbolic.factors import collected, factors
from popmap.algebra.symbolic.forms import neat
from popmap.algebra.symbolic.inequalities.claims import ALWAYS, NEVER, Claim, every, negated, positive, some
from popmap.algebra.symbolic.inequalities.region import Region

Matrix = Sequence[Sequence[Symbolic]]
Coefficients = tuple[Symbolic, ...]


def determinant(rows: Matrix) -> Symbolic:
    """By cofactors, which divides by nothing and is quick for the sparse matrices of population models."""

    @cache
    def minor(columns: tuple[int, ...]) -> Symbolic:
        if not columns:
            return S.One
        row = rows[len(rows) - len(columns)]
        used = [(index, column) for index, column in enumerate(columns) if row[column] != 0]
        return Add(*((-1) ** i * row[column] * minor(columns[:i] + columns[i + 1 :]) for i, column in used))

    return minor(tuple(range(len(rows))))


def _minus(z: Symbolic, matrix: Matrix) -> Matrix:
    return [[z * int(i == j) - entry for j, entry in enumerate(row)] for i, row in enumerate(matrix)]


def characteristic_factors(matrix: Matrix) -> list[Coefficients]:
    """The irreducible factors of det(z*I - matrix), each as often as it occurs."""
    z, polynomials = sympy.Dummy("z"), []
    for factor, power in factors(determinant(_minus(z, matrix)))[1]:
        if factor.has(z):
            weights = collected(factor, z)
            degree = max(n for n in range(len(matrix) + 1) if z**n in weights)
            lower = (weights.get(z**n, S.Zero) / weights[z**degree] for n in reversed(range(degree)))
            polynomials += [tuple(map(neat, lower))] * power
    return sorted(polynomials, key=len)


def stability_tests(polynomial: Coefficients, continuous: bool) -> list[Symbolic]:
    """Expressions that are all positive just when every root is stable.

    For a flow these are the Routh-Hurwitz conditions in Liénard and Chipart's form: every other coefficient
    and every other Hurwitz determinant. For a map, z = (1 + w)/(1 - w) first takes the unit disc to the left
    half-plane, and the same conditions are then Jury's.
    """
    a, n = [S.One, *polynomial], len(polynomial)
    if not continuous:

        def weight(k: int, m: int) -> int:
            return sum((-1) ** j * comb(k, j) * comb(n - k, m - j) for j in range(m + 1))

        a = [Add(*(a[k] * weight(k, m) for k in range(n + 1))) for m in range(n, -1, -1)]
    hurwitz = [[a[k] if 0 <= (k := 2 * j - i + 1) <= n else S.Zero for j in range(n)] for i in range(n)]
    middle = [1 - polynomial[2] ** 2] if n == 3 and not continuous else a[n - 2 : 0 : -2] if n > 2 else []
    minors = [determinant([row[:order] for row in hurwitz[:order]]) for order in range(n - 1, 0, -2)]
    return [a[n], *([] if continuous else a[:1]), *middle, *minors]


def _has_no_negative_entry(matrix: Matrix, continuous: bool, region: Region) -> bool:
    """Whether Perron and Frobenius's theorem applies. For a flow, the diagonal does not count."""
    entries = (a for i, row in enumerate(matrix) for j, a in enumerate(row) if i != j or not continuous)
    return len(matrix) > 2 and not any(region.allows(positive(-entry)) for entry in entries)


def is_stable(matrix: Matrix, polynomials: Sequence[Coefficients], continuous: bool, region: Region) -> Claim:
    """That the roots of all the `polynomials`, which are factors of the matrix's own, are stable."""
    if sum(map(len, polynomials)) == len(matrix) and _has_no_negative_entry(matrix, continuous, region):
        # As for a Leslie matrix: the leading minors of I - J say the same, and far more briefly.
        gap = _minus(S.Zero if continuous else S.One, matrix)
        return every(*(positive(determinant([row[:n] for row in gap[:n]])) for n in range(1, len(gap) + 1)))
    return every(*(positive(test) for p in polynomials for test in stability_tests(p, continuous)))


def _leads(root: Symbolic, polynomial: Coefficients, continuous: bool) -> Claim:
    """That a real root, positive in a map, is ahead of all the roots of a polynomial."""
    a, n = [S.One, *polynomial], len(polynomial)
    if continuous:
        moved = [
            Add(*(a[j] * comb(n - j, k - j) * root ** (k - j) for j in range(k + 1))) for k in range(n + 1)
        ]
    else:
        moved = [a[k] / root**k for k in range(n + 1)]
    return every(*map(positive, stability_tests(tuple(moved[1:]), continuous)))


def _real_leader(polynomial: Coefficients, continuous: bool) -> tuple[Claim, Symbolic]:
    """That the leading root is real, and in a map positive; and that root, if it has a formula."""
    if len(polynomial) == 1:
        return ALWAYS if continuous else positive(-polynomial[0]), -polynomial[0]
    if len(polynomial) == 2:
        trace, spread = -polynomial[0], neat(polynomial[0] ** 2 - 4 * polynomial[1])
        root = (trace + sympy.sqrt(spread)) / 2
        return every(positive(spread), ALWAYS if continuous else positive(trace)), root
    t, m, d = -polynomial[0], polynomial[1], -polynomial[2]
    all_real = positive(t**2 * m**2 - 4 * m**3 - 4 * t**3 * d + 18 * t * m * d - 27 * d**2)
    if continuous:
        # One real root is ahead of a complex pair when it is above the mean of the three.
        return some(all_real, positive(2 * t**3 - 9 * t * m + 27 * d)), None
    # Three real roots: at most one exceeds the trace. One real root: its cube exceeds the determinant.
    few_above = some(
        every(positive(t), positive(t**2 + m)),
        every(positive(d - t * m), some(positive(t), positive(-(t**2) - m))),
    )
    beyond_pair = every(positive(d), positive(t**3 * d - m**3))
    return some(every(all_real, few_above), every(negated(all_real), beyond_pair)), None


def _is_primitive(matrix: Matrix) -> bool:
    """Whether some power of a matrix with no negative entry has no zero either."""
    reach = [{j for j, entry in enumerate(row) if entry != 0} for row in matrix]
    for _ in range(2 * len(matrix).bit_length()):
        reach = [{k for j in row for k in reach[j]} for row in reach]
    return all(len(row) == len(matrix) for row in reach)


def is_monotonic(
    matrix: Matrix, polynomials: Sequence[Coefficients], continuous: bool, region: Region
) -> Claim | None:
    """That the leading eigenvalue is real, and in a map not negative. None if there is no test for it."""
    if _has_no_negative_entry(matrix, continuous, region) and (continuous or _is_primitive(matrix)):
        return ALWAYS
    distinct = [p for p in dict.fromkeys(polynomials) if continuous or p != (0,)]
    if not distinct or (continuous and max(map(len, distinct)) == 1):
        return ALWAYS
    monotonic = NEVER
    for polynomial in distinct:
        others = [p for p in distinct if p != polynomial]
        if len(polynomial) > (2 if others else 3):
            return None
        real, root = _real_leader(polynomial, continuous)
        if len(polynomial) == len(matrix) == 2 and not region.allows(positive(-matrix[0][1] * matrix[1][0])):
            # As in competition, both roots are real.
            return ALWAYS if continuous else positive(-polynomial[0])
        if region.allows(real):
            monotonic = some(monotonic, every(real, *(_leads(root, other, continuous) for other in others)))
    return monotonic
