"""A system with its derivatives as one larger system, so that every back end computes both at once.

The names that these add begin with @, which no user's name can.
"""

from functools import lru_cache

from popmap.engine import lanes
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.model.calculus import derivative, flat_jacobian, jacobian
from popmap.model.tree import ZERO, Expr, name


@lru_cache(maxsize=128)
def linearised(system: System, by: tuple[str, ...] = ()) -> System:
    """To evaluate: the rules, then each one's derivatives by the states and by the parameters in `by`."""
    return system.with_rules([*system.rules, *flat_jacobian(system.rules, (*system.states, *by))])


def slopes(system: System) -> tuple[Expr, ...]:
    """The Jacobian, row after row."""
    return linearised(system).rules[len(system.rules) :]


def linearise(system: System, state: Array, parameters: Array) -> tuple[Array, Array]:
    """The rules and their Jacobian on each lane, with the lanes first."""
    size, table = len(state), lanes.advance(linearised(system), state, parameters, 1)[0].T
    return table[..., :size], table[..., size:].reshape(*table.shape[:-1], size, size)


@lru_cache(maxsize=32)
def with_slopes(system: System) -> tuple[System, list[int]]:
    """To advance: a state for each entry of the Jacobian that is not zero. It also says which those are."""
    entries = {index: entry for index, entry in enumerate(slopes(system)) if entry is not ZERO}
    states = (*system.states, *(f"@slope{index}" for index in entries))
    return System(states, system.parameters, (*system.rules, *entries.values())), list(entries)


@lru_cache(maxsize=16)
def with_sensitivities(system: System, size: int, by: tuple[str, ...] = ()) -> System:
    """To advance: `size` states; their derivatives by each of `by`, then by each start; then any clock."""
    states, rules = list(system.states[:size]), list(system.rules[:size])
    rows = list(zip(rules, jacobian(rules, states), strict=True))
    for cause in (*by, *system.states[:size]):
        column = [f"@{state} by {cause}" for state in system.states[:size]]
        states += column
        for rule, row in rows:
            direct = derivative(rule, cause) if cause in by else ZERO
            rules.append(sum((slope * name(key) for slope, key in zip(row, column, strict=True)), direct))
    return System((*states, *system.states[size:]), system.parameters, (*rules, *system.rules[size:]))
