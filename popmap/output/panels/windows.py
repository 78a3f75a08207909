"""Chooses the stretch of each axis in which the interesting part lies."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from popmap.dynamics.equilibria.records import Equilibria
from popmap.dynamics.orbits.records import Window
from popmap.engine.lanes import Array, Indices, evaluate
from popmap.model.model import Model
from popmap.model.tree import COMPARISONS, name, names, operands
from popmap.output.panels.curves import rule_of

LARGEST, _SMALLEST = 1e300, 1e-290  # leaves room for arithmetic on an axis's ends
_REACH = 30  # a landmark this many times farther out than the rest would squash them
_MOST_FEATURES, _MANY = 4, 16


def finite(*values: ArrayLike) -> Array:
    joined = np.concatenate([np.empty(0), *(np.ravel(np.asarray(value, float)) for value in values)])
    return joined[np.isfinite(joined)]


def enclosing(values: ArrayLike, margin: float = 0.0) -> Window:
    """The values' range with a margin at each end, widened if it has no width."""
    clipped = finite(values).clip(-LARGEST, LARGEST)
    low, high = (float(clipped.min()), float(clipped.max())) if len(clipped) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    if high - low <= 1e-13 * size or size < _SMALLEST:
        low, high = (low - size / 2, high + size / 2) if size >= _SMALLEST else (0.0, 1.0)
    return low - margin * (high - low), high + margin * (high - low)


def bounds(model: Model, parameters: Mapping[str, float], variable: str) -> Window:
    """The limits that the domain plainly sets on one variable."""
    low, high = -math.inf, math.inf
    for part in operands(model.domain, "and"):
        if part.op in COMPARISONS and name(variable) in part.args:
            first = part.args[0] is name(variable)
            if set(names(other := part.args[first])) <= set(parameters):
                end = float(evaluate([other], parameters)[0])
                if part.op.startswith("<") == first:
                    high = min(high, end)
                else:
                    low = max(low, end)
    return (low, high) if low < high else (-math.inf, math.inf)


def domain_remarks(model: Model, orbit: Array) -> list[str]:
    """If an orbit turns plainly negative, the default domain may not suit the model."""
    if model.stated_domain is not None or not (orbit < -1e-3 * np.abs(finite(orbit)).max(initial=0)).any():
        return []
    return [
        f"An orbit goes below 0, but equilibria are sought only for {model.domain_text}. "
        "If negative states count, add --domain real."
    ]


def resting_values(equilibria: Equilibria, variable: str) -> Array:
    """One variable at each equilibrium. An interval of them is represented by its ends."""
    ends = [end for part in equilibria.continua if len(part.sample) == 1 for end in (part.low, part.high)]
    points = sorted(equilibria.fixed_points, key=lambda point: math.hypot(*point.state.values()))
    # Of very many, as with a sine, only those nearest the origin can be told apart.
    points = points if len(points) <= _MANY else points[:5]
    return finite([point.state[variable] for point in points], [x for x in ends if x is not None])


def before_escape(values: Array, status: str, landmarks: ArrayLike) -> int:
    """How many rows should show: all, unless the run shoots far beyond its start and the landmarks."""
    sizes = np.fmax.reduce(np.abs(values), axis=1, initial=0)
    usual = np.abs(finite(landmarks, sizes[:1])).max(initial=0) or sizes[sizes > 0][:1].sum()
    if not len(sizes) or sizes.max() <= 50 * usual:
        return len(sizes)
    half = len(sizes) // 2
    earlier, later = sizes[:half].max(initial=0), sizes[half:].max()
    growing = status != "finished" or later > 1.5 * earlier
    crashed = sizes.max() > 1000 * usual and later < earlier / 1000
    return max(2, int(np.argmax(sizes > 6 * usual))) if growing or crashed else len(sizes)


