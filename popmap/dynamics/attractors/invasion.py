"""States that die out or are absent: which they are, and their Lyapunov exponents.

In logarithms such a state falls for ever, and its exponent shows as 0. So it is held rare instead, beside the
others. The Jacobian is then triangular in blocks, and a block's exponents are those that it has in logarithms
plus the rate at which its logarithms fall.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial, reduce

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.troughs import InLogarithms, alike, extremes
from popmap.engine.lanes import Array, Mask
from popmap.engine.logarithms import logarithmic_map
from popmap.engine.reach import reach
from popmap.engine.system import System
from popmap.model.calculus import derivative
from popmap.model.tree import Expr, name, names, number, substitute

_RARE, _RARER, _LEAST = -(10**6), -(10**5), -(10**100)  # logarithms
_LARGEST_BLOCK = 16  # a frame takes size^3 equations


def dying_states(group: InLogarithms, steps: int) -> tuple[InLogarithms, Mask, Array]:
    """The group after so many steps, the states that are dying out, and each state's least value so far."""
    rule, state, lows, highs = group.rule, group.state, [], []
    rules = enumerate(rule.system.rules)
    floored = (Expr("max", new, number(_LEAST)) if place in group.logged else new for place, new in rules)
    rule = replace(rule, system=rule.system.with_rules(floored))
    for _ in range(4):
        state, low, high = extremes(rule, state, group.parameters, steps // 4 + 1)
        lows.append(low)
        highs.append(high)
    logged = np.isin(np.arange(rule.size), group.logged)[:, None]
    falls = (np.diff(highs, axis=0) < 0).all(0) & (highs[0] - highs[-1] > np.log(100))
    dying, later = logged & (falls | (highs[-1] == float(_LEAST))), replace(group, state=state)
    doubtful = np.flatnonzero(dying.any(0))
    while len(doubtful):  # a state that would grow when rare is only in a long trough
        recovers = np.zeros(dying.shape, bool)
        for rare, chosen in alike(dying[:, doubtful]):
            recovers[np.ix_(np.array(rare), doubtful[chosen])] = (
                when_rare(later.take(doubtful[chosen]), rare, steps)[0] > 0
            )
        dying &= ~recovers
        doubtful = np.flatnonzero(recovers.any(0) & dying.any(0))
    return later, dying, np.min(lows, 0)


def when_rare(group: InLogarithms, rare: tuple[int, ...], steps: int) -> tuple[Array, Array]:
    """For the states at the places `rare`: how fast each one's logarithm changes, and their exponents."""
    system, blocks = _held_rare(group.plain.system, tuple(sorted({*group.logged, *rare})), rare)
    size, count, lanes = group.plain.size, len(rare), len(group.lanes)
    frames = [
        systems.first_frame(len(block)).reshape(-1, 1) for block in blocks if len(block) <= _LARGEST_BLOCK
    ]
    state = np.concatenate([group.state, np.zeros((2 * count, lanes)), *(np.tile(f, lanes) for f in frames)])
    state[rare,] = 0
    state = group.plain.advance(system, state, group.parameters, 256)  # lets the stages and frames line up
    state[size : size + 2 * count] = 0
    means = group.plain.advance(system, state, group.parameters, steps)[size : size + 2 * count] / steps
    rates = np.where(means[:count] < _RARER, -np.inf, means[:count])  # a fall that is faster than geometric
    exponents = np.where(means[count:] < systems.MINUS_INFINITY, -np.inf, means[count:])
    for block in blocks:
        exponents[block] += rates[block].mean(0) if len(block) <= _LARGEST_BLOCK else np.nan
    return rates, exponents


@lru_cache(maxsize=32)
def _held_rare(
    plain: System, logged: tuple[int, ...], rare: tuple[int, ...]
) -> tuple[System, list[list[int]]]:
    """The system, then sums of each rare state's change and of each growth in a frame, then the frames.

    The rare states are logarithms above `_RARE`. The blocks are returned too, as places in `rare`.
    """
    system = logarithmic_map(plain, logged)
    keys = [system.states[place] for place in rare]
    held = partial(substitute, values={key: name(key) + _RARE for key in keys})
    rules = [*map(held, system.rules)]
    moved = [rules[place] - _RARE for place in rare]
    largest = reduce(partial(Expr, "max"), moved)
    for place, new in zip(rare, moved, strict=True):
        rules[place] = Expr("max", new - largest, number(_RARER))
    changes, growths = systems.added("change", len(rare)), systems.added("growth", len(rare))
    rules += [total + (new - name(key)) for total, new, key in zip(changes, moved, keys, strict=True)]
    blocks, summed, vectors, turned = _blocks(plain, rare), list(growths), list[Expr](), list[Expr]()
    for block in (block for block in blocks if len(block) <= _LARGEST_BLOCK):
        matrix = [[held(derivative(system.rules[rare[i]], keys[j])) for j in block] for i in block]
        frame = [systems.added(f"vector {index} ", len(block)) for index in block]
        growth, new_frame = systems.turned_frame(matrix, frame)
        vectors, turned = vectors + [x for vector in frame for x in vector], turned + new_frame
        for index, term in zip(block, growth, strict=True):
            summed[index] += term
    return systems.extended(system, [*changes, *growths, *vectors], [*rules, *summed, *turned]), blocks


def _blocks(system: System, rare: tuple[int, ...]) -> list[list[int]]:
    """The groups of rare states in which each depends, in the end, on every other."""
    uses = [names(system.rules[place]) for place in rare]
    reached = reach(np.array([[system.states[place] in used for place in rare] for used in uses]))
    return [list(block) for block, _ in alike(reached & reached.T)]
