"""Simple exact numbers that a narrow ball might be. A guess counts for nothing until it is verified."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from flint import ctx

from popmap.algebra.balls import Ball, ball, rational
from popmap.model.tree import PI, ZERO, E, Expr, names, number, walk


def _simple_fraction(value: Ball) -> Expr | None:
    """A fraction inside the ball that is far simpler than chance would put there."""
    if not value.is_finite() or not 1e-330 < abs(value) < 1e308:
        return ZERO if value.is_finite() and value.contains(0) else None
    middle, radius = rational(value).value, rational(value.rad()).value
    bits = min(value.rel_accuracy_bits(), 400) - 8
    decade = Fraction(10) ** int(float(abs(value).log()) // 2.302585092994046)
    for scale in (Fraction(1), decade) if bits > 2 else ():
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
            *((value / ball(each), lambda q, each=each: q * each) for each in constants),
            *((value - ball(each), lambda q, each=each: q + each) for each in constants),
            (value * value, lambda q: sign * Expr("sqrt", q)),
            (value.exp(), lambda q: Expr("log", q)),
            (abs(value).log(), lambda q: sign * Expr("exp", q)),
        ]
    for image, build in forms:
        if (fraction := _simple_fraction(image)) is not None:
            yield build(fraction)
