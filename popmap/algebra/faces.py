"""The cases of a system: on each face some unknowns are zero, and off it equations are divided by them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from popmap.algebra.lane_intervals import constant_span
from popmap.algebra.rational_form import Undefined
from popmap.algebra.slopes import cofactor, restricted, slopes
from popmap.model.calculus import flat_jacobian
from popmap.model.tree import ZERO, Expr, names


@dataclass(frozen=True)
class Face:
    """The states at which some unknowns are zero, and some are not."""

    equations: tuple[Expr, ...]
    consequences: tuple[Expr, ...]
    free: tuple[str, ...]
    nonzero: tuple[str, ...] = ()

    def parts(self) -> Iterator[Face]:
        if any(not constant_span(f).holds_zero for f in self.equations if not names(f)):
            return
        open_ = (key for key in self.free if key not in self.nonzero)
        key = next((key for key in open_ if any(vanishes_at_zero(f, key) for f in self.equations)), None)
        if key is None:
            yield self
            return
        with suppress(Undefined):
            equations, consequences = (
                tuple(f for f in (restricted(f, {key: ZERO}) for f in group) if f is not ZERO)
                for group in (self.equations, self.consequences)
            )
            free = tuple(other for other in self.free if other != key)
            yield from Face(equations, consequences, free, self.nonzero)._divided().parts()
        yield from replace(self, nonzero=(*self.nonzero, key))._divided().parts()

    def _divided(self) -> Face:
        def divided(formula: Expr) -> Expr:
            for key in self.nonzero:
                formula = cofactor(formula, key) or formula
            return formula

        equations = tuple(map(divided, self.equations))
        return replace(self, equations=equations, consequences=tuple(map(divided, self.consequences)))

    @cached_property
    def quotients(self) -> list[Expr]:
        """Where the unknown is no plain factor, as in 1 - exp(-P), the quotient is a slope form."""
        forms = []
        for equation in (*self.equations, *self.consequences):
            form = equation
            for key in self.nonzero:
                if vanishes_at_zero(form, key):
                    form = slopes(form, {key: ZERO})[0]
            if form is not equation:
                forms.append(form)
        return forms

    @cached_property
    def jacobian(self) -> tuple[Expr, ...]:
        return flat_jacobian(self.equations[: len(self.free)], self.free)


def vanishes_at_zero(formula: Expr, key: str) -> bool:
    with suppress(Undefined):
        return key in names(formula) and restricted(formula, {key: ZERO}) is ZERO
    return False
