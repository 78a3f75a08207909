"""Larger systems built from a rule, so that the engine does all the work of each step.

The names that these add begin with @, which no user's name can.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add

import numpy as np

from popmap.engine.derivatives import slopes
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.model.calculus import dot
from popmap.model.tree import ONE, TRUE, E, Expr, is_integer, name, number, substitute, walk

Vector = Sequence[Expr]
TINY = number(Fraction(1, 10**300))
# Keeps a tangent vector alive through a step whose Jacobian is zero.
_SEED = Fraction(1, 10**150)
# The logarithm of a slope of zero is held at that of a tiny number, which gives a mean below this.
MINUS_INFINITY = -80.0
_NUDGE = number(1 - Fraction(137, 10**15))


def added(label: str, count: int) -> list[Expr]:
    return [name(f"@{label}{index}") for index in range(count)]


def extended(system: System, states: Vector, rules: Vector, parameters: Vector = ()) -> System:
    return System(
        (*system.states, *(state.value for state in states)),
        (*system.parameters, *(parameter.value for parameter in parameters)),
        tuple(rules),
    )


def _at(system: System, formulas: Vector, state: Vector) -> list[Expr]:
    values = dict(zip(system.states, state, strict=True))
    return [substitute(formula, values) for formula in formulas]


def _watch(system: System, domain: Expr, path: Sequence[Vector]) -> tuple[list[Expr], list[Expr]]:
    """States and rules for each state's least and greatest value, then for "always inside the domain"."""
    size = len(system.states)
    states = added("watch", 2 * size + (domain is not TRUE))
    rules = list(states)
    for state in path:
        for index, value in enumerate(state):
            rules[index] = Expr("min", rules[index], value)
            rules[size + index] = Expr("max", rules[size + index], value)
        if domain is not TRUE:
            rules[-1] = Expr("and", rules[-1], _at(system, [domain], state)[0])
    return states, rules


@lru_cache(maxsize=32)
def watched(system: System, domain: Expr) -> System:
    states, rules = _watch(system, domain, [system.rules])
    return extended(system, states, [*system.rules, *rules])


def has_jumps(system: System) -> bool:
    return any(node.op in ("mod", "floor", "if") for node in walk(*system.rules))


def stride(system: System) -> int:
    """How many steps one step of `tangent` should take. They share their logarithms."""
    return 4 if len(system.states) <= 2 and len(walk(*system.rules)) <= 60 else 1


@lru_cache(maxsize=32)
def tangent(system: System, domain: Expr, stride: int) -> System:
    """The watched system, then the sum of log(growth) for each Lyapunov exponent, then tangent vectors.

    One state needs no vector. Two need one, since the exponents add up to the mean of log|det J|. More
    carry a frame, kept orthonormal by modified Gram-Schmidt, in the units that extra parameters give.
    """
    size = len(system.states)
    state, path, matrices = [name(key) for key in system.states], [], []
    for _ in range(stride):
        entries = _at(system, slopes(system), state)
        matrices.append([entries[row * size : (row + 1) * size] for row in range(size)])
        path.append(state := _at(system, system.rules, state))
    units = added("unit", size if size > 2 else 0)
    vectors = added("vector", {1: 0, 2: 2}.get(size, size * size))
    moved: Vector
    if size == 1:
        growth = [Expr("log", Expr("abs", reduce(Expr.__mul__, (m[0][0] for m in matrices))) + TINY)]
        moved = []
    elif size == 2:
        growth, moved = _plane(matrices, vectors)
    else:
        scaled = [
            [entry * (units[j] / units[i]) for j, entry in enumerate(row)]
            for i, row in enumerate(matrices[0])
        ]
        growth, moved = turned_frame(
            scaled, [vectors[index * size : (index + 1) * size] for index in range(size)]
        )
    sums, (watch, watch_rules) = added("sum", size), _watch(system, domain, path)
    rules = [*state, *watch_rules, *map(add, sums, growth), *moved]
    return extended(system, [*watch, *sums, *vectors], rules, units)


