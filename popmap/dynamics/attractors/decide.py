"""How a regime is decided.

`follow` runs the orbits in floating point, and gives each a first fate. Floats mislead in a few known ways,
so each test in `_TESTS` then looks for one of them. A test changes nothing: it yields the lanes that it
overturns, with their new fates, and later tests see those.
"""

from collections.abc import Iterator

import numpy as np

from popmap.dynamics.attractors.fates import Fates, Mark, Revision
from popmap.dynamics.attractors.follow import Block, follow
from popmap.dynamics.attractors.rounding import cycles_in_many_digits, exact_landings, stuck_by_rounding
from popmap.dynamics.attractors.transients import outlasted_chaos, transient_chaos
from popmap.dynamics.attractors.underflow import troughs_in_logarithms


def _repelling_cycles(block: Block, fates: Fates) -> Iterator[Revision]:
    """An orbit cannot converge on a cycle that repels: the floats there are too coarse to show its motion."""
    lanes = np.flatnonzero((fates.period > 0) & (fates.lyapunov[0] > 1e-6) & ~fates.marked(Mark.UNSTABLE))
    yield lanes, fates.given_up(lanes, Mark.ROUNDED)


def _partial_extinctions(block: Block, fates: Fates) -> Iterator[Revision]:
    """Some of the variables die out while others last, which the regime alone does not tell."""
    count = len(block.model.variables)
    gone = (fates.low[:count] == 0) & (fates.high[:count] == 0)
    lanes = np.flatnonzero((gone & (block.state[:count] != 0)).any(0) & ~gone.all(0))
    yield lanes, fates.take(lanes).adding(Mark.LOST)


_TESTS = (
    troughs_in_logarithms,
    stuck_by_rounding,
    transient_chaos,
    outlasted_chaos,
    exact_landings,
    cycles_in_many_digits,
    _repelling_cycles,
    _partial_extinctions,
)
# These take too long for a large sweep.
_THOROUGH_ONLY = (transient_chaos, exact_landings, cycles_in_many_digits)


def decide(block: Block) -> Fates:
    with np.errstate(all="ignore"):
        fates = follow(block.rule, block.model.stated_domain, block.state, block.parameters, block.plan)
        for test in _TESTS:
            if block.plan.thorough or test not in _THOROUGH_ONLY:
                for lanes, revised in list(test(block, fates)):
                    fates.put(lanes, revised)
    return fates
