"""A system whose leading eigenvalues are on the border, with every other inside: the nonlinear terms decide.

The rules must be smooth round the point. A ruling is a verdict, its reason and its detail.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from flint import acb_mat, arb_mat, ctx

from popmap.algebra import Ball, BallMatrix
from popmap.algebra.balls import balls
from popmap.algebra.combinations import is_combination
from popmap.algebra.exact import Point, at, holds, sign, to_float
from popmap.algebra.factoring import vanishes
from popmap.algebra.rational_form import Ring, TooLarge, Undefined, canonical
from popmap.algebra.spectrum import Matrix, dot, null_vector
from popmap.dynamics.equilibria.border import SIDES, outcome
from popmap.dynamics.equilibria.normal_form import BITS, NormalForm, is_resonant
from popmap.dynamics.equilibria.records import border_in_words
from popmap.model.calculus import derivative, flat_jacobian, jacobian
from popmap.model.equations import split_index
from popmap.model.switches import switching_surfaces
from popmap.model.tree import COMPARISONS, ONE, TRUE, ZERO, Expr, name, names, operands, substitute

Ruling = tuple[str, str, str]
_MOST_ORDER, _ALONG = 7, "@u"


def by_real_eigenvalue(
    rules: tuple[Expr, ...], point: Point, matrix: Matrix, value: int, continuous: bool, domain: Expr
) -> Ruling | None:
    """For one eigenvalue of this `value`. At -1 the map is taken twice, which makes it +1."""
    states, period = list(point), ""
    if value == -1:
        rules = tuple(substitute(rule, dict(zip(states, rules, strict=True))) for rule in rules)
        matrix, period = (
            [[dot(row, column) for column in zip(*matrix, strict=True)] for row in matrix],
            "two steps",
        )
    balances = rules
    if not continuous:
        balances = tuple(rule - name(key) for rule, key in zip(rules, states, strict=True))
        matrix = [[entry - (i == k) for k, entry in enumerate(row)] for i, row in enumerate(matrix)]
    right, left = null_vector(matrix), null_vector(list(zip(*matrix, strict=True)))
    # Distance along the manifold is measured by the state that takes most part in the motion.
    lead = max(range(len(states)), key=lambda k: abs(to_float(left[k] * right[k])))
    right = [canonical(x / right[lead]) for x in right]
    left = [canonical(x / dot(left, right)) for x in left]
    if (term := _leading_term(balances, point, matrix, left, right)) is None:
        return None
    order, coefficient = term
    pulls = {side: -sign(coefficient) * side ** (order + 1) for side in SIDES}
    pace = "at the rate" if continuous else f"in {period or 'a step'} by"
    reason = (
        f"one eigenvalue is exactly {value}, and on the centre manifold a small change u in {states[lead]} "
        f"changes {pace} {to_float(coefficient):.6g}*u^{order}"
    )
    if order % 2 == 0:
        repelling, edge = sign(coefficient), _Edge(domain, point)
        if not edge.admits(repelling, left, right) and not edge.bars(repelling, left, balances):
            return None
        pulls = {side: pull for side, pull in pulls.items() if edge.admits(side, left, right)} or {
            -repelling: 1
        }
        if len(pulls) == 1:
            reason += f" (only starts {SIDES[next(iter(pulls))]} it count)"
    verdict, detail = outcome(pulls, slow=True)
    return verdict, reason, detail


def _leading_term(
    balances: Sequence[Expr], point: Point, matrix: Matrix, left: list[Expr], right: list[Expr]
) -> tuple[int, Expr] | None:
    """The order and coefficient of the first term of the motion, by Lyapunov-Schmidt reduction."""
    u = name(_ALONG)
    curve = {key: value + slope * u for (key, value), slope in zip(point.items(), right, strict=True)}
    for order in range(2, _MOST_ORDER + 1):
        terms = [at(balance, curve) for balance in balances]
        for count in range(1, order + 1):
            terms = [canonical(derivative(term, _ALONG) / count) for term in terms]
        residuals = [at(term, {_ALONG: ZERO}) for term in terms]
        for residual in residuals:
            sign(residual)  # raises if the rule has no derivative of this order
        if sign(coefficient := dot(left, residuals)):
            return order, coefficient
        rows = [[*row, residual] for row, residual in zip(matrix, residuals, strict=True)]
        bends = null_vector([*rows, [*left, ZERO]])
        curve = {
            key: value + bend * u**order for (key, value), bend in zip(curve.items(), bends, strict=False)
        }
    return None


class _Edge:
    """The nearby domain. The left eigenvector puts a start on side 1 or -1 of the stable manifold."""

    def __init__(self, domain: Expr, point: Point) -> None:
        self.point, self.normals, self.plain = point, list[list[Expr]](), True
        lags: dict[int, dict[str, Expr]] = {}
        for state in point:
            variable, lag = split_index(state)
            lags.setdefault(lag, {})[variable] = name(state)
        parts = (substitute(part, states) for states in lags.values() for part in operands(domain, "and"))
        for part in parts:
            if part is TRUE or not set(names(part)) <= set(point):
                continue
            if all(sign(at(surface, point)) for surface in switching_surfaces(part)):
                continue
            inward = 1 if part.op[0] == ">" else -1
            normal = [
                canonical(inward * slope) for slope in jacobian(switching_surfaces(part), list(point))[-1]
            ]
            self.plain &= part.op in COMPARISONS and not names(*normal)
            self.normals.append(normal)

    def admits(self, side: int, left: list[Expr], right: list[Expr]) -> bool:
        """Whether the domain is shown to hold nearby starts on that side."""
        axes = [[ONE if i == k else ZERO for k in range(len(left))] for i in range(len(left))]
        for direction in (right, *axes):
            way = side * sign(dot(left, direction))
            if way and self.plain and all(way * sign(dot(normal, direction)) >= 0 for normal in self.normals):
                return True
        return False

    def bars(self, side: int, left: list[Expr], balances: Sequence[Expr]) -> bool:
        """Whether it is shown to hold none: the states that set the side are at bounds, and stay there."""
        bounds = {tuple(map(sign, normal)) for normal in self.normals} if self.plain else set()
        face = {}
        for index, (state, weight) in enumerate(zip(self.point, left, strict=True)):
            if sign(weight):
                if tuple(-side * sign(weight) * (k == index) for k in range(len(left))) not in bounds:
                    return False
                face[state] = self.point[state]
        return all(
            vanishes(at(f, face)) for f, state in zip(balances, self.point, strict=True) if state in face
        )


def by_complex_pair(
    rules: tuple[Expr, ...], point: Point, value: complex, continuous: bool, domain: Expr
) -> Ruling | None:
    states, size = tuple(point), len(point)
    slopes = flat_jacobian(rules, states)

    def matrix_at(state: list[Ball]) -> BallMatrix:
        return arb_mat(size, size, [x.mid() for x in balls(slopes, dict(zip(states, state, strict=True)))])

    with ctx.workprec(BITS):
        centre = [x.mid() for x in balls(tuple(point.values()), {})]
        if not all(entry.is_finite() for entry in matrix_at(centre).entries()):
            return None
        z = min(
            acb_mat(matrix_at(centre)).eig(algorithm="approx"), key=lambda z: abs(complex(z) - value)
        ).mid()
        if is_resonant(z, continuous):
            return None
        form = NormalForm(matrix_at, centre, [abs(float(x)) for x in centre], z, continuous)
        criticality = form.criticality(form.coefficients()[1])
    pair = f"a pair of eigenvalues has {border_in_words(continuous)}"
    if criticality:
        attracts, kind = criticality == "supercritical", "Hopf" if continuous else "Neimark-Sacker"
        verdict, detail = outcome({1: 1 if attracts else -1}, slow=True)
        effect = f"the cubic term of the normal form {'damps' if attracts else 'feeds'} the oscillation"
        return verdict, f"{pair}, and {effect} (a {criticality} {kind} point)", detail
    if continuous and size == 2 and _has_first_integral(rules, point, domain):
        return (
            "neutral",
            f"{pair}, and the flow has a first integral",
            ": it is a centre, ringed by closed orbits",
        )
    return None


def _has_first_integral(rates: tuple[Expr, ...], point: Point, domain: Expr) -> bool:
    """By Darboux's method: whether some product of powers, such as 1/(x*y), is an integrating factor."""
    (x, y), (f, g) = point, rates
    sources = [name(x), name(y), f, g, f + g, *switching_surfaces(domain)]
    changes = [f, g]  # of the logarithms of exp(x) and exp(y)
    for factor in dict.fromkeys(factor for source in sources for factor in _factors(source)):
        if holds(Expr(">", at(factor * factor, point), ZERO)):
            changes.append((derivative(factor, x) * f + derivative(factor, y) * g) / factor)
    return is_combination(canonical(derivative(f, x) + derivative(g, y)), [*map(canonical, changes)])


def _factors(formula: Expr) -> Iterator[Expr]:
    with suppress(TooLarge, Undefined):
        ring = Ring(formula := canonical(formula))
        for polynomial in ring.quotient(formula):
            yield from (ring.tree(factor) for factor, _ in polynomial.factor()[1])
