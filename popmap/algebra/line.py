"""The real line, cut wherever some formulas can change sign, so that one sample speaks for each stretch."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any

from popmap.algebra.balls import nodes_of
from popmap.algebra.cases import Candidate, Elimination, Limit
from popmap.algebra.exact import Undecided, ascending, compare, floor, to_float
from popmap.model.switches import selector
from popmap.model.tree import COMPARISONS, ONE, TRUE, ZERO, Expr, fold, is_integer, names
from popmap.workers.tasks import Deadline

_MOST_CUTS, _PATIENCE = 200, 3000


@dataclass(frozen=True)
class Stretch:
    """An interval, or one point. An end that is None is infinite."""

    low: Expr | None
    high: Expr | None
    sample: Expr
    low_included: bool = False
    high_included: bool = False

    @property
    def bounds(self) -> tuple[float, float]:
        return to_float(self.low) if self.low else -math.inf, to_float(self.high) if self.high else math.inf

    @property
    def is_point(self) -> bool:
        return self.low is not None and self.low is self.high


def _critical(*formulas: Expr) -> Iterator[Expr]:
    """What must be zero wherever a formula changes its branch or is undefined, or a condition its truth."""
    for node in nodes_of(*formulas):
        if node.op in (*COMPARISONS, "min", "max"):
            yield node.args[0] - node.args[1]
        elif node.op in ("floor", "mod"):
            yield Expr("mod", selector(node).args[0], ONE)
        elif node.op == "tan":
            yield Expr("cos", node.args[0])
        elif node.op in ("log", "log10", "sqrt", "abs", "/"):
            yield node.args[-1]
        elif node.op == "^" and not (is_integer(node.args[1]) and node.args[1].value >= 0):
            yield node.args[0]


def between(low: Expr | None, high: Expr | None) -> Expr:
    """A simple fraction strictly between two constants."""
    if low is None or high is None:
        return floor(low) + 1 if low else floor(high) - 1 if high else ZERO
    for power in (0, *(2**step for step in range(1, 15))):
        scale = Fraction(2) ** power
        candidate = floor((low + high) * scale / 2) / scale
        if compare(low, candidate) < 0 < compare(high, candidate):
            return candidate
    raise Undecided


def cells(
    formulas: Sequence[Expr],
    unknown: str,
    deadline: Deadline,
    within: Expr = TRUE,
    watched: Sequence[Expr] = (),
) -> list[Stretch]:
    """The cuts and the open stretches between them, ascending; complete wherever `within` holds.

    `watched` formulas add their switches and poles, but not their zeros. Raises `Undecided` if the cuts
    cannot all be found.
    """
    cuts, search = list[Expr](), Elimination(deadline, _MOST_CUTS, _PATIENCE)
    for formula in filter(names, dict.fromkeys([*formulas, *_critical(*formulas, within, *watched)])):
        for finding in search.findings((formula,), (unknown,), _closure(within)):
            if (isinstance(finding, Limit) and finding.reason) or len(cuts) > _MOST_CUTS:
                raise Undecided
            if isinstance(finding, Candidate):
                cuts.append(finding.point[unknown])
    ends: list[Expr | None] = [None, *ascending(cuts), None]
    stretches = []
    for low, high in pairwise(ends):
        if low:
            stretches.append(Stretch(low, low, low, True, True))
        stretches.append(Stretch(low, high, between(low, high)))
    return stretches


def _may_break(node: Expr) -> bool:
    """Whether a node can have a pole, a jump, or an edge to where it is defined."""
    if node.op == "^":
        return not (is_integer(node.args[1]) and node.args[1].value >= 0)
    partial = node.op in ("/", "log", "log10", "sqrt", "tan") and bool(names(node.args[-1]))
    return partial or node.op in ("if", "floor", "mod")


def _closure(condition: Expr) -> Expr:
    """The condition with its own borders let in. A break is a border too, so a test with one is dropped."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in COMPARISONS and any(map(_may_break, nodes_of(node))):
            return TRUE
        if node.op in ("<", ">"):
            return Expr(node.op + "=", *node.args)
        return Expr(node.op, *args) if node.op in ("and", "or") else node

    return fold(condition, visit)


def merged(stretches: Iterable[Stretch], label: Callable[[Stretch], Hashable]) -> list[tuple[Stretch, Any]]:
    """Join the neighbours that have the same label."""
    joined = []
    for key, group in groupby(stretches, label):
        run = list(group)
        sample = next((part for part in run if not part.is_point), run[0]).sample
        joined.append(
            (Stretch(run[0].low, run[-1].high, sample, run[0].low_included, run[-1].high_included), key)
        )
    return joined
