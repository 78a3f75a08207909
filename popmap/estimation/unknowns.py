"""The values to be found, their bounds, and coordinates in which the bounds cannot be crossed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from popmap.engine import lanes, scalar
from popmap.engine.lanes import Array, Mask
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.model.constants import as_float
from popmap.model.tree import COMPARISONS, Expr, fold_numbers, names, operands, substitute

_FARTHEST = 600.0  # exp of this is still a float


@dataclass(frozen=True)
class Unknown:
    name: str
    low: float = -math.inf
    high: float = math.inf

    def decode(self, z: float, unit: float) -> tuple[float, float]:
        """The value at the coordinate z, and its derivative.

        z is the log of the distance from a bound, the logit between two, or with none asinh(value/unit).
        So a step in z is a proportional change, whatever the units.
        """
        return self.decode_with(math, min(max(z, -_FARTHEST), _FARTHEST), unit)

    def decode_with(self, functions: ModuleType, z: Any, unit: float) -> tuple[Any, Any]:
        """With the `functions` of math for one number, or of NumPy for many."""
        if self.low > -math.inf and self.high < math.inf:
            share = 1 / (1 + functions.exp(-z))
            return self.low + (self.high - self.low) * share, (self.high - self.low) * share * (1 - share)
        if self.low > -math.inf:
            return self.low + functions.exp(z), functions.exp(z)
        if self.high < math.inf:
            return self.high - functions.exp(-z), functions.exp(-z)
        return unit * functions.sinh(z), unit * functions.cosh(z)

    def encode(self, value: float, unit: float) -> float:
        if self.low == -math.inf and self.high == math.inf:
            return math.asinh(value / unit)
        above, below = max(value - self.low, 1e-260), max(self.high - value, 1e-260)
        return (math.log(above) if above < math.inf else 0) - (math.log(below) if below < math.inf else 0)

    def inside(self, size: float, share: float) -> float:
        """A value inside the bounds: of about this signed size, or else this share of the way across."""
        if self.low > -math.inf and self.high < math.inf:
            inside = self.low < size < self.high and share < 0.5
            return size if inside else self.low + (self.high - self.low) * (0.01 + 0.98 * (2 * share % 1))
        if self.low < size < self.high:
            return size
        reach = abs(size) + share * abs(self.low if self.low > -math.inf else self.high)
        return self.low + reach if self.low > -math.inf else self.high - reach


@dataclass(frozen=True)
class Unknowns:
    members: tuple[Unknown, ...]
    conditions: tuple[Expr, ...] = ()  # assumptions that are not plain bounds, such as A < K

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.members)

    @cached_property
    def _conditions(self) -> System:
        return System(self.names, (), self.conditions)

    def allow(self, values: Array) -> bool:
        return not self.conditions or all(
            held == 1 for held in scalar.evaluate(self._conditions, values.tolist())
        )

    def allow_lanes(self, values: Array) -> Mask:
        if not self.conditions:
            return np.ones(values.shape[1], dtype=bool)
        return np.all(lanes.advance(self._conditions, values, values[:0], 1)[0] == 1, axis=0)

    def decode_lanes(self, z: Array, units: Array) -> tuple[Array, Array]:
        """`decode` for many columns of coordinates."""
        z = z.clip(-_FARTHEST, _FARTHEST)
        pairs = [u.decode_with(np, row, unit) for u, row, unit in zip(self.members, z, units, strict=True)]
        values, slopes = np.array(pairs).reshape(len(z), 2, z.shape[1]).swapaxes(0, 1)
        return values, slopes

    def decode(self, z: Array, units: Array) -> tuple[Array, Array]:
        pairs = [u.decode(*pair) for u, *pair in zip(self.members, z.tolist(), units.tolist(), strict=True)]
        values, slopes = np.array(pairs).reshape(-1, 2).T
        return values, slopes

    def encode(self, values: Array, units: Array) -> Array:
        return np.array(
            [u.encode(*pair) for u, *pair in zip(self.members, values.tolist(), units.tolist(), strict=True)]
        )


def bounded(wanted: Sequence[str], conditions: Iterable[Expr], known: Mapping[str, Expr]) -> Unknowns:
    """Turn conditions into bounds on the `wanted` names, as far as they are comparisons with a constant."""
    low, high = dict.fromkeys(wanted, -math.inf), dict.fromkeys(wanted, math.inf)
    others = []
    for condition in conditions:
        for part in operands(substitute(condition, known, fold_numbers), "and"):
            used = names(part)
            if not used or not set(used) <= set(wanted):
                continue
            sides = part.args if part.op[0] == "<" else part.args[::-1]
            if part.op in COMPARISONS and sides[0].op == "name" and not names(sides[1]):
                high[used[0]] = min(high[used[0]], as_float(sides[1]))
            elif part.op in COMPARISONS and sides[1].op == "name" and not names(sides[0]):
                low[used[0]] = max(low[used[0]], as_float(sides[0]))
            else:
                others.append(part)
    for key in wanted:
        if not low[key] < high[key]:
            raise InputError(
                f"The model's conditions leave {key} no room: they ask for {low[key]:g} < {key} < "
                f"{high[key]:g}. Change them, or the values that are held fixed."
            )
    return Unknowns(tuple(Unknown(key, low[key], high[key]) for key in wanted), tuple(others))
