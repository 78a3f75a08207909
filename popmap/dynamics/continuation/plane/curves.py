"""A curve as it is reported: cut to the rectangle, smooth to the eye, with its ends and points named."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from popmap.dynamics.continuation.follow import End, Path, bisected
from popmap.dynamics.continuation.implicit import Sample, length
from popmap.dynamics.continuation.plane import special
from popmap.dynamics.continuation.plane.locus import PAIRS, Locus
from popmap.dynamics.continuation.plane.records import SpecialPoint, ThresholdCurve
from popmap.dynamics.cycles.monodromy import from_smallest
from popmap.engine.lanes import Array

_LONGEST_CHORD = 0.02  # of the rectangle's sides
_ON_EDGE, _BY_EDGE, _LAST_HALVINGS = 1e-11, 1e-3, 24
_REASONS = {"range": "edge", "halving": "shorter orbit", "overflow": "unbounded", "edge": "domain"}


def _place(locus: Locus, sample: Sample) -> Array:
    """From 0 to 1 across the rectangle."""
    pairs = zip(locus.extents, sample.position[-2:], strict=True)
    return np.array([(value - own.low) / (own.high - own.low) for own, value in pairs])


def _inside(locus: Locus, sample: Sample) -> bool:
    return bool((abs(_place(locus, sample) - 0.5) <= 0.5 + _ON_EDGE).all())


def _zeroed(locus: Locus, last: Sample, beyond: Sample) -> Sample:
    """A singular end can only be approached. A parameter that is within the error of 0 is then 0."""
    error = np.maximum(abs(beyond.position - last.position), 1e-4 * last.units)
    position = last.position.copy()
    for index, extent in enumerate(locus.extents, -2):
        if extent.holds(0) and abs(position[index]) <= error[index]:
            position[index] = 0
    return replace(last, position=position)


def _on_edge(locus: Locus, inner: Sample, outer: Sample) -> Sample:
    """Where the curve leaves the rectangle between two samples."""
    inner, outer = next(bisected(locus, inner, outer, lambda sample: _inside(locus, sample), 12)).tight
    place = _place(locus, outer)
    axis = int(abs(place - 0.5).argmax())
    guess, normal = inner.position.copy(), np.zeros(len(inner.position))
    extent, index = locus.extents[axis], axis - 2
    guess[index], normal[index] = extent.high if place[axis] > 0.5 else extent.low, inner.units[index]
    found = locus.corrected(guess, normal, inner.units)
    if found and _inside(locus, found) and locus.is_real(found.position):
        return found
    return _zeroed(locus, inner, outer)


def _ending(locus: Locus, end: End, before: Sample) -> tuple[Sample, str]:
    """The very last sample, and why there is none beyond."""
    if end.edge:
        brackets = bisected(locus, *end.edge.tight, lambda own: locus.is_real(own.position), _LAST_HALVINGS)
        last, beyond = next(brackets).tight
        return _zeroed(locus, last, beyond), locus.obstacle(beyond.position)
    # A model often has no meaning on an edge, as at K = 0.
    if end.reason not in ("closed", "range") and (abs(_place(locus, before) - 0.5) > 0.5 - _BY_EDGE).any():
        return _zeroed(locus, before, before), "edge"
    return before, _REASONS.get(end.reason, end.reason)


def _smoothed(locus: Locus, samples: list[Sample]) -> list[Sample]:
    smooth = samples[:1]
    for a, b in pairwise(samples):
        chord = abs(_place(locus, b) - _place(locus, a)).max()
        middle = locus.between(a, b) if chord > _LONGEST_CHORD else None
        if middle:
            smooth += _smoothed(locus, [a, middle, b])[1:]
        elif (a.position != b.position).any():
            smooth.append(b)
    return smooth


def _stretches(path: Path[Locus]) -> Iterator[tuple[list[Sample], tuple[str, str]]]:
    """The parts within the rectangle, each with its two ends."""
    locus, samples, reasons = path.curve, list(path.samples), []
    for place, end in ((0, path.ends[0]), (-1, path.ends[-1])):
        samples[place], reason = _ending(locus, end, samples[place])
        reasons.append(reason)
    for inside, group in groupby(range(len(samples)), lambda place: _inside(locus, samples[place])):
        places = list(group)
        first, last = places[0], places[-1]
        if inside:
            head = [_on_edge(locus, samples[first], samples[first - 1])] if first else []
            tail = [_on_edge(locus, samples[last], samples[last + 1])] if last + 1 < len(samples) else []
            part = _smoothed(locus, [*head, *samples[first : last + 1], *tail])
            if np.ptp([_place(locus, sample) for sample in part], axis=0).max() > 1e-6:
                yield part, ("edge" if head else reasons[0], "edge" if tail else reasons[1])


def _values(locus: Locus, position: Array, noise: float = 1e-14) -> dict[str, Array]:
    """Rounding must not put a point of an edge outside it. Below `noise` times the side, a value is 0."""
    values = {}
    for own, column in zip(locus.extents, position.T[-2:], strict=True):
        is_zero = (abs(column) < noise * (own.high - own.low)) & own.holds(0)
        values[own.parameter] = np.where(is_zero, 0.0, column).clip(own.low, own.high)
    return values


def _point(locus: Locus, kind: str, sample: Sample) -> SpecialPoint:
    variables = locus.plane.model.variables
    orbit = from_smallest(locus.orbit(sample.position)[:, : len(variables)])
    values = {key: float(value) for key, value in _values(locus, sample.position, 1e-10).items()}
    return SpecialPoint(kind, values, locus.kind, locus.period, dict(zip(variables, orbit.T, strict=True)))


def _with(samples: list[Sample], point: Sample) -> list[Sample]:
    """With a special point in its place, so that a cusp is drawn sharp."""
    gaps = [np.linalg.norm((sample.position - point.position) / point.units) for sample in samples]
    steps = [np.linalg.norm((a.position - b.position) / point.units) for a, b in pairwise(samples)]
    place = int(np.argmin(np.add(gaps[:-1], gaps[1:]) - steps)) + 1
    return samples if min(gaps) == 0 else [*samples[:place], point, *samples[place:]]


def _at_ends(path: Path[Locus], samples: list[Sample]) -> Iterator[tuple[str, Sample]]:
    """A special point on the edge of the domain shows only against a sample from beyond it."""
    for edge in filter(None, (end.edge for end in path.ends)):
        for kind, point in special.along(path.curve, edge.wide):
            if any(
                length(point.position - end.position, end.units) < 1e-4 for end in (samples[0], samples[-1])
            ):
                yield kind, point


def reported(path: Path[Locus]) -> Iterator[ThresholdCurve | SpecialPoint]:
    locus, variables = path.curve, path.curve.plane.model.variables
    for samples, ends in _stretches(path):
        if tuple(samples[0].position[-2:]) > tuple(samples[-1].position[-2:]):
            samples, ends = samples[::-1], (ends[1], ends[0])
        criticality, degenerate = special.criticality(locus, samples)
        points = [*special.along(locus, samples), *_at_ends(path, samples)]
        points += [("degenerate", sample) for sample in degenerate]
        points += [
            (why, samples[-last]) for last, why in enumerate(ends) if why in ("1:2", "bogdanov-takens")
        ]
        for _, sample in points:
            samples = _with(samples, sample)
        positions, critical = np.array([sample.position for sample in samples]), 1 + (locus.kind in PAIRS)
        orbits = positions[:, :-2].reshape(len(samples), locus.period, -1)
        yield ThresholdCurve(
            locus.kind,
            locus.period,
            _values(locus, positions),
            {key: orbits[..., place].copy() for place, key in enumerate(variables)},
            np.array([not sample.outside[critical:].any() for sample in samples]),
            criticality,
            ends,
        )
        yield from (_point(locus, kind, sample) for kind, sample in points)