def _plane(matrices: Sequence[Sequence[Vector]], vector: Vector) -> tuple[list[Expr], list[Expr]]:
    area = ONE
    for (a, b), (c, d) in matrices:
        vector, area = [dot((a, b), vector), dot((c, d), vector)], area * (a * d - b * c)
    vector = [vector[0] + _SEED, vector[1] + _SEED / 3]
    length = Expr("abs", vector[0]) + Expr("abs", vector[1])
    shrink = 1 / length
    growth = [Expr("log", length), Expr("log", Expr("abs", area) * shrink + TINY)]
    return growth, [x * shrink for x in vector]


def first_frame(size: int) -> Array:
    """Orthonormal vectors that lie along no axis."""
    return np.linalg.qr(np.sin(np.arange(size * size) ** 2 + 1.0).reshape(size, size))[0]


def turned_frame(matrix: Sequence[Vector], frame: Sequence[Vector]) -> tuple[list[Expr], list[Expr]]:
    """The log of each vector's growth in a step, and the frame after it."""
    growth, done = [], list[Vector]()
    for index, old in enumerate(frame):
        vector = [dot(row, old) + _SEED / (1 + index + i) for i, row in enumerate(matrix)]
        for other in done:
            along = dot(vector, other)
            vector = [x - along * y for x, y in zip(vector, other, strict=True)]
        length = Expr("sqrt", dot(vector, vector) + TINY)
        growth.append(Expr("log", length))
        done.append([x * (1 / length) for x in vector])
    return growth, [x for vector in done for x in vector]


@lru_cache(maxsize=32)
def averaging(system: System) -> System:
    """Adds a time t, then for each state the sum of w(t) (x - centre)^2, with the weight (t (1 - t))^4.

    The extra parameters are the step of t and the centres.
    """
    size = len(system.states)
    time, tick, sums, centres = name("@time"), name("@tick"), added("sum", size), added("centre", size)
    weight = ((time * (1 - time)) ** 2) ** 2
    squares = [weight * (rule - centre) ** 2 for rule, centre in zip(system.rules, centres, strict=True)]
    return extended(
        system, [time, *sums], [*system.rules, time + tick, *map(add, sums, squares)], [tick, *centres]
    )


@lru_cache(maxsize=32)
def returning(system: System) -> System:
    """Adds the least distance so far from a point. The extra parameters are that point and its weights."""
    size, least = len(system.states), name("@least")
    point, weights = added("point", size), added("weight", size)
    gaps = (
        Expr("abs", rule - x) * weight for rule, x, weight in zip(system.rules, point, weights, strict=True)
    )
    distance = reduce(lambda a, b: Expr("max", a, b), gaps)
    return extended(system, [least], [*system.rules, Expr("min", least, distance)], [*point, *weights])


@lru_cache(maxsize=32)
def with_quick_powers(system: System) -> System:
    """x^y as exp(y*log(x)). It takes half the time, but loses a few bits, and has no value unless x > 0."""

    def quick(base: Expr, exponent: Expr) -> Expr | None:
        return None if base is E or is_integer(exponent) else Expr("exp", exponent * Expr("log", base))

    def undivided(op: str, *args: Expr) -> Expr:
        if op == "/" and args[1].op == "exp":  # the slope of a quotient takes two more divisions
            return Expr("*", args[0], Expr("exp", -args[1].args[0]))
        return Expr(op, *args)

    changed = system.multiplied.with_powers(quick)
    if changed is system.multiplied:
        return changed
    return changed.with_rules(substitute(rule, {}, undivided) for rule in changed.rules)


@lru_cache(maxsize=32)
def nudged(system: System) -> System:
    """Each rule made smaller by one part in 1e13, which undoes a coincidence of binary arithmetic."""
    return system.with_rules(rule * _NUDGE for rule in system.rules)
