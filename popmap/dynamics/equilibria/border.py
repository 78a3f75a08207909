"""One state, where the slope alone does not decide: a slope of ±1, a corner, a jump, the edge of the domain.

Each side is judged by the sign of f(x) - x just beside the equilibrium (of f(x), for a flow), or by the sign
of f(f(x)) - x where the map swaps the sides. The first derivative that is not zero gives that sign.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from popmap.algebra.exact import Point, Undecided, compare, sign, to_float
from popmap.algebra.isolate import leading_derivative
from popmap.algebra.nearby import Side
from popmap.algebra.rational_form import Undefined
from popmap.dynamics.equilibria.records import Verdict
from popmap.model.tree import ONE, ZERO, Expr, name, substitute
from popmap.workers.tasks import Deadline

SIDES = {1: "above", -1: "below"}
_ORDINALS = {2: "second", 3: "third", 4: "fourth", 5: "fifth"}


@dataclass(frozen=True)
class Motion:
    """What becomes of the starts on one side."""

    pull: int  # 1 towards the equilibrium, -1 away, 0 neither
    evidence: str
    linear: bool = False  # whether the slopes alone decide it
    swaps: bool = False


def _by_gap(side: Side, gap: Expr, label: str, swaps: bool = False) -> Motion:
    pull = -side.direction * (sense := side.sign(gap))
    order, value = leading_derivative(gap, side.variable, side.point) or (None, ZERO)
    if not pull:
        return Motion(0, f"{label} is zero for every nearby {side.variable}", swaps=swaps)
    if order is None or order < 2:
        where = f"just {SIDES[side.direction]} it, {label} is {'positive' if sense > 0 else 'negative'}"
        return Motion(pull, where, order == 1, swaps)
    ordinal = f"the {_ORDINALS[order]}" if order in _ORDINALS else f"of order {order}"
    return Motion(
        pull, f"the first non-zero derivative of {label} is {ordinal}, {to_float(value):.6g}", swaps=swaps
    )


def motion(rule: Expr, side: Side, continuous: bool) -> Motion:
    """Raises `Undefined` if the rule is not defined on that side."""
    x, branch = name(side.variable), side.branch(rule)
    if continuous:
        return _by_gap(side, branch, f"f({x})")
    lands = side.sign(branch - side.point)
    if not lands:
        return Motion(1, f"a start just {SIDES[side.direction]} it lands on it in one step", True)
    if lands == side.direction:
        return _by_gap(side, branch - x, f"f({x}) - {x}")
    try:
        if compare(side.value(branch), side.point):
            return Motion(-1, f"the rule jumps, and throws a start just {SIDES[side.direction]} it far away")
        other = Side(side.variable, side.point, lands, side.deadline)
        back = other.branch(rule)
        if other.sign(back - side.point) != side.direction or compare(other.value(back), side.point):
            return motion(rule, other, continuous)
        out, home = side.slope(branch, side.point), other.slope(back, side.point)
        if isinstance(out, Expr) and isinstance(home, Expr) and (excess := compare(out * home, ONE)):
            evidence = f"the slopes on its two sides multiply to {to_float(out * home):.6g}"
            return Motion(-excess, evidence, linear=True, swaps=True)
        return _by_gap(side, substitute(back, {side.variable: branch}) - x, f"f(f({x})) - {x}", swaps=True)
    except Undefined:
        raise Undecided from None


def _common_slope(slopes: list[Expr | float | None]) -> Expr | float | None:
    first, last = slopes[0], slopes[-1]
    same = not compare(first, last) if isinstance(first, Expr) and isinstance(last, Expr) else first == last
    return first if same else None


def outcome(pulls: Mapping[int, int], slow: bool) -> tuple[str, str]:
    """The verdict and its detail, from the pull on each side."""
    kinds = set(pulls.values())
    if kinds == {1, -1}:
        near = next(direction for direction, pull in pulls.items() if pull > 0)
        return "semistable", f": it attracts from {SIDES[near]} and repels from {SIDES[-near]}"
    if kinds == {1}:
        return "stable", ", but the approach is slow" if slow else ""
    if -1 in kinds:
        return "unstable", ", though the drift away is slow" if slow else ""
    return "neutral", ""


def judge_by_sides(rule: Expr, point: Point, continuous: bool, domain: Expr, deadline: Deadline) -> Verdict:
    ((variable, value),) = point.items()
    motions, slopes = {}, []
    for side in (Side(variable, value, direction, deadline) for direction in (-1, 1)):
        with suppress(Undefined):
            if side.holds(domain):
                motions[side.direction] = motion(rule, side, continuous)
                slopes.append(side.slope(side.branch(rule), ZERO if continuous else value))
    if not motions:
        return Verdict(reason="no state beside it is in the domain and has a next step")
    exact = _common_slope(slopes)
    slope = to_float(exact) if isinstance(exact, Expr) else exact
    on_border = isinstance(exact, Expr) and not sign(exact if continuous else exact * exact - ONE)
    evidence = "; ".join(dict.fromkeys(motion.evidence for motion in motions.values()))
    if on_border:
        evidence = f"the slope is exactly {slope:g}, and {evidence}"
    elif slope is None and len(motions) == 2:
        evidence = f"the rule has a corner or a jump here: {evidence}"
    if len(motions) == 1:
        evidence += f" (only starts {SIDES[next(iter(motions))]} it count)"
    verdict, detail = outcome({side: motion.pull for side, motion in motions.items()}, on_border)
    swaps = any(motion.swaps for motion in motions.values()) or (not continuous and (slope or 0) < 0)
    hyperbolic = not on_border
    if slope is None:
        hyperbolic = verdict != "semistable" and all(motion.linear for motion in motions.values())
    return Verdict(
        verdict,
        evidence,
        detail,
        behaviour="oscillating" if swaps else "monotonic",
        hyperbolic=hyperbolic,
        slope=slope,
        eigenvalues=None if slope is None else (complex(slope),),
        jacobian=None if slope is None else ((slope,),),
    )
