"""A closed form for a number known to many digits: guessed from the first of them, and checked on all."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from flint import arb, fmpz, fmpz_mat

from popmap.algebra.balls import Ball, ball
from popmap.algebra.guessing import guesses
from popmap.model.tree import ONE, ZERO, Expr, number, walk

_LONGEST = 70  # characters; a longer formula says less than the digits do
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
    """Fractional powers of e and of primes: the small ones, and those in the model's numbers or next to them."""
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
        if all(abs(power) < 1000 and power.denominator <= 100 for power in powers):
            product = Expr("exp", number(power_of_e)) if power_of_e else ONE
            for prime, power in zip(primes, powers, strict=True):
                product = number(prime) ** power * product
            yield product if value > 0 else -product


def closed_form(value: Ball, error: Ball, formulas: Sequence[Expr]) -> Expr | None:
    """A fraction, a quadratic surd, a product of powers, or a simple multiple of a constant in `formulas`."""
    if abs(value) <= error:
        return ZERO
    known = int(float((abs(value) / error).log()) / math.log(2))
    for bits in sorted({min(each, known - _SPARE_BITS) for each in (50, 110, 240)} if known > 80 else ()):
        simple = guesses(arb(value, abs(value).mid() * arb(2) ** -bits), formulas)
        for guess in (*simple, *_surds(value, bits), *_products(value, bits, formulas)):
            if abs(ball(guess) - value) <= error and len(str(guess)) <= _LONGEST:
                return guess
    return None
