"""The type and criticality of a threshold, from the normal form of f^p (of f, for a flow)."""

import numpy as np
from flint import acb, acb_mat

from popmap.algebra import Ball
from popmap.dynamics.continuation.locate import CriticalPoint, Monodromy, on_border
from popmap.dynamics.equilibria.normal_form import NormalForm, is_resonant


def _normal_form(critical: CriticalPoint, eigenvalue: Ball) -> NormalForm:
    curve = critical.curve
    return NormalForm(
        lambda point: Monodromy.of(curve, point, critical.value).matrix,
        critical.point,
        np.where(curve.free, critical.units, 0)[: curve.family.size].tolist(),
        eigenvalue,
        curve.family.continuous,
        critical.error,
    )


def _is_fold(critical: CriticalPoint, form: NormalForm) -> bool:
    """Whether the parameter pushes the orbit along the critical direction."""
    drift = Monodromy.of(critical.curve, critical.point, critical.value).drift.entries()
    push = [x * float(critical.units[-1]) / unit for x, unit in zip(drift, form.units, strict=True)]
    return not form.is_zero((form.left * acb_mat(form.size, 1, push))[0, 0])


def classified(
    critical: CriticalPoint, eigenvalue: complex, alone: bool, turns: bool
) -> tuple[str, str | None]:
    """The type and the criticality.

    `alone` says that no other eigenvalue is on the border, and `turns` that the curve turns back here.
    """
    continuous = critical.curve.family.continuous
    if critical.angle is not None:
        z = on_border(critical.angle, continuous).mid()
        kind, alone = "hopf" if continuous else "neimark-sacker", alone and not is_resonant(z, continuous)
    elif not continuous and eigenvalue.real < 0:
        kind, z = "flip", acb(-1)
    else:
        return _at_plus_one(critical, alone, turns)
    if not alone:
        return kind, None
    form = _normal_form(critical, z)
    return kind, form.criticality(form.coefficients()[1])


def _at_plus_one(critical: CriticalPoint, alone: bool, turns: bool) -> tuple[str, str | None]:
    form = _normal_form(critical, acb(int(not critical.curve.family.continuous)))
    if _is_fold(critical, form):
        # If it does not turn, it has crossed a line of equilibria that exists at this one value.
        return "fold" if turns else "transcritical", None
    quadratic, cubic = form.coefficients()
    if not quadratic.is_finite() or not form.is_zero(quadratic):
        return "transcritical", None
    if criticality := form.criticality(cubic):
        return "pitchfork", criticality if alone else None
    return "pitchfork" if form.is_odd else "transcritical", None
