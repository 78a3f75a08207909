"""What the characteristic polynomial says in formulas: its roots, and why they are never all stable."""

from collections.abc import Iterator, Sequence

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.symbolic.criteria import Coefficients
from popmap.algebra.symbolic.factors import factors
from popmap.algebra.symbolic.forms import for_reading, neat, product, size
from popmap.algebra.symbolic.inequalities.region import Region
from popmap.commands.stability.symbolic.records import Roots, Words

_LONGEST_ROOTS, _LONGEST_NAMED = 100, 25


def roots(polynomials: Sequence[Coefficients], region: Region) -> tuple[Roots, ...] | None:
    """Those of each factor. None if there is a cubic, or a formula that is too long to help."""
    if any(len(p) > 2 or sum(map(size, p)) > _LONGEST_ROOTS for p in polynomials):
        return None
    found = tuple(_roots(polynomial, region) for polynomial in polynomials)
    sizes = (size(part.centre) + size(part.scale) + size(part.radicand) for part in found)
    return found if max(sizes) <= _LONGEST_ROOTS else None


def _roots(polynomial: Coefficients, region: Region) -> Roots:
    centre = neat(-polynomial[0] / len(polynomial))
    if len(polynomial) == 1:
        return Roots("single", for_reading(centre))
    square = centre**2 - polynomial[1]  # not zero, since the polynomial is irreducible
    side = region.sign(square)
    kind = {1: "real", -1: "complex", 0: "either"}[side]
    # Squares come out of the root with either sign, since both are taken.
    weight, parts = factors((side or 1) * square)
    scale = sympy.sqrt(abs(weight))
    outside = product(scale.as_coeff_Mul()[0], tuple((factor, power // 2) for factor, power in parts))
    outside *= region.sign(outside) or 1
    inside = neat((side or 1) * square / outside**2)
    return Roots(kind, for_reading(centre), for_reading(outside), for_reading(inside))


def why_never_stable(polynomials: Sequence[Coefficients], continuous: bool, region: Region) -> Words:
    """The first simple test that fails throughout the region."""
    count = sum(map(len, polynomials))
    for polynomial in polynomials:
        for test, subject, value, failure in _simple_tests(polynomial, continuous, len(polynomial) == count):
            if region.sign(test) < 0:
                short = value is not None and size(value := neat(value)) <= _LONGEST_NAMED
                return subject, *((", ", for_reading(value), ",") if short else ()), f" is always {failure}"
    if count == 1:
        return (f"the slope is never {'negative' if continuous else 'between -1 and 1'}",)
    return ("no values meet all the conditions on its eigenvalues at once",)


def _simple_tests(
    polynomial: Coefficients, continuous: bool, whole: bool
) -> Iterator[tuple[Symbolic, str, Symbolic, str]]:
    """What is positive if the roots are stable. Where it is negative: what is amiss, its value, and how."""
    degree, coefficients = len(polynomial), [1, *polynomial]
    real, value = "a real eigenvalue", None
    if degree == 1:
        real, value = "the slope" if whole else "an eigenvalue", -polynomial[0]
    which = "its eigenvalues" if whole else f"{degree} of its eigenvalues"
    if continuous:
        yield polynomial[-1], real, value, "positive"
        yield polynomial[0], f"the sum of {which}", -polynomial[0], "positive"
        return
    yield sum(coefficients), real, value, "above 1"
    yield sum(a * (-1) ** k for k, a in enumerate(coefficients)), real, value, "below -1"
    determinant = (-1) ** degree * polynomial[-1]
    yield 1 - determinant, f"the product of {which}", determinant, "above 1"
    yield 1 + determinant, f"the product of {which}", determinant, "below -1"
