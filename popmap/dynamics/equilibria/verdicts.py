"""The linear test, for maps and flows of any number of states."""

from dataclasses import replace
from itertools import islice

from popmap.algebra.exact import Point, Undecided, at, compare, to_float
from popmap.algebra.nearby import gradient, is_smooth, touching
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.spectrum import Matrix, Spectrum, lead, spectrum
from popmap.dynamics.equilibria.border import judge_by_sides
from popmap.dynamics.equilibria.records import Verdict, sides_in_words
from popmap.model.calculus import flat_jacobian
from popmap.model.switches import next_switch
from popmap.model.tree import Expr, names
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
        linear = _linear_test(rules, tuple(point), matrix, continuous) if matrix else linear
        if len(rules) == 1 and not (linear.hyperbolic and _is_plain(rules, point)):
            return judge_by_sides(rules[0], point, continuous, domain, deadline)
    except Undecided:
        reason = "the linear test does not decide, and no exact test could tell how nearby starts move"
        return replace(linear, verdict="undecided", reason=reason, detail="")
    return linear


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


def _linear_test(
    rules: tuple[Expr, ...], states: tuple[str, ...], matrix: Matrix, continuous: bool
) -> Verdict:
    eigenvalues, single = spectrum(matrix, continuous), len(rules) == 1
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
        verdict, reason = _on_the_border(rules, states, eigenvalues, continuous)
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
    rules: tuple[Expr, ...], states: tuple[str, ...], eigenvalues: Spectrum, continuous: bool
) -> tuple[str, str]:
    where = "real part exactly 0" if continuous else "modulus exactly 1"
    distinct = len(set(eigenvalues.values[: eigenvalues.border])) == eigenvalues.border
    if (
        distinct
        and not next_switch(*rules)
        and not any(names(canonical(slope)) for slope in flat_jacobian(rules, states))
    ):
        return "neutral", f"the rule is linear and its leading eigenvalues are distinct, with {where}"
    return (
        "undecided",
        f"the leading eigenvalue has {where}, so the linear test is silent and the nonlinear terms decide",
    )
