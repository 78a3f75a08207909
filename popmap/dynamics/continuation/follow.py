"""Pseudo-arclength continuation: follows a curve to both its ends, and brackets each change on the way."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from popmap.algebra.spectrum import margin_unit
from popmap.dynamics.continuation.curve import Curve
from popmap.dynamics.continuation.implicit import ImplicitCurve, Sample, length
from popmap.dynamics.cycles.monodromy import monodromy
from popmap.engine.lanes import Array

_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS, _HALVINGS = 0.3, 1e-11, 3000, 15
_LARGEST = 1e100
C = TypeVar("C", bound=ImplicitCurve)


@dataclass(frozen=True)
class Bracket:
    """Two close samples on either side of a change, and two wider ones with no other change between them."""

    tight: tuple[Sample, Sample]
    wide: tuple[Sample, Sample]


@dataclass(frozen=True)
class End:
    """Why a curve stops: range, edge, halving, closed, unbounded, overflow, lost."""

    reason: str
    last: Sample
    edge: Bracket | None = None


@dataclass(frozen=True, eq=False)
class Path(Generic[C]):
    curve: C
    samples: list[Sample]
    ends: list[End]
    changes: list[Bracket]

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        """For each stretch, the middle and reach of a key that does not depend on where a cycle begins."""
        keys = np.array([self._key(sample.position) for sample in self.samples])
        units = np.array([self._key(sample.units) for sample in self.samples[:-1]])
        lengths = [length(b.position - a.position, a.units) for a, b in pairwise(self.samples)]
        return (keys[1:] + keys[:-1]) / 2, units * (np.array(lengths)[:, None] + 1e-6)

    def _key(self, position: Array) -> Array:
        orbit = self.curve.orbit(position)
        return np.append(np.abs(orbit).sum(axis=0), position[self.curve.parameters])

    def holds(self, position: Array) -> bool:
        if len(self.samples) < 2:
            return False
        middles, reaches = self._boxes
        misses = (np.abs(middles - self._key(position)) / reaches).max(axis=1)
        nearest = (index for index in np.argsort(misses)[:6] if misses[index] <= 1)
        return any(self.curve.passes_through(self.samples[k], self.samples[k + 1], position) for k in nearest)


def _features(sample: Sample, rate: float) -> Array:
    """Numbers that vary smoothly with the eigenvalues, and that may change by about 1 in a step."""
    values = sample.eigenvalues
    if sample.continuous:
        return 4 * np.sort(values.real) / rate
    sizes = np.abs(values)
    sides = [np.prod((values - side) / (1 + sizes)).real for side in (1, -1)]
    return np.concatenate([2 * np.log1p(np.sort(np.minimum(sizes, 1e4))), 3 * np.array(sides)])


def _step_error(last: Sample, guess: Array, new: Sample, step: float, rate: float) -> float:
    """Above 1 if a step was too long to be sure of staying on the curve and of seeing every change."""
    before, after = last.tangent / last.units, new.tangent / last.units
    turn = 1 - before @ after / np.sqrt((before @ before) * (after @ after))
    drift = length(new.position - guess, last.units) / (0.25 * step + 1e-7)
    # Past a pole the eigenvalues jump, however short the step.
    change = np.abs(_features(new, rate) - _features(last, rate)).max() if step > 1e-9 else 0.0
    return float(np.max([drift, np.sqrt(abs(turn) / 0.08), change]))


def splittings(curve: ImplicitCurve, sample: Sample, units: Array) -> Iterator[Array]:
    """How a cycle differs from each shorter orbit. It passes through zero where the cycle was born."""
    orbit = curve.orbit(sample.position)
    for divisor in curve.divisors:
        yield (orbit - np.roll(orbit, divisor, axis=0)).ravel() / units[curve.states]


def _has_halved(curve: ImplicitCurve, last: Sample, new: Sample) -> bool:
    pairs = zip(splittings(curve, last, last.units), splittings(curve, new, last.units), strict=True)
    return any(before @ after <= 1e-2 * (before @ before) for before, after in pairs)


def _one_way(curve: ImplicitCurve, start: Sample) -> tuple[list[Sample], End]:
    states, values = curve.states, curve.parameters
    samples, step = [start], _LONGEST_STEP / 8
    landmark, rate = start, float(np.abs(start.eigenvalues).max())
    while step > _SHORTEST_STEP and len(samples) < _MOST_STEPS:
        last = samples[-1]
        if not (step := min(step, curve.room(last))):
            return samples, End("range", last)
        guess = last.position + step * last.tangent
        new = curve.corrected(guess, last.tangent, last.units)
        if new is None or _has_halved(curve, last, new):
            gaps = (float(np.abs(splitting).max()) for splitting in splittings(curve, last, last.units))
            if any(curve.is_near_birth(last, gap, step) for gap in gaps):
                return samples, End("halving", last)
            if new is not None and step < 1e-7:
                return samples, End("halving", last)
            step /= 2.3
            continue
        now = max(float(np.abs(new.eigenvalues).max()), float(np.abs(last.eigenvalues).max()), rate / 8) or 1
        if not (error := _step_error(last, guess, new, step, now)) <= 1:
            step /= min(8, 1.5 * error) if error > 1 else 8
            continue
        if not curve.is_real(new.position):
            edge = next(bisected(curve, last, new, lambda sample: curve.is_real(sample.position)))
            return [*samples, edge.tight[0]], End("edge", edge.tight[0], edge)
        units = curve.units(new.position, last)
        samples.append(new := replace(new, units=units, tangent=new.tangent / length(new.tangent, units)))
        if len(samples) > 8 and curve.passes_through(last, new, start.position):
            return [*samples[:-1], start], End("closed", start)
        if np.abs(new.position[states]).max() > max(_LARGEST, np.abs(last.position[states]).max()):
            return samples, End("overflow", new)
        if length((new.position - landmark.position)[values], landmark.units[values]) > 1e-2:
            landmark, rate = new, max(rate / 2, float(np.abs(new.eigenvalues).max()))
        elif length(new.position[states], landmark.units[states]) > 1e6 and _outgrows(new, start, values):
            return samples, End("unbounded", new)
        step = min(_LONGEST_STEP, step * min(2.5, 0.7 / max(error, 0.1)))
    last = samples[-1]
    at_zero = (np.abs(last.position[states]) < 1e-3 * last.units[states])[curve.free[states]].any()
    return samples, End("edge" if at_zero else "lost", last)


def _outgrows(new: Sample, start: Sample, values: slice) -> bool:
    """The parameter has all but stopped, and is not merely setting off from a tiny state."""
    has_moved = bool((new.position != start.position)[values].any())
    return has_moved and length(new.tangent[values], new.units[values]) < 1e-6


def bisected(
    curve: ImplicitCurve, a: Sample, b: Sample, label: Callable[[Sample], Hashable], halvings: int = _HALVINGS
) -> Iterator[Bracket]:
    """By bisection, each point between two samples where the label changes."""
    stack = [(a, b, (a, b), 0)] if label(a) != label(b) else []
    while stack:
        a, b, wide, depth = stack.pop()
        if depth == halvings or (middle := curve.between(a, b)) is None:
            yield Bracket((a, b), wide)
            continue
        halves = [pair for pair in ((middle, b), (a, middle)) if label(pair[0]) != label(pair[1])]
        stack += [(*pair, pair if len(halves) > 1 else wide, depth + 1) for pair in halves]


def _dips(a: Sample, b: Sample, c: Sample) -> bool:
    """Whether an eigenvalue nears the border and turns back so sharply that it may have crossed it twice."""
    margins = np.sort([a.margins, b.margins, c.margins], axis=1)
    before, here, after = margins * np.sign(margins[1])
    noise = 1e-9 * margin_unit(b.eigenvalues, b.continuous)
    sharp = (here > noise) & (here < before) & (here <= after) & (np.maximum(before, after) > 1.3 * here)
    return bool(sharp.any()) and length(c.position - a.position, b.units) > 1e-6


def _fill_dips(curve: ImplicitCurve, samples: list[Sample]) -> None:
    index, budget = 1, 400
    while index < len(samples) - 1 and budget:
        a, b, c = samples[index - 1 : index + 2]
        if _dips(a, b, c) and (left := curve.between(a, b)) and (right := curve.between(b, c)):
            samples[index : index + 1] = [left, b, right]
            budget -= 1
        else:
            index += 1


def follow(curve: C, start: Sample) -> Path[C]:
    samples, end = _one_way(curve, start)
    ends = [end]
    if end.reason != "closed":
        others, end = _one_way(curve, replace(start, tangent=-start.tangent))
        samples, ends = [*reversed(others[1:]), *samples], [end, *ends]
    _fill_dips(curve, samples)
    changes, filled = [], samples[:1]
    for a, b in pairwise(samples):
        brackets = list(bisected(curve, a, b, lambda sample: sample.signature))
        changes += brackets
        filled += [*(sample for bracket in brackets for sample in bracket.tight), b]
    # An eigenvalue may cross exactly at an edge, as where two equilibria meet at zero.
    edges = [end.edge for end in ends if end.edge]
    changes += [edge for edge in edges if edge.tight[0].signature != edge.tight[1].signature]
    return Path(curve, filled, ends, changes)


def doubled(curve: Curve, flip: Array, units: Array) -> Iterator[tuple[Curve, Sample]]:
    """Samples of the cycle of twice the period that branches from a flip, ever nearer to it."""
    slopes, orbit = curve.slopes(flip), curve.orbit(flip)
    values, vectors = np.linalg.eig(monodromy(slopes))
    offsets = [vectors[:, np.abs(values + 1).argmin()].real]
    for step in (*slopes, *slopes[:-1]):
        offsets.append(step @ offsets[-1])
    twice, offset = np.vstack([orbit, orbit]), np.array(offsets)
    sizes = np.where(curve.orbit(curve.free), curve.orbit(units), 0)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
    offset /= np.abs(offset / np.vstack([sizes, sizes])).max()
    for distance in 10.0 ** -np.arange(1.5, 8):
        guess = twice + distance * offset
        if (child := Curve.through(curve.family, guess, float(flip[-1]))) is not None:
            position = np.append(guess, flip[-1])
            units = np.maximum(child.units(position), np.append(np.vstack([sizes, sizes]), 0) * child.free)
            sample = child.corrected(position, np.append(offset, 0), units)
            if sample and sample.from_singular < 1e-9:
                return  # the cycles form a continuum at the flip's own value
            if (
                sample
                and sample.from_singular < 0.3
                and child.is_real(sample.position)
                and curve.family.holds(sample.value)
            ):
                yield child, sample
