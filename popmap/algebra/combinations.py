"""Sums of formulas in which terms cancel, by row reduction on their coefficients."""

from collections.abc import Sequence

from flint import fmpq_mat

from popmap.algebra import Polynomial, Rational
from popmap.algebra.balls import nodes_of
from popmap.algebra.rational_form import Ring, TooLarge
from popmap.model.tree import Expr, fold, name, names, substitute, tidy

_MOST_TERMS = 300
Monomial = tuple[int, ...]


def _reduced_rows(rows: Sequence[Sequence[Rational]]) -> list[list[Rational]]:
    matrix, rank = fmpq_mat(rows).rref()
    return matrix.tolist()[:rank]


def _coefficients(polynomial: Polynomial, monomials: Sequence[Monomial]) -> list[Rational]:
    terms = dict(polynomial.terms())
    return [terms.get(monomial, 0) for monomial in monomials]


def cancelled(equations: Sequence[Expr]) -> list[Expr]:
    """Equations with the same solutions, in which each of the hardest terms stands only once.

    For an epidemic the last is the balance of the whole population, with no term for infection. The list is
    empty if nothing cancels.
    """
    reciprocals: dict[str, Expr] = {}

    def without_quotients(node: Expr, args: list[Expr]) -> Expr:
        """A common denominator would hide the terms that two equations share."""
        if node.op == "/" and names(node.args[1]):
            reciprocals[key := f"@over{id(node.args[1])}"] = 1 / node.args[1]
            return args[0] * name(key)
        return tidy(node.op, *args) if node.op in ("+", "-", "*", "/", "neg") else node

    sums = [fold(equation, without_quotients) for equation in equations]
    ring = Ring(*sums)
    try:
        quotients = [ring.quotient(total) for total in sums]
    except TooLarge:
        return []
    polynomials = [top for top, _ in quotients]
    sizes = [len(nodes_of(substitute(generator, reciprocals))) for generator in ring.generators]

    def hardness(monomial: Monomial) -> tuple[int, int, Monomial]:
        return sum(size - 1 for size, n in zip(sizes, monomial, strict=False) if n), sum(monomial), monomial

    monomials = sorted({m for p in polynomials for m in p.monoms()}, key=hardness, reverse=True)
    if not 0 < len(monomials) <= _MOST_TERMS:
        return []
    rows = _reduced_rows([_coefficients(polynomial, monomials) for polynomial in polynomials])
    reduced = [ring.context.from_dict(dict(zip(monomials, row, strict=True))) for row in rows]
    if {tuple(p.monoms()) for p in reduced} <= {tuple(p.monoms()) for p in polynomials}:
        return []
    return [substitute(ring.tree(polynomial), reciprocals) for polynomial in reduced]


def is_combination(target: Expr, formulas: Sequence[Expr]) -> bool:
    """Whether the target is proved to be a sum of constant multiples of the formulas. All are canonical."""
    ring = Ring(target, *formulas)
    try:
        quotients = [ring.quotient(formula) for formula in (*formulas, target)]
    except TooLarge:
        return False
    common = ring.context.constant(1)
    for _, bottom in quotients:
        common *= bottom / common.gcd(bottom)
    polynomials = [top * (common / bottom) for top, bottom in quotients]
    monomials = list({m for p in polynomials for m in p.monoms()})
    rows = [_coefficients(polynomial, monomials) for polynomial in polynomials]
    return not monomials or len(_reduced_rows(rows)) == len(_reduced_rows(rows[:-1]))
