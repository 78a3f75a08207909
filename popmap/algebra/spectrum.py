"""An exact matrix's eigenvalues, and how many lie inside, on and outside the border of stability.

Balls settle most cases. When one straddles the border, Sturm sequences on the characteristic polynomial count
the roots on each side (the Routh-Hurwitz theorem). A map's unit disc is first turned into the left
half-plane, so maps and flows share the count.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Any

from flint import acb, acb_mat, acb_poly, arb, arb_mat, arb_poly, ctx, fmpq_mat, fmpz_poly

from popmap.algebra import Ball, Polynomial
from popmap.algebra.balls import as_fmpq, ball, rational
from popmap.algebra.exact import Undecided, sign, to_float
from popmap.algebra.rational_form import canonical
from popmap.model import calculus
from popmap.model.tree import ONE, ZERO, Expr

Matrix = Sequence[Sequence[Expr]]
Coefficients = list[Expr]  # the highest power first
Counts = tuple[int, int, int]


@dataclass(frozen=True)
class Spectrum:
    values: tuple[complex, ...]  # the leading one first
    inside: int
    border: int
    outside: int


def margin(eigenvalues: Any, continuous: bool) -> Any:
    """How far beyond the border of stability: negative inside. It takes a ball, a number or an array."""
    return eigenvalues.real if continuous else abs(eigenvalues) - 1


def margin_unit(eigenvalues: Any, continuous: bool) -> Any:
    """What the margins of an array's last axis are small beside. A flow's have the units of a rate."""
    return abs(eigenvalues).max(axis=-1) if continuous else 1.0


def dot(a: Sequence[Expr], b: Sequence[Expr]) -> Expr:
    return canonical(calculus.dot(a, b))


def null_vector(matrix: Matrix) -> list[Expr]:
    """For a matrix with one, by Gauss-Jordan elimination. Its last entry that is not zero is 1."""
    waiting, done = [list(row) for row in matrix], list[list[Expr]]()
    size = len(waiting[0])
    for column in range(size):
        pivot = next((row for row in waiting if sign(row[column])), None)
        if pivot is None:
            return [*(canonical(-row[column]) for row in done), ONE, *[ZERO] * (size - column - 1)]
        waiting.remove(pivot)
        pivot = [canonical(entry / pivot[column]) for entry in pivot]
        for row in (*done, *waiting):
            if (multiple := row[column]) is not ZERO:
                row[:] = [canonical(x - multiple * y) for x, y in zip(row, pivot, strict=True)]
        done.append(pivot)
    raise Undecided


def characteristic(matrix: Matrix) -> Coefficients:
    """By the Faddeev-LeVerrier recurrence, which never divides by an entry."""
    size, coefficients = len(matrix), [ONE]
    power = [[ZERO] * size for _ in matrix]
    for step in range(1, size + 1):
        for index in range(size):
            power[index][index] += coefficients[-1]
        power = [[dot(row, column) for column in zip(*power, strict=True)] for row in matrix]
        coefficients.append(canonical(-sum((power[index][index] for index in range(size)), ZERO) / step))
    return coefficients


def half_plane(polynomial: Coefficients, continuous: bool) -> Coefficients:
    """For a map, put (1 + s)/(1 - s) for the eigenvalue. Each root at -1 leaves a leading zero."""
    if continuous:
        return polynomial
    degree = len(polynomial) - 1
    images = [fmpz_poly([1, 1]) ** (degree - k) * fmpz_poly([1, -1]) ** k for k in range(degree + 1)]
    return [
        dot(polynomial, [ZERO + int(image[power]) for image in images]) for power in range(degree, -1, -1)
    ]


def _trimmed(polynomial: Coefficients) -> Coefficients:
    return polynomial[next((index for index, c in enumerate(polynomial) if sign(c)), len(polynomial)) :]


def _divide(a: Coefficients, b: Coefficients) -> tuple[Coefficients, Coefficients]:
    quotient = []
    while len(a) >= len(b):
        quotient.append(canonical(a[0] / b[0]))
        a = [canonical(x - quotient[-1] * y) for x, y in zip_longest(a[1:], b[1:], fillvalue=ZERO)]
    return quotient, _trimmed(a)


def _slope(polynomial: Coefficients) -> Coefficients:
    return [c * (len(polynomial) - 1 - index) for index, c in enumerate(polynomial[:-1])]


def _sturm(a: Coefficients, b: Coefficients) -> tuple[int, Coefficients]:
    """The Cauchy index of b/a over the real line, and their greatest common divisor."""
    chain = [a]
    while b:
        chain.append(b)
        b = [-c for c in _divide(*chain[-2:])[1]]
    index = sum(sign(p[0]) * sign(q[0]) for p, q in pairwise(chain) if (len(p) - len(q)) % 2)
    return index, chain[-1]


def _count_exactly(polynomial: Coefficients, continuous: bool) -> Counts:
    """For a polynomial with no repeated root."""
    turned, degree = _trimmed(half_plane(polynomial, continuous)), len(polynomial) - 1
    signed = [c if index % 4 < 2 else -c for index, c in enumerate(turned)]
    even, odd = ([c if index % 2 == parity else ZERO for index, c in enumerate(signed)] for parity in (0, 1))
    index, common = _sturm(even, _trimmed(odd))
    on_axis = _sturm(common, _slope(common))[0]
    outside = (len(turned) - 1 - index - on_axis) // 2
    border = on_axis + len(polynomial) - len(turned)
    return degree - border - outside, border, outside


def _count_balls(values: Sequence[Ball], continuous: bool) -> Counts | None:
    margins = [margin(value, continuous) for value in values]
    inside, outside = sum(gap < 0 for gap in margins), sum(gap > 0 for gap in margins)
    return (inside, 0, outside) if inside + outside == len(values) else None


def _isolated(polynomial: Polynomial) -> list[Ball] | None:
    """The roots of an arb_poly, unless some are repeated or the precision is too low."""
    try:
        values = acb_poly(polynomial).roots(tol=arb(2) ** -(ctx.prec // 2), maxprec=2 * ctx.prec)
    except ValueError:
        return None
    return values if all(value.is_finite() and value.rel_accuracy_bits() > 70 for value in values) else None


def _enclosed(matrix: Matrix) -> list[Ball] | None:
    """The eigenvalues in discs, which may overlap, so they need not be separated or even distinct.

    Round any distinct points z_i, the discs of radius n |p(z_i) / prod(z_i - z_k)| hold the roots of p,
    as many in each cluster as it has discs (Smith's theorem).
    """
    size = len(matrix)
    for bits in (512, 2048):
        with ctx.workprec(bits):
            entries = arb_mat([[ball(entry) for entry in row] for row in matrix])
            if not all(entry.is_finite() for entry in entries.entries()):
                continue
            guesses, polynomial = acb_mat(entries.mid()).eig(algorithm="approx"), acb_poly(entries.charpoly())
            floor = max(abs(entry).mid() for entry in entries.entries()) * arb(2) ** -100
            points = [
                (z + (abs(z) + floor) * acb(0, k).exp() * 2.0**-90).mid() for k, z in enumerate(guesses)
            ]
            radii = [
                size * abs(polynomial(z) / math.prod(z - other for other in points if other is not z))
                for z in points
            ]
            if all(radius < (abs(z) + floor) * 2.0**-70 for z, radius in zip(points, radii, strict=True)):
                return [
                    z + acb(arb(0, r.upper()), arb(0, r.upper())) for z, r in zip(points, radii, strict=True)
                ]
    return None


def _roots(polynomial: Coefficients) -> list[Ball]:
    if not sign(polynomial[-1]):
        return [acb(0), *(_roots(polynomial[:-1]) if len(polynomial) > 2 else ())]
    for bits in (256, 2048, 16384):
        with ctx.workprec(bits):
            if values := _isolated(arb_poly([ball(c) for c in reversed(polynomial)])):
                return values
    raise Undecided


def _squarefree_parts(polynomial: Coefficients) -> Iterator[Coefficients]:
    """Polynomials with no repeated root, whose product is the one given."""
    while len(polynomial) > 1:
        common = _sturm(polynomial, _slope(polynomial))[1]
        yield _divide(polynomial, common)[0]
        polynomial = common


def _parts(matrix: Matrix, continuous: bool, exactly: bool) -> Iterator[tuple[list[Ball], Counts]]:
    if len(matrix) == 1:
        entry = matrix[0][0]
        if not exactly and entry.op != "number" and not _count_balls([acb(ball(entry))], continuous):
            raise Undecided
        side = sign(entry if continuous else entry * entry - 1)
        yield [acb(to_float(entry))], (side < 0, side == 0, side > 0)
        return
    if all(entry.op == "number" for row in matrix for entry in row):
        exact = fmpq_mat([[as_fmpq(entry.value) for entry in row] for row in matrix])
        for factor, power in exact.charpoly().factor()[1]:
            values = [value for value, _ in factor.complex_roots()]
            polynomial = [rational(coefficient) for coefficient in reversed(factor.coeffs())]
            yield from [
                (values, _count_balls(values, continuous) or _count_exactly(polynomial, continuous))
            ] * power
        return
    with ctx.workprec(192 + 4 * len(matrix)):
        isolated = _isolated(arb_mat([[ball(entry) for entry in row] for row in matrix]).charpoly())
    if (discs := isolated or _enclosed(matrix)) and (counts := _count_balls(discs, continuous)):
        yield discs, counts
        return
    if not exactly:
        raise Undecided
    for polynomial in _squarefree_parts(characteristic(matrix)):
        values = _roots(polynomial)
        yield values, _count_balls(values, continuous) or _count_exactly(polynomial, continuous)


def _blocks(matrix: Matrix) -> set[tuple[int, ...]]:
    """The sets of states that feed one another. The eigenvalues are those of their blocks."""
    reach = [
        {index, *(k for k, entry in enumerate(row) if entry is not ZERO)} for index, row in enumerate(matrix)
    ]
    for via in range(len(matrix)):
        reach = [row | reach[via] if via in row else row for row in reach]
    return {tuple(sorted(k for k in row if index in reach[k])) for index, row in enumerate(reach)}


def spectrum(matrix: Matrix, continuous: bool, exactly: bool = True) -> Spectrum:
    """Raises `Undecided`: at once, without `exactly`, if it would take exact tests, which may not end."""
    values, counts = list[complex](), list[Counts]()
    if exactly:
        matrix = [[canonical(entry) for entry in row] for row in matrix]
    with ctx.workprec(192):
        for block in _blocks(matrix):
            for roots, count in _parts([[matrix[i][k] for k in block] for i in block], continuous, exactly):
                values += [
                    complex(*(0.0 if x.contains(0) else float(x) for x in (z.real, z.imag))) for z in roots
                ]
                counts.append(count)
    values.sort(key=lambda z: (-lead(z, continuous), -z.imag, -z.real))
    return Spectrum(tuple(values), *map(sum, zip(*counts, strict=True)))


def lead(value: complex, continuous: bool) -> float:
    """What decides which eigenvalue leads, rounded so that equal ones tie."""
    return float(f"{value.real if continuous else math.hypot(value.real, value.imag):.14g}")
