"""Closed forms that a narrow ball might be. A guess counts for nothing until it is checked."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain

from flint import arb, ctx, fmpz, fmpz_mat

from popmap.algebra import Ball
from popmap.algebra.balls import ball, rational
from popmap.model.tree import ONE, PI, ZERO, E, Expr, names, number, walk

_MOST_DIGITS = 20  # in one number of a formula; a longer one says less than the value does
_SPARE_BITS = 45  # the least that the check has beyond what the guess saw


def _simple_fraction(value: Ball) -> Expr | None:
    """A fraction inside the ball that is far simpler than chance would put there."""
    if not value.is_finite() or not 1e-330 < abs(value) < 1e308:
        return ZERO if value.is_finite() and value.contains(0) else None
    middle, radius = rational(value).value, rational(value.rad()).value
    bits = min(value.rel_accuracy_bits(), 400) - 8
    decade = Fraction(10) ** int(float(abs(value).log()) // 2.302585092994046)
    if bits > 2:
        for scale in (Fraction(1), decade):
            near = (middle / scale).limit_denominator(2 ** (bits // 2))
            if abs(near * scale - middle) <= radius and abs(near.numerator * near.denominator) < 2**bits:
                return number(near * scale)
    near = round(middle / decade, max(0, bits // 4)) * decade
    return number(near) if abs(near - middle) <= radius else None


def guesses(value: Ball, formulas: Iterable[Expr] = ()) -> Iterator[Expr]:
    """A fraction q, or sqrt(q), log(q), exp(q), or q times or plus pi, e or a constant in the formulas."""
    nodes = [node for node in walk(*formulas) if node.op in ("log", "exp", "^", "sqrt")][:50]
    constants = dict.fromkeys([PI, E, *(node for node in nodes if not names(node))])
    with ctx.workprec(max(64, min(value.rel_accuracy_bits(), 1000) + 32)):
        sign = 1 if value > 0 else -1
        forms = [
            (value, lambda q: q),
            *((value / ball(c), lambda q, c=c: q * c) for c in constants),
            *((value - ball(c), lambda q, c=c: q + c) for c in constants),
            (value * value, lambda q: sign * Expr("sqrt", q)),
            (value.exp(), lambda q: Expr("log", q)),
            (abs(value).log(), lambda q: sign * Expr("exp", q)),
        ]
    for image, build in forms:
        fraction = _simple_fraction(image)
        # exp of a large negative value looks like 0, whose logarithm is no number.
        if fraction is not None and ball(guess := build(fraction)).is_finite():
            yield guess


def _relation(numbers: Sequence[Ball], bits: int) -> list[int] | None:
    """Small whole numbers whose products with `numbers` add up to nearly nothing, by lattice reduction."""
    size, scale = len(numbers), arb(2) ** bits / max(abs(x).mid() for x in numbers)
    rows = [
        [*(int(row == column) for column in range(size)), (x * scale).mid().floor().unique_fmpz()]
        for row, x in enumerate(numbers)
    ]
    relation = [int(weight) for weight in fmpz_mat(rows).lll().tolist()[0][:size]]
    return relation if relation[0] and sum(weight.bit_length() for weight in relation) < bits - 16 else None


def _surds(value: Ball, bits: int) -> Iterator[Expr]:
    decade = Fraction(10) ** round(float(abs(value).log()) / math.log(10))
    scaled = value / ball(number(decade))
    if relation := _relation([scaled * scaled, scaled, arb(1)], bits):
        a, b, c = relation
        if b * b > 4 * a * c:
            root = Expr("sqrt", number(b * b - 4 * a * c))
            yield from ((side * root - b) / (2 * a) * decade for side in (1, -1))


def _products(value: Ball, bits: int, formulas: Sequence[Expr]) -> Iterator[Expr]:
    """Fractional powers of e and of primes: small ones, and those in or next to the model's numbers."""
    numbers = [node.value for node in walk(*formulas) if node.op == "number"]
    neighbours = [value + shift for value in numbers for shift in (0, -1, -2, 1)]
    parts = [abs(part) for neighbour in neighbours for part in neighbour.as_integer_ratio()]
    own = [int(prime) for part in parts if 0 < part < 10**9 for prime, _ in fmpz(part).factor()]
    primes = list(dict.fromkeys([2, 3, 5, *own]))[: bits // 20]
    if relation := _relation([abs(value).log(), arb(1), *(arb(prime).log() for prime in primes)], bits):
        power_of_e, *powers = (Fraction(-weight, relation[0]) for weight in relation[1:])
        if max(map(abs, powers)) < 1000 and math.lcm(*(power.denominator for power in powers)) <= 1000:
            common = math.lcm(*(power.denominator for power in powers))
            exponent = Fraction(math.gcd(*(int(power * common) for power in powers)) or 1, common)
            base = math.prod(
                Fraction(prime) ** int(power / exponent) for prime, power in zip(primes, powers, strict=True)
            )
            product = number(base) ** exponent * (Expr("exp", number(power_of_e)) if power_of_e else ONE)
            yield product if value > 0 else -product


def _sums(value: Ball, bits: int, formulas: Sequence[Expr]) -> Iterator[Expr]:
    """a + b*c, with fractions a and b, where c is a small power of e or the logarithm of a model's number."""
    numbers = [node for node in walk(*formulas) if node.op == "number" and 0 < node.value != 1][:6]
    powers = [Expr("exp", number(power)) for power in (1, 2, -1, -2)]
    for constant in (*powers, *(Expr("log", node) for node in numbers)):
        if relation := _relation([value, arb(1), ball(constant)], bits):
            yield Fraction(-relation[1], relation[0]) + Fraction(-relation[2], relation[0]) * constant


def _is_short(formula: Expr) -> bool:
    numbers = (node.value for node in walk(formula) if node.op == "number")
    return all(len(str(part).rstrip("0")) <= _MOST_DIGITS for n in numbers for part in n.as_integer_ratio())


def closed_form(value: Ball, error: Ball, formulas: Sequence[Expr]) -> Expr | None:
    """A fraction, a quadratic surd, a product of powers, or a simple sum with one constant in it."""
    if abs(value) <= error:
        return ZERO
    known = int(float((abs(value) / error).log()) / math.log(2))
    if (bits := min(240, known - _SPARE_BITS)) < 36:
        return None
    near = arb(value, abs(value).mid() * arb(2) ** -bits)
    inverses = (ONE / guess for guess in guesses(1 / near, formulas))
    rest = 1 - value  # what a harvest leaves
    complements = (ONE - guess for guess in _products(rest, bits, formulas)) if abs(rest) > error else ()
    forms = chain(
        guesses(near, formulas),
        _surds(value, bits),
        _products(value, bits, formulas),
        inverses,
        _sums(value, bits, formulas),
        complements,
    )
    return next((form for form in forms if abs(ball(form) - value) <= error and _is_short(form)), None)
