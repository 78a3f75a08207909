"""A closed form for a number known to many digits: guessed from the first of them, and checked on all."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain

from flint import arb, fmpz, fmpz_mat

from popmap.algebra.balls import Ball, ball
from popmap.algebra.guessing import guesses
from popmap.model.tree import ONE, ZERO, Expr, number, walk

_MOST_DIGITS = 20  # in one number of a formula; a longer one says less than the value does
_SPARE_BITS = 45  # the least that the check has beyond what the guess saw


def _relation(numbers: Sequence[Ball], bits: int) -> list[int] | None:
    """Small whole numbers whose products with `numbers` add up to nearly nothing, by lattice reduction."""
    size, scale = len(numbers), arb(2) ** bits / max(abs(each).mid() for each in numbers)
    rows = [
        [*(int(row == column) for column in range(size)), (each * scale).mid().floor().unique_fmpz()]
        for row, each in enumerate(numbers)
    ]
    found = [int(each) for each in fmpz_mat(rows).lll().tolist()[0][:size]]
    return found if found[0] and sum(each.bit_length() for each in found) < bits - 16 else None


def _surds(value: Ball, bits: int) -> Iterator[Expr]:
    decade = Fraction(10) ** round(float(abs(value).log()) / math.log(10))
    scaled = value / ball(number(decade))
    if found := _relation([scaled * scaled, scaled, arb(1)], bits):
        a, b, c = found
        if b * b > 4 * a * c:
            root = Expr("sqrt", number(b * b - 4 * a * c))
            yield from ((side * root - b) / (2 * a) * decade for side in (1, -1))


def _products(value: Ball, bits: int, formulas: Sequence[Expr]) -> Iterator[Expr]:
    """Fractional powers of e and of primes: small ones, and those in or next to the model's numbers."""
    numbers = [node.value for node in walk(*formulas) if node.op == "number"]
    parts = [
        abs(part)
        for each in numbers
        for shift in (0, -1, -2, 1)
        for part in (each + shift).as_integer_ratio()
    ]
    own = [int(prime) for part in parts if 0 < part < 10**9 for prime, _ in fmpz(part).factor()]
    primes = list(dict.fromkeys([2, 3, 5, *own]))[: bits // 20]
    if found := _relation([abs(value).log(), arb(1), *(arb(prime).log() for prime in primes)], bits):
        power_of_e, *powers = (Fraction(-each, found[0]) for each in found[1:])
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
    for constant in (*powers, *(Expr("log", each) for each in numbers)):
        if found := _relation([value, arb(1), ball(constant)], bits):
            yield Fraction(-found[1], found[0]) + Fraction(-found[2], found[0]) * constant


def _is_short(formula: Expr) -> bool:
    numbers = (node.value for node in walk(formula) if node.op == "number")
    return all(
        len(str(part).rstrip("0")) <= _MOST_DIGITS for each in numbers for part in each.as_integer_ratio()
    )


def closed_form(value: Ball, error: Ball, formulas: Sequence[Expr]) -> Expr | None:
    """A fraction, a quadratic surd, a product of powers, or a simple sum with one constant in it."""
    if abs(value) <= error:
        return ZERO
    known = int(float((abs(value) / error).log()) / math.log(2))
    if (bits := min(240, known - _SPARE_BITS)) < 36:
        return None
    near = arb(value, abs(value).mid() * arb(2) ** -bits)
    inverses = (ONE / each for each in guesses(1 / near, formulas))
    rest = 1 - value  # what a harvest leaves
    complements = (ONE - each for each in _products(rest, bits, formulas)) if abs(rest) > error else ()
    found = chain(
        guesses(near, formulas),
        _surds(value, bits),
        _products(value, bits, formulas),
        inverses,
        _sums(value, bits, formulas),
        complements,
    )
    return next((each for each in found if abs(ball(each) - value) <= error and _is_short(each)), None)
