"""The points of a curve at which its threshold changes in kind, each found by bisection along it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from flint import acb, arb, arb_mat, ctx

from popmap.algebra import Ball, BallMatrix
from popmap.dynamics.continuation.follow import bisected
from popmap.dynamics.continuation.implicit import Sample
from popmap.dynamics.continuation.locate import Monodromy
from popmap.dynamics.continuation.plane.locus import PAIRS, Locus
from popmap.dynamics.equilibria.normal_form import BITS, NormalForm
from popmap.engine.lanes import Array
from popmap.model.values import spread

_HALVINGS = 36
_RESONANCES = {"1:3": -0.5, "1:4": 0.0}  # the cosine of the pair's angle
_CRITICALITY_TESTS = 24
_LEAST_CUBIC = 1e-8  # a smaller coefficient is zero, as on a curve of centres


def changes(locus: Locus, samples: Sequence[Sample], label: Callable[[Sample], Hashable]) -> Iterator[Sample]:
    """A sample just before each change of the label."""
    for (a, before), (b, after) in pairwise((sample, label(sample)) for sample in samples):
        if before != after:
            yield from (bracket.tight[0] for bracket in bisected(locus, a, b, label, _HALVINGS))


def of_eigenvalues(locus: Locus, samples: Sequence[Sample]) -> Iterator[tuple[str, Sample]]:
    """Strong resonances, and the points where a second eigenvalue joins the critical one."""
    if locus.kind == "neimark-sacker":
        for kind, cosine in _RESONANCES.items():

            def is_past(sample: Sample, cosine: float = cosine) -> bool:
                return bool(sample.eigenvalues[0].real > cosine + 1e-13)

            yield from ((kind, sample) for sample in changes(locus, samples, is_past))
    elif locus.kind not in PAIRS and locus.block.sum() > 1:

        def side(sample: Sample) -> bool:
            return bool((locus.spectrum_at(sample.position)[1] - locus.target).prod().real > 0)

        kind = "1:2" if locus.kind == "flip" else "bogdanov-takens"
        for sample in changes(locus, samples, side):
            # In a flow, an eigenvalue can also change its sign by way of infinity.
            gaps = [
                abs(locus.spectrum_at(own.position)[1] - locus.target).min()
                for own in (sample, *samples[::8])
            ]
            if gaps[0] < 1e-3 * max(gaps):
                yield kind, sample


def _cusps(locus: Locus, a: Sample, b: Sample) -> Iterator[Sample]:
    """Between two samples of a fold. At a cusp the orbit moves on while both parameters turn back."""

    def heading(sample: Sample) -> Array:
        """That of the parameters, going from a to b."""
        tangent = sample.tangent / a.units
        return tangent[-2:] * np.sign(tangent @ ((b.position - a.position) / a.units))

    for sample in changes(locus, (a, b), lambda own: bool(heading(own) @ heading(a) >= 0)):
        if abs(heading(sample)).max() < 1e-5:
            yield sample


def along(locus: Locus, samples: Sequence[Sample]) -> Iterator[tuple[str, Sample]]:
    """Every kind but a change of criticality."""
    yield from of_eigenvalues(locus, samples)
    if locus.kind == "fold":
        yield from (("cusp", cusp) for pair in pairwise(samples) for cusp in _cusps(locus, *pair))


def cubic_coefficient(locus: Locus, sample: Sample) -> float:
    """Of the normal form: negative where the threshold is supercritical."""
    size, (first, second) = locus.size, map(arb, sample.position[-2:].tolist())

    def jacobian(point: list[Ball]) -> BallMatrix:
        rows = Monodromy.of(locus, [*point, first], second).matrix.tolist()
        return arb_mat([row[:size] for row in rows[:size]])

    with ctx.workprec(BITS):
        point, sizes = (
            [*map(arb, sample.position[:size].tolist())],
            np.where(locus.free, sample.units, 0)[:size],
        )
        try:
            form = NormalForm(
                jacobian, point, sizes.tolist(), acb(complex(sample.eigenvalues[0])), locus.continuous
            )
            cubic = float(form.coefficients()[1].real.mid())
        except ZeroDivisionError:
            return np.nan
    # A flow's coefficient is a rate.
    return cubic / (float(abs(sample.eigenvalues).max()) or 1) if locus.continuous else cubic


def _clear_of_ends(locus: Locus, samples: Sequence[Sample]) -> list[int]:
    """An end may be singular, and beside it the cubic coefficient is then lost in rounding."""
    values = np.array([sample.position[-2:] for sample in samples])
    sides = np.array([extent.high - extent.low for extent in locus.extents])
    clear = np.ones(len(samples), bool)
    for end in (samples[0], samples[-1]):
        near = np.minimum(1e-6 * sides, 1e-2 * end.units[-2:])
        clear &= (abs(values - end.position[-2:]) > near).any(axis=1)
    return np.flatnonzero(clear).tolist()


def criticality(locus: Locus, samples: Sequence[Sample]) -> tuple[str | None, list[Sample]]:
    """That of the whole curve, and the points where it changes."""
    if locus.kind in ("fold", "transcritical") or not (inner := _clear_of_ends(locus, samples)):
        return None, []
    places = [inner[place] for place in spread(len(inner), _CRITICALITY_TESTS)]
    tests = [(place, cubic_coefficient(locus, samples[place])) for place in places]
    tests, points = [(place, cubic) for place, cubic in tests if abs(cubic) > _LEAST_CUBIC], []
    for (first, before), (last, after) in pairwise(tests):
        if before * after < 0:
            found = changes(locus, samples[first : last + 1], lambda own: cubic_coefficient(locus, own) > 0)
            # It changes its sign at a pole too, where another eigenvalue meets the border.
            least = 1e-4 * min(abs(before), abs(after))
            points += [own for own in found if abs(cubic_coefficient(locus, own)) < max(least, _LEAST_CUBIC)]
    kinds = {"supercritical" if cubic < 0 else "subcritical" for _, cubic in tests}
    return "both" if len(kinds) > 1 else next(iter(kinds), None), points
