"""The graph of a one-state rule: intercepts, maxima and minima, plateaus, jumps and poles.

Each cut of its `Graph` is judged exactly from its two neighbours.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

import sympy
from flint import ctx

from popmap.algebra import Symbolic
from popmap.algebra.balls import ball
from popmap.algebra.bridge import from_sympy, plain_symbols, to_sympy
from popmap.algebra.exact import Undecided, at, compare, sign, to_float
from popmap.algebra.graph import Graph
from popmap.algebra.symbolic.landmarks import landmarks
from popmap.commands.describe.case import Case
from popmap.commands.describe.records import Landmark, Shape
from popmap.model.model import Model
from popmap.model.switches import next_switch
from popmap.model.tree import ZERO, Expr, all_of, name, names, number
from popmap.workers.tasks import Deadline

_MOST_WINDOW_CUTS = 30
_WINDOWS = [Fraction(10) ** power for power in range(-12, 16)]


class _Graph(Graph):
    def outlook(self, cut: int, side: int) -> int | None:
        """Whether f is higher (1), level (0) or lower (-1) just to one side of a cut; None at an edge."""
        value, slope = self.values[cut], self.slopes[cut + side]
        if value is None or slope is None:
            return None
        limit = self.approach(cut, side)
        return compare(limit or self.beside(cut, side, 200), value) or slope * side

    def jump(self, cut: int) -> tuple[float, float, float] | None:
        left, right = (self.values[cut + side] and self.approach(cut, side) for side in (-1, 1))
        if left and right and next_switch(self.rule) and compare(left, right):
            return to_float(self.cells[cut].sample), to_float(left), to_float(right)
        return None

    def is_pole(self, cut: int) -> bool:
        sides = [side for side in (-1, 1) if self.values[cut + side] and not self.approach(cut, side)]
        sizes = ([abs(to_float(self.beside(cut, side, bits))) for bits in (200, 400)] for side in sides)
        return any(near > 1.5 * far or near == math.inf for far, near in sizes)

    def levels(self) -> Iterator[tuple[int, int]]:
        """The first and last cell of each cut that stands alone, and of each plateau with its corners."""
        runs, run = [], 0
        for index, cell in enumerate(self.cells):
            cut, side = (index, -1) if cell.is_point else (index - 1, 1)
            run += not index or self.outlook(cut, side) != 0
            runs.append(run)
        for _, group in groupby(range(len(runs)), runs.__getitem__):
            first, *rest = group
            if self.values[first] and not self.slopes[first]:
                yield first, (rest or [first])[-1]

    def landmarks(self, first: int, last: int) -> Iterator[tuple[str, Expr, Expr]]:
        """A plateau counts as a whole, and is listed by its corners. An end of the domain is no extremum."""
        corners = [(cut, side) for cut, side in ((first, -1), (last, 1)) if self.cells[cut].is_point]
        outlooks = {corner: self.outlook(*corner) for corner in corners}
        seen = {outlook for outlook in outlooks.values() if outlook is not None or first == last}
        for end, beyond in ((first, first - 1), (last, last + 1)):
            # A plateau that ends in a jump has no corner there, but still goes on up or down.
            if not self.cells[end].is_point and 0 <= beyond < len(self.cells) and self.values[beyond]:
                seen.add(compare(self.values[beyond] or ZERO, self.values[end] or ZERO))
        turn = "maximum" if seen == {-1} else "minimum" if seen == {1} else None
        for cut in dict(corners):
            point, value = self.cells[cut].sample, self.values[cut] or ZERO
            if not sign(value):
                yield "intercept", point, ZERO
            if turn and any(outlook and corner[0] == cut for corner, outlook in outlooks.items()):
                yield turn, point, value

    def shape(self, reach: float) -> tuple[Shape, list[Expr]]:
        """With the exact place of each landmark."""
        levels, cuts = list(self.levels()), range(1, len(self.cells), 2)
        # How a plateau goes on beyond the window is not known.
        inside = [
            (a, b)
            for a, b in levels
            if reach == math.inf or max(self.cells[b].bounds[1], -self.cells[a].bounds[0]) < reach
        ]
        marks = [
            mark
            for level in levels
            for mark in self.landmarks(*level)
            if level in inside or mark[0] == "intercept"
        ]
        flats = [(first, last) for first, last in levels if first < last or not self.cells[first].is_point]
        origin = self.value(ZERO)
        return Shape(
            reach,
            tuple(Landmark(kind, to_float(point), to_float(value)) for kind, point, value in marks),
            tuple(
                (self.cells[a].bounds[0], self.cells[b].bounds[1], to_float(self.values[a] or ZERO))
                for a, b in flats
            ),
            tuple(filter(None, map(self.jump, cuts))),
            tuple(to_float(self.cells[cut].sample) for cut in cuts if self.is_pole(cut)),
            to_float(origin) if origin else None,
        ), [point for _, point, _ in marks]


def _candidates(model: Model, values: Mapping[str, Expr]) -> Iterator[tuple[str, Symbolic, Symbolic]]:
    return landmarks(model.rules[0], model.states[0], Case(model, values).symbols)


def _labelled(
    shape: Shape, points: Sequence[Expr], model: Model, values: Mapping[str, Expr]
) -> Iterator[Shape]:
    """Give each landmark the first formulas that agree with it."""
    marks = list(shape.landmarks)
    if not marks:
        return
    for _, *formulas in _candidates(model, values):
        with ctx.workprec(300):
            x, value = (ball(at(from_sympy(formula), values)) for formula in formulas)
            for index, (mark, point) in enumerate(zip(marks, map(ball, points), strict=True)):
                same = abs(x - point) <= (abs(point) if mark.x else 1) * 1e-60
                if same and not mark.formula and math.isclose(float(value), mark.value or 0.0, abs_tol=1e-60):
                    marks[index] = replace(mark, formula=tuple(map(plain_symbols, formulas)))
        yield replace(shape, landmarks=tuple(marks))


def _without_values(model: Model, values: Mapping[str, Expr]) -> Iterator[Shape]:
    """A smooth rule's formulas, less those that are plainly outside the domain."""
    case, marks = Case(model, values), list[Landmark]()
    if next_switch(*model.rules):
        return
    for kind, point, value in _candidates(model, values):
        with suppress(TypeError):  # a comparison of complex numbers
            inside = to_sympy(model.domain, case.symbols | {model.states[0]: point}).xreplace(case.values)
            mark = Landmark(kind, None, None, (plain_symbols(point), plain_symbols(value)))
            defined = not case.rules[0].xreplace({case.states[0]: point}).has(sympy.nan, sympy.zoo)
            if inside is not sympy.false and inside is not False and defined and mark not in marks:
                marks.append(mark)
                yield Shape(landmarks=tuple(marks))


def shape(model: Model, values: Mapping[str, Expr], seconds: float) -> Iterator[Shape]:
    """Yields ever fuller accounts. A rule that turns without end is described over a window around 0."""
    x, (rule,), domain = model.states[0], model.rules_at(values), at(model.domain, values)
    if not set(names(rule, domain)) <= {x}:
        yield from _without_values(model, values)
        return
    try:
        whole, points = _Graph(rule, x, domain, Deadline(seconds / 2)).shape(math.inf)
    except Undecided:
        deadline = Deadline(seconds / 3)
        for reach in _WINDOWS:
            window = all_of([domain, Expr("<", number(-reach), name(x)), Expr("<", name(x), number(reach))])
            try:
                graph = _Graph(rule, x, window, deadline)
                yield graph.shape(float(reach))[0]
            except Undecided:
                return
            if len(graph.cells) > _MOST_WINDOW_CUTS:
                return
    else:
        yield whole
        yield from _labelled(whole, points, model, values)
