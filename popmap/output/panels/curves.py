"""Curves as points. A NaN breaks a curve wherever it jumps, has a pole or is undefined."""

from collections.abc import Callable, Mapping

import numpy as np

from popmap.dynamics.orbits.records import Window
from popmap.engine.lanes import Array, evaluate
from popmap.model.model import Model
from popmap.model.tree import Expr

Function = Callable[[Array], Array]
_REFINEMENTS, _HALVINGS, _MOST_POINTS = 10, 52, 40_000
_UNSEEN = 1e-3  # of a picture's height
_MESH = 300


def rule_of(model: Model, parameters: Mapping[str, float], times: int = 1) -> Function:
    """A one-state model's rule, applied so many times."""

    def function(x: Array) -> Array:
        for _ in range(times):
            x = evaluate(model.rules, {**parameters, model.states[0]: x})[0]
        return np.where(np.isfinite(x), x, np.nan)

    return function


def graph(
    function: Function, window: Window, height: float | None = None, count: int = 600
) -> tuple[Array, Array]:
    """Points of y = function(x), closer together where it bends. `height` is that of the picture."""
    x = np.linspace(*window, count + 1)
    y, unseen = function(x), _UNSEEN * (height or window[1] - window[0])
    with np.errstate(all="ignore"):
        for _ in range(_REFINEMENTS):
            middle = x[:-1] / 2 + x[1:] / 2
            value = function(middle)
            bent = np.flatnonzero(
                np.abs(value - y[:-1] / 2 - y[1:] / 2) > unseen + _UNSEEN * np.abs(value - y[1:])
            )
            if not len(bent) or len(x) + len(bent) > _MOST_POINTS:
                break
            x, y = np.insert(x, bent + 1, middle[bent]), np.insert(y, bent + 1, value[bent])
        return _broken(function, x, y, unseen)


def _broken(function: Function, x: Array, y: Array, unseen: float) -> tuple[Array, Array]:
    """Bisect each step towards its greater change. What is still a step after that is a break."""
    steps = np.flatnonzero((np.abs(np.diff(y)) > unseen) | (np.isnan(y[:-1]) != np.isnan(y[1:])))
    left, right, before, after = x[steps], x[steps + 1], y[steps], y[steps + 1]
    for _ in range(_HALVINGS):
        middle = left / 2 + right / 2
        value = function(middle)
        edge = np.isnan(before) | np.isnan(after) | np.isnan(value)
        first = np.where(
            edge, np.isnan(value) != np.isnan(before), np.abs(value - before) > np.abs(after - value)
        )
        right, after = np.where(first, middle, right), np.where(first, value, after)
        left, before = np.where(first, left, middle), np.where(first, before, value)
    breaks = ~(np.abs(after - before) <= unseen)
    at, gap = np.repeat(steps[breaks] + 1, 3), np.full(len(steps), np.nan)
    return (
        np.insert(x, at, np.column_stack([left, gap, right])[breaks].ravel()),
        np.insert(y, at, np.column_stack([before, gap, after])[breaks].ravel()),
    )


def zero_curve(
    formula: Expr, parameters: Mapping[str, float], windows: Mapping[str, Window]
) -> tuple[Array, Array]:
    """Where a formula in two names changes sign by passing through 0, not through a jump or a pole."""
    from contourpy import LineType, contour_generator

    corner, size = np.array([[low, high - low] for low, high in windows.values()]).T

    def value(across: Array, up: Array) -> Array:
        point = dict(zip(windows, (corner[0] + across * size[0], corner[1] + up * size[1]), strict=True))
        return evaluate([formula], {**parameters, **point})[0]

    # The mesh is a little askew of round numbers, where the formula may be exactly 0.
    mesh = np.linspace(-0.00317, 1.00271, _MESH)
    heights = np.ma.masked_invalid(value(*np.meshgrid(mesh, mesh)))
    lines = contour_generator(mesh, mesh, heights, line_type=LineType.Separate, corner_mask=False).lines(0)
    if not lines:
        return np.empty(0), np.empty(0)
    points = np.concatenate([np.vstack([np.asarray(line), [np.nan, np.nan]]) for line in lines])
    with np.errstate(all="ignore"):
        points = _on_zeros(value, points, mesh)
    return corner[0] + points[:, 0] * size[0], corner[1] + points[:, 1] * size[1]


def _on_zeros(value: Callable[[Array, Array], Array], points: Array, mesh: Array) -> Array:
    """Each point lies on an edge of the mesh. Bisect there, and keep it if the value shrinks to nothing."""
    step = mesh[1] - mesh[0]
    cells = (points - mesh[0]) / step
    along = np.abs(cells - np.round(cells)).argmax(1)[:, None] == np.arange(2)
    low = mesh[0] + step * np.where(along, np.floor(cells), np.round(cells))
    high = low + step * along
    first, last = value(*low.T), value(*high.T)
    for _ in range(24):
        middle = (low + high) / 2
        same = (np.sign(value(*middle.T)) == np.sign(first))[:, None]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    left = np.maximum(np.abs(value(*low.T)), np.abs(value(*high.T)))
    zero = left <= 0.01 * np.maximum(np.abs(first), np.abs(last))
    return np.where(zero[:, None], np.where((first * last < 0)[:, None], low, points), np.nan)
