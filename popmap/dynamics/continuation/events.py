"""Turns the brackets on a followed curve into thresholds: solved for, checked and named."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from flint import arb, ctx

from popmap.algebra.recognise import closed_form
from popmap.algebra.spectrum import margin, margin_unit
from popmap.dynamics.continuation.curve import Curve
from popmap.dynamics.continuation.family import nudged
from popmap.dynamics.continuation.follow import Bracket, Path
from popmap.dynamics.continuation.implicit import Sample, length
from popmap.dynamics.continuation.locate import CriticalPoint, solve_border, solve_crossing
from popmap.dynamics.continuation.normal_form import classified
from popmap.dynamics.continuation.records import Threshold
from popmap.dynamics.cycles.monodromy import from_smallest, least_period, monodromy
from popmap.dynamics.equilibria.normal_form import BITS
from popmap.engine.lanes import Array
from popmap.engine.scalar import evaluate
from popmap.model.switches import switching_surfaces

_SINGULAR = ("fold", "transcritical", "pitchfork")


@dataclass(eq=False)
class Event:
    """A threshold, with what it takes to go on from it. Its formula is still a tree."""

    threshold: Threshold
    curve: Curve
    position: Array
    units: Array
    parent: Event | None = None  # for a flip, the flip before it in a cascade

    def is_same(self, other: Event) -> bool:
        """Whether two curves have met the same threshold, as both do where they cross."""
        a, b = self.threshold, other.threshold
        if a.period != b.period or not math.isclose(a.value, b.value, rel_tol=1e-14):
            return False
        mine, theirs = (np.sort(event.curve.orbit(event.position), axis=0) for event in (self, other))
        alike = a.type == b.type or (a.type in _SINGULAR and b.type in _SINGULAR)
        return alike and np.allclose(mine, theirs, rtol=1e-12, atol=0)

    def absorb(self, other: Event) -> None:
        """Add what is seen from another curve. Where curves cross, the one that goes right through speaks."""
        a, b = self.threshold, other.threshold
        if a.type in ("fold", "border"):
            self.threshold = replace(a, below=_best(a.below, b.below), above=_best(a.above, b.above))
        elif b.below and b.above and not (a.below and a.above):
            self.threshold = b


def _best(*verdicts: str | None) -> str | None:
    return next((verdict for verdict in ("stable", "neutral", "unstable") if verdict in verdicts), None)


def _verdict(sample: Sample) -> str:
    return "stable" if sample.stable else "unstable" if sample.outside.any() else "neutral"


def _crossing_eigenvalues(a: Sample, b: Sample) -> list[complex]:
    """Those that are unstable on one side only: one of each conjugate pair, and one of any that coincide."""
    crossing: list[complex] = []
    for here, there in ((a, b), (b, a)):
        for value in map(complex, here.eigenvalues[here.outside]):
            distances = np.abs(there.eigenvalues - value)
            size = margin_unit(here.eigenvalues, here.continuous)
            near_border = here.continuous or abs(value) < 1.5
            value = complex(value.real, abs(value.imag) if abs(value.imag) > 1e-7 * size else 0)
            is_new = all(abs(value - other) > 1e-6 * size for other in crossing)
            if near_border and is_new and not there.outside[distances.argmin()]:
                crossing.append(value)
    return crossing


def _is_clear(sample: Sample, eigenvalue: complex) -> bool:
    """Whether the eigenvalue is off the border by more than rounding. Some never leave it."""
    return bool(abs(sample.margins[np.abs(sample.eigenvalues - eigenvalue).argmin()]) > 30 * sample.noise)


def _is_alone(curve: Curve, position: Array, eigenvalue: complex) -> bool:
    values = np.linalg.eigvals(np.nan_to_num(monodromy(curve.slopes(position))))
    margins = margin(values, curve.family.continuous) / (margin_unit(values, curve.family.continuous) or 1)
    return bool((np.abs(margins) < 1e-7).sum() <= 1 + bool(eigenvalue.imag))


def _points_outside(curve: Curve, position: Array, eigenvalue: complex) -> bool:
    """Whether what branches off lies outside the domain, as would an oscillation about zero."""
    values, vectors = np.linalg.eig(np.nan_to_num(monodromy(curve.slopes(position))))
    vector, point = vectors[:, np.abs(values - eigenvalue).argmin()], curve.orbit(position)[0]
    vector = np.where(np.abs(vector) > 1e-13, vector, 0) * 1e-9 * (np.abs(point).max() or 1)
    turns = (1, -1, 1j, -1j) if eigenvalue.imag else (1, -1)
    inside = [
        curve.family.in_domain((point + (turn * vector).real).tolist(), float(position[-1])) for turn in turns
    ]
    oscillates = eigenvalue.imag or (eigenvalue.real < 0 and not curve.family.continuous)
    return not (all(inside) if oscillates else any(inside))


def _has_turned_real(angle: float, near: complex, continuous: bool) -> bool:
    """A complex pair that reaches the border just as it meets the real axis starts no oscillation."""
    return abs(angle if continuous else math.sin(angle)) < 1e-6 * abs(near.imag)


def _event(critical: CriticalPoint, bracket: Bracket, eigenvalue: complex | None) -> Event | None:
    """None if the solution is no threshold of this orbit of the model, in the range."""
    curve, family, position = critical.curve, critical.curve.family, critical.position
    value, orbit = float(position[-1]), curve.orbit(position)
    if not family.low <= value <= family.high or least_period(orbit, 1e-14) < curve.period:
        return None
    if not (curve.in_domain(position) if eigenvalue is None else curve.is_real(position)):
        return None
    if (
        critical.angle is not None
        and eigenvalue
        and _has_turned_real(float(critical.angle), eigenvalue, family.continuous)
    ):
        return None
    kind, criticality = "border", None
    if eigenvalue is not None:
        turns = len({side.value > value for side in bracket.wide}) == 1
        kind, criticality = classified(critical, eigenvalue, _is_alone(curve, position, eigenvalue), turns)
    sides = [side for side in bracket.wide if curve.is_real(side.position)]
    if (
        eigenvalue is not None
        and all(side.outside.any() for side in sides)
        and _points_outside(curve, position, eigenvalue)
    ):
        return None  # nothing in the domain changes
    variables = family.model.variables
    points = from_smallest(orbit[:, : len(variables)])
    error = arb(critical.error) * float(critical.units[-1])
    threshold = Threshold(
        value,
        kind,
        curve.period,
        (dict(zip(variables, points.T.copy(), strict=True)),),
        criticality,
        closed_form(critical.value, error, family.whole.rules),
        below=_best(*(_verdict(side) for side in sides if side.value < value)),
        above=_best(*(_verdict(side) for side in sides if side.value > value)),
        rotation=None if critical.angle is None else 2 * math.pi * curve.period / float(critical.angle),
    )
    return Event(threshold, curve, position, critical.units)


def _critical_points(path: Path[Curve]) -> Iterator[tuple[CriticalPoint | None, Bracket, complex | None]]:
    curve = path.curve
    for bracket in path.changes:
        for eigenvalue in _crossing_eigenvalues(*bracket.tight):
            if any(_is_clear(side, eigenvalue) for side in bracket.wide):
                yield solve_crossing(curve, bracket.tight[0], eigenvalue), bracket, eigenvalue
    for edge in (end.edge for end in path.ends if end.edge):
        if (phase := curve.off_piece(edge.tight[1].position)) is not None:
            piece = curve.pieces[phase]
            surfaces = switching_surfaces(piece.condition)
            ends = [(nudged(curve.orbit(end.position)[phase].tolist()), (end.value,)) for end in edge.tight]
            inside, beyond = (np.sign(evaluate(piece.system(surfaces), *end)) for end in ends)
            for crossed in np.flatnonzero(inside != beyond)[:1]:
                yield solve_border(curve, edge.tight[0], phase, surfaces[crossed]), edge, None


def events(path: Path[Curve]) -> tuple[list[Event], list[float]]:
    """The thresholds on a path, and the values near which something changes that could not be solved for."""
    solved, unsolved = [], []
    with ctx.workprec(BITS):
        for critical, bracket, eigenvalue in _critical_points(path):
            a, b = bracket.tight
            if critical is None or length(critical.position - a.position, a.units) > 0.1:
                if length(b.position - a.position, a.units) < 1e-3:
                    unsolved.append(a.value)
            elif event := _event(critical, bracket, eigenvalue):
                solved.append(event)
    return solved, unsolved
