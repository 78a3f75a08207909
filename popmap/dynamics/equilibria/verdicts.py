"""The linear test, for maps and flows of any number of states, and the way on where it is silent."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

from flint import arb, ctx

from popmap.algebra.balls import ball, rational
from popmap.algebra.exact import Point, Undecided, at, compare, holds, to_float
from popmap.algebra.intervals import Interval, around, enclose
from popmap.algebra.nearby import gradient, is_smooth, touching
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.slopes import PART_WAY, restricted, slopes
from popmap.algebra.spectrum import Matrix, Spectrum, lead, spectrum
from popmap.dynamics.equilibria.border import judge_by_sides
from popmap.dynamics.equilibria.centre_manifold import by_complex_pair, by_real_eigenvalue
from popmap.dynamics.equilibria.records import Verdict, border_in_words, sides_in_words
from popmap.model.calculus import flat_jacobian
from popmap.model.switches import next_switch
from popmap.model.tree import ZERO, Expr, names
from popmap.workers.tasks import Deadline

_MOST_PIECES = 64


def judge(
    rules: tuple[Expr, ...], point: Point, continuous: bool, domain: Expr, deadline: Deadline
) -> Verdict:
    """The verdict on an exact fixed point, which gives each state of `rules` its value, in order."""
    linear = Verdict(
        reason="the rule has a corner, a jump or no derivative here, so the linear test does not apply"
    )
    try:
        matrix = exact_jacobian(rules, point, domain)
        if matrix:
            linear = _linear_test(matrix, eigenvalues := spectrum(matrix, continuous), continuous)
        if len(rules) == 1 and not (linear.hyperbolic and _is_plain(rules, point)):
            return judge_by_sides(rules[0], point, continuous, domain, deadline)
        smooth, *others = islice(touching(rules, point, domain), 2)
        if linear.verdict != "undecided" or others:
            return linear
        if not matrix:
            return _by_invasion(smooth, point, continuous, domain) or linear
        return _on_the_border(linear, smooth, point, matrix, eigenvalues, continuous, domain)
    except (Undecided, Undefined):
        reason = "the linear test does not decide, and no exact test could tell how nearby starts move"
        return replace(linear, verdict="undecided", reason=reason, detail="")


def judge_if_clear(rules: tuple[Expr, ...], point: Point, continuous: bool, domain: Expr) -> Verdict:
    """The verdict of `judge` where balls alone give it, and else an untested one. It is always quick."""
    with suppress(Undecided):
        if not next_switch(*rules) and (matrix := exact_jacobian(rules, point, domain)):
            linear = _linear_test(matrix, spectrum(matrix, continuous, exactly=False), continuous)
            if linear.hyperbolic and (len(rules) > 1 or _is_plain(rules, point)):
                return linear
    return Verdict()


def _is_plain(rules: tuple[Expr, ...], point: Point) -> bool:
    ((variable, value),) = point.items()
    return all(is_smooth(piece[0], variable, value) for piece in islice(touching(rules, point), _MOST_PIECES))


def exact_jacobian(rules: tuple[Expr, ...], point: Point, domain: Expr) -> Matrix | None:
    """None unless every piece that touches the point has the same value and derivatives there."""
    try:
        pieces = list(islice(touching(rules, point, domain), _MOST_PIECES + 1))
        tables = [
            [[at(rule, point), *gradient(rule, tuple(point), point)] for rule in piece] for piece in pieces
        ]
        flat = [[entry for row in table for entry in row] for table in tables]
        if len(pieces) > _MOST_PIECES or any(any(map(compare, flat[0], other)) for other in flat[1:]):
            return None
    except Undefined:
        return None
    return [row[1:] for row in tables[0]]


def _kind(eigenvalues: Spectrum) -> str:
    if eigenvalues.border:
        return "borderline"
    if eigenvalues.inside and eigenvalues.outside:
        return "saddle"
    kind = "sink" if eigenvalues.inside else "source"
    return f"spiral {kind}" if any(value.imag for value in eigenvalues.values) else kind


def _linear_test(matrix: Matrix, eigenvalues: Spectrum, continuous: bool) -> Verdict:
    single = len(matrix) == 1
    first = lead(eigenvalues.values[0], continuous)
    leading = [z for z in eigenvalues.values if lead(z, continuous) == first]
    oscillates = any(z.imag or (z.real < 0 and not continuous) for z in leading)
    if single:
        within, beyond = "between -1 and 1", "below -1" if oscillates else "above 1"
        if continuous:
            within, beyond = "negative", "positive"
        reasons = f"the slope is {within}", f"the slope is {beyond}"
    else:
        within, beyond = sides_in_words(continuous)
        reasons = f"every eigenvalue has {within}", f"an eigenvalue has {beyond}"
    verdict, reason = ("unstable", reasons[1]) if eigenvalues.outside else ("stable", reasons[0])
    if eigenvalues.border and not eigenvalues.outside:
        silent = "so the linear test is silent and the nonlinear terms decide"
        verdict, reason = "undecided", f"the leading eigenvalue has {border_in_words(continuous)}, {silent}"
    return Verdict(
        verdict,
        reason,
        behaviour="oscillating" if oscillates else "monotonic",
        hyperbolic=not eigenvalues.border,
        slope=to_float(matrix[0][0]) if single else None,
        eigenvalues=eigenvalues.values,
        jacobian=tuple(tuple(map(to_float, row)) for row in matrix),
        kind=None if single else _kind(eigenvalues),
    )


def _on_the_border(
    linear: Verdict,
    smooth: tuple[Expr, ...],
    point: Point,
    matrix: Matrix,
    eigenvalues: Spectrum,
    continuous: bool,
    domain: Expr,
) -> Verdict:
    critical, ruling = eigenvalues.values[: eigenvalues.border], None
    is_linear = not any(names(canonical(slope)) for slope in flat_jacobian(smooth, tuple(point)))
    if is_linear and len(set(critical)) == len(critical):
        where = border_in_words(continuous)
        ruling = "neutral", f"the rule is linear and its leading eigenvalues are distinct, with {where}", ""
    elif len(critical) == 1:
        value = round(critical[0].real)
        ruling = by_real_eigenvalue(smooth, point, matrix, value, continuous, domain)
    elif len(critical) == 2 and critical[0].imag:
        ruling = by_complex_pair(smooth, point, critical[0], continuous, domain)
    if ruling is None:
        return linear
    verdict, reason, detail = ruling
    return replace(linear, verdict=verdict, reason=reason, detail=detail)


def _by_invasion(smooth: tuple[Expr, ...], point: Point, continuous: bool, domain: Expr) -> Verdict | None:
    """With no Jacobian, a point is still unstable if an absent state grows whenever it is rare."""
    with ctx.workprec(256):
        near = arb(2) ** -200
        box = {key: around(ball(value) + arb(0, near)) for key, value in point.items()}
        for (key, value), rule in zip(point.items(), smooth, strict=True):
            if value is ZERO and restricted(rule, {key: ZERO}) is ZERO:
                rare = {**box, key: Interval(arb(0), near), PART_WAY: Interval(arb(0), arb(1))}
                (growth,) = enclose(tuple(slopes(rule, {key: ZERO})), rare)
                if (
                    growth
                    and growth.low > int(not continuous)
                    and holds(at(domain, {**point, key: rational(near)}))
                ):
                    reason = f"the rule has no derivative here, but {key} grows whenever it is rare"
                    return Verdict("unstable", reason, behaviour="monotonic")
    return None
