"""The yield in floating point: for many sets of values at once, and along the curve that a picture shows."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from popmap.algebra.spectrum import margin
from popmap.commands.harvest.maximum import DYING, UNBOUNDED, per_head, surplus
from popmap.commands.harvest.records import Yield
from popmap.engine import lanes
from popmap.engine.lanes import Array, Mask
from popmap.model.calculus import flat_jacobian
from popmap.model.model import Model
from popmap.model.tree import Expr

_FOR_A_DECADE, _ZOOMS, _NEAR_ZERO = 24, 10, 1e-280
EVERY_SIZE = (1e-15, 1e15)


def _along(model: Model, formula: Expr, values: Mapping[str, ArrayLike], stocks: Array) -> Array:
    """Minus infinity where it has no value in the domain."""
    heights, inside = lanes.evaluate([formula, model.domain], {**values, model.variables[0]: stocks})
    return np.where((inside == 1) & ~np.isnan(heights), heights, -np.inf)


def _peak(
    model: Model, formula: Expr, values: Mapping[str, Array], sizes: tuple[float, float]
) -> tuple[Array, Array]:
    """For each set of values: the greatest height on a grid of stocks, refined, and where it is."""
    count = int(_FOR_A_DECADE * math.log10(sizes[1] / sizes[0]))
    lane = np.arange(max(map(len, values.values()), default=1))
    stocks = np.geomspace(*sizes, count)[:, None] + 0 * lane
    for _ in range(_ZOOMS):
        heights = _along(model, formula, values, stocks)
        best = heights.argmax(axis=0)
        height, place = heights[best, lane], stocks[best, lane]
        low, high = (stocks[(best + way).clip(0, len(stocks) - 1), lane] for way in (-1, 1))
        stocks = np.linspace(low, high, 13)
    return height, place


@np.errstate(all="ignore")
def scanned(model: Model, values: Mapping[str, Array], sizes: tuple[float, float]) -> Array:
    """A row each for the yield, stock, rate and rate of collapse. A stock beyond `sizes` is infinite."""
    taken, stock = _peak(model, surplus(model), values, sizes)
    rare = _along(model, per_head(model), values, np.array([_NEAR_ZERO]))
    growth = np.maximum(_peak(model, per_head(model), values, sizes)[0], rare)
    rate, collapse = (
        (taken / stock, growth) if model.continuous else (taken / (stock + taken), 1 - 1 / growth)
    )
    endless = stock > 0.999 * sizes[1]
    table = np.array([np.where(endless, np.inf, taken), np.where(endless, np.inf, stock), rate, collapse])
    return np.where(taken > 0, table, 0.0)


def searched(model: Model, parameters: dict[str, float]) -> Yield:
    """Where nothing could be proved."""
    values = {key: np.array([value]) for key, value in parameters.items()}
    taken, stock, rate, collapse = scanned(model, values, EVERY_SIZE)[:, 0].tolist()
    if not taken:
        return Yield(parameters, 0.0, None, None, 0.0, DYING, completeness="searched")
    if math.isinf(taken):
        return Yield(parameters, None, None, None, collapse, UNBOUNDED, completeness="searched")
    return Yield(parameters, taken, stock, rate, collapse, completeness="searched")


class Curve(NamedTuple):
    """Each harvested equilibrium, by its stock. NaN where the stock has no surplus."""

    stock: Array
    rate: Array
    yields: Array
    stable: Mask


@np.errstate(all="ignore")
def yield_curve(model: Model, result: Yield, usual: float) -> Curve:
    """Up to the unharvested equilibrium, or where there is none, to a few times the `usual` stock."""
    values, flow = result.parameters, model.continuous
    beyond = (result.stock or usual) * np.geomspace(1, 100, 2000)
    ended = np.flatnonzero(np.diff((_along(model, surplus(model), values, beyond) > 0).astype(int)) < 0)
    end = beyond[ended[0] + 1] if len(ended) else 4 * beyond[0]
    stocks = np.union1d(end * np.linspace(1e-3, 1, 1500), end * np.geomspace(1e-12, 1e-3, 100))
    yields = _along(model, surplus(model), values, stocks)
    yields = np.where((yields > 0) & (yields < np.inf), yields, np.nan)
    rates = yields / (stocks if flow else stocks + yields)
    size, slopes = len(model.states), flat_jacobian(model.rules, model.states)
    jacobians = lanes.evaluate(slopes, values | dict.fromkeys(model.states, stocks)).T.reshape(-1, size, size)
    jacobians[:, 0] = jacobians[:, 0] - rates[:, None] if flow else jacobians[:, 0] * (1 - rates[:, None])
    eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))
    return Curve(stocks, rates, yields, margin(eigenvalues, flow).max(axis=1) < -1e-14)
