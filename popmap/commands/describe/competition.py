"""The kind of competition, from how survival f(x)/x falls for large x.

If it falls like 1/x^b, then b < 1 is undercompensating, b = 1 exact (contest) and b > 1 overcompensating
(scramble). The limit of f decides, which also places the cases between the powers, such as f = log(1 + x).
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import sympy

from popmap.algebra.bridge import plain_symbols
from popmap.commands.describe.case import Case, NotFound
from popmap.commands.describe.limits import Tail, agreed
from popmap.commands.describe.records import Competition
from popmap.model.model import Model
from popmap.model.tree import Expr


def _kind(tail: Tail, rule: Any) -> str:
    if tail.sign(rule) <= 0:
        return "overcompensating"
    if tail.limit(rule / tail.x) != 0:
        return "none"
    limit = tail.limit(rule)
    return "undercompensating" if limit.is_infinite else "overcompensating" if limit == 0 else "exact"


def competition(model: Model, values: Mapping[str, Expr]) -> Iterator[Competition]:
    case = Case(model, values, values)
    tail, kind, exponent = Tail(case), None, None
    with suppress(NotFound):
        rules = list(tail.formulas(model.rules[0]))
        if not (case.rules[0] / case.states[0]).has(case.states[0]):
            yield Competition("none", sympy.S.Zero)
            return
        if all(tail.sign(rule) <= 0 for rule in rules):
            yield Competition("overcompensating", collapses=True)
            return
        with suppress(NotFound):
            kind = agreed(_kind(tail, rule) for rule in rules)
            yield Competition(kind)
        logarithms = (sympy.expand_log(sympy.log(rule)) for rule in rules)
        exponent = agreed(1 - tail.limit(each / sympy.log(tail.x)) for each in logarithms)
        yield Competition(kind, plain_symbols(exponent))
