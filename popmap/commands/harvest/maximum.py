"""The greatest sustainable yield, with proof. It runs in a worker.

A stock x that is left to breed yields f(x) - x in a map, and f(x) in a flow. So the greatest yield is the
supremum of that surplus, and the stock collapses where the rate passes the supremum of f(x)/x.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from popmap.algebra.exact import Undecided, at, sign, to_float
from popmap.algebra.graph import Graph, Supremum
from popmap.algebra.rational_form import Undefined
from popmap.algebra.slopes import cofactor
from popmap.commands.harvest.records import Yield
from popmap.dynamics.equilibria.verdicts import judge
from popmap.model.grid import Grid, Setting
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import ONE, ZERO, Expr, all_of, name
from popmap.workers.tasks import Deadline

DYING = "The stock does not grow at any size, so nothing can be taken for ever."
UNBOUNDED = "The surplus grows with the stock without limit, so there is no greatest yield."
APPROACHED = "The yield creeps up to its limit as the stock grows, so no one stock gives the most."


def surplus(model: Model) -> Expr:
    return model.balances(model.rules)[0]


def per_head(model: Model) -> Expr:
    rule, x = model.at_rest(model.rules[0]), model.variables[0]
    return cofactor(rule, x) or rule / name(x)


def rate_for(growth: Expr, continuous: bool) -> Expr:
    """The rate of harvest that just balances this growth for each individual."""
    return growth if continuous else ONE - ONE / growth


def maxima(grid: Grid, seconds: float) -> Iterator[tuple[int, Yield]]:
    """Ever fuller answers for each setting. One that cannot be proved has none."""
    deadline = Deadline(seconds)
    for index, setting in enumerate(grid):
        with suppress(Undecided, Undefined):
            for result in _stages(grid.model, setting, deadline.share(grid.size - index, 0)):
                yield index, result


def _stages(model: Model, setting: Setting, deadline: Deadline) -> Iterator[Yield]:
    x, values = model.variables[0], setting.parameters

    def greatest(formula: Expr, least: str) -> Supremum | None:
        domain = all_of([at(model.domain, values), Expr(least, name(x), ZERO)])
        return Graph(at(formula, values), x, domain, deadline).supremum()

    best, blank = greatest(surplus(model), ">="), Yield(setting.values)
    if best is None or (best.value and sign(best.value) <= 0):
        yield replace(blank, yield_=0.0, collapse_rate=0.0, reason=DYING)
        return
    fastest = greatest(per_head(model), ">")
    if fastest is None:
        raise Undecided
    collapse = math.inf if model.continuous else 1.0
    if fastest.value:
        collapse = to_float(rate_for(fastest.value, model.continuous))
    # On a stretch where each individual does equally well, the stock is above 0 right up to the collapse.
    sudden = bool(fastest.value and (fastest.place is None or sign(fastest.place)))
    known = replace(blank, collapse_rate=collapse, sudden=sudden)
    if best.value is None:
        yield replace(known, reason=UNBOUNDED)
    elif best.place is None:
        yield replace(known, yield_=to_float(best.value), reason=APPROACHED)
    else:
        yield from _at_stock(model, values, best, known, deadline)


def _at_stock(
    model: Model, values: Mapping[str, Expr], best: Supremum, known: Yield, deadline: Deadline
) -> Iterator[Yield]:
    taken, stock, flow = best.value, best.place, model.continuous
    assert taken and stock
    known = replace(known, yield_=to_float(taken), stock=to_float(stock), rate=math.inf)
    if flow and not sign(stock):
        yield known
        return
    rate = taken / stock if flow else taken / (stock + taken)
    yield (known := replace(known, rate=to_float(rate)))
    if best.side:
        way = "below" if best.side < 0 else "above"
        text = f"this yield is only approached, from just {way} that stock: the rule jumps or ends there."
        yield replace(known, notes=(Note(text, "warning"),))
        return
    (rule, *pasts), x = model.rules_at(values), name(model.variables[0])
    share = rule - rate * x if flow else (ONE - rate) * rule
    point, domain = dict.fromkeys(model.states, stock), at(model.domain, values)
    for key, harvested in (("verdict", share), ("quota_verdict", rule - taken)):
        verdict = judge((harvested, *pasts), point, flow, domain, deadline).verdict
        yield (known := replace(known, **{key: verdict}))  # type: ignore[arg-type]