def _events(x: Array, y: Array) -> Indices:
    """Where a sampled curve turns, reaches 0 or ends. An underflow is no zero, and an overflow no end."""
    rise, size = np.diff(y), np.fmax(np.abs(y[1:]), np.abs(y[:-1]))
    moving = np.flatnonzero(np.abs(rise) > 1e-9 * size)
    turns = moving[1:][np.diff(np.sign(rise[moving])) != 0]
    zeros = (np.sign(y[:-1]) != np.sign(y[1:])) & (y[:-1] != 0) & (size > 1e-12 * np.abs(x[1:]))
    ends = np.isnan(rise[1:]) & ~np.isnan(rise[:-1]) & (size[:-1] < 1e6 * np.abs(x[2:]))
    return np.unique(np.concatenate([turns, np.flatnonzero(zeros) + 1, np.flatnonzero(ends) + 1]))


def _features(model: Model, parameters: Mapping[str, float], limits: Window) -> tuple[Array, Array]:
    """From a scan outwards from 0: the first turns, jumps and zeros of the rule, and its value at each."""
    function, features, heights = rule_of(model, parameters), list[float](), list[float]()
    for side in (1, -1):
        x = side * np.logspace(-20, 20, 8001)
        x = x[(limits[0] <= x) & (x <= limits[1])]
        y = function(x)
        for index in _events(x, y)[:_MOST_FEATURES]:
            around = np.abs(finite(y[max(index - 20, 0) : index + 20])).max(initial=0)
            if around < 0.01 * np.abs(finite(heights)).max(initial=0):
                continue  # a ripple in the tail would not show
            # Beside a pole the rule is far larger than a little way off, and its value means nothing.
            nearby = np.abs(y[[max(index - 10, 0), min(index + 10, len(y) - 1)]]).max()
            features.append(x[index])
            heights.append(y[index] if abs(y[index]) <= 1.5 * nearby else np.nan)
    return np.array(features), np.array(heights)


def _within_reach(needed: Array, optional: Array) -> Array:
    """The needed values, and each optional one that does not dwarf those before it."""
    size = np.abs(needed).max(initial=0)
    for value in np.sort(np.abs(optional)):
        size = max(size, value) if not size or value <= _REACH * size else size
    return finite(needed, optional[np.abs(optional) <= size])


def state_window(
    model: Model, equilibria: Equilibria, visited: ArrayLike = (), wanted: ArrayLike = ()
) -> Window:
    """For a one-state model: what an orbit `visited`, or else every equilibrium, and the rule's hump."""
    variable, seen = model.variables[0], finite(visited)
    limits, resting = bounds(model, equilibria.parameters, variable), resting_values(equilibria, variable)
    with np.errstate(all="ignore"):
        features, heights = _features(model, equilibria.parameters, limits)
    needed = finite(seen if seen.any() else [*seen, *resting], wanted)
    shown = _within_reach(needed, finite(resting, features, () if model.continuous else heights, limits))
    if not shown.any():
        starts = [evaluate([start], {})[0] for start in model.initial.get(variable, ())]
        shown = finite(shown, starts, max(limits[0], -1.0), 1.0)
    low, high = enclosing(shown)
    if limits[0] <= 0 < low < 20 * (high - low) or (np.ptp(shown) == 0 and limits[0] <= 0 < low):
        low = 0.0
    # A margin shows which way the rule goes on, unless that is out of the domain, as with the logistic map.
    last = resting.max(initial=-np.inf)
    margin = (high - low) * (0.35 if model.continuous or high <= 1.001 * last else 0.1)
    beyond = rule_of(model, equilibria.parameters)(np.array(high * 1.01))
    if not model.continuous and high > last and beyond < limits[0]:
        margin = 0.0
    return max(low - margin, min(limits[0], low)), min(high + margin, max(limits[1], high))


def plane_window(visited: Iterable[Array], resting: Array, limits: Window) -> Window:
    """For one axis of a phase plane: the orbits, and the equilibria that are within reach of them."""
    seen = finite(*visited)
    shown = _within_reach(seen if seen.any() else finite(seen, resting), resting)
    low, high = enclosing(shown if shown.any() else [max(limits[0], -1.0), 1.0])
    low = 0.0 if limits[0] <= 0 < low < high / 3 else low
    above = 0.3 if high <= resting.max(initial=-np.inf) else 0.08
    return low - 0.04 * (high - low), high + above * (high - low)


def joint(windows: Sequence[Window]) -> Window:
    return min(low for low, _ in windows), max(high for _, high in windows)
